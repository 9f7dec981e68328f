version: 1
note: Illustrative values. A cube of 20 J/K, with 0.1 W/K to its air.
geometry: {box: [20, 20, 20], size: 20, order: 1}
library: materials.yaml
regions: {body: metal}
ambient: 20
boundaries: {outer: {convection: 41.666667}}
sources: {heater: {region: body, power: 1}}
probes: {builtin: [10, 10, 10]}
log: {header_line: 1, mask_faults: false}
time: {end: 600, step: 60}
