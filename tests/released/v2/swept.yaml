version: 1
note: Illustrative values.
geometry: {box: [20, 20, 20], size: 20, order: 1}
library: materials.yaml
regions: {body: metal}
initial: 20
sources: {heater: {region: body, power: 0.2}}
probes: {builtin: [10, 10, 10]}
time: {end: 600, step: 60}
gyro: {model: calibrated/model.yaml, rate: 0.1, noise: none}
sweep: {seed: 1, vary: {sources.heater.power: [0.2]}, scatter: {drift: 0.1}}
