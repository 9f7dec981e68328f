version: 1
note: Illustrative values.
geometry: {mesh: ring.msh, unit: m, order: 1}
library: materials.yaml
regions: {tube: metal, coil: winding}
ambient: {programme: [{start: 20}, {ramp: 30, rate: 2}]}
boundaries: {foot: {convection: 500}}
coil: {length: 130, layers: 24, winding: dipolar, refine: false, stress: {support: [tube]}}
probes: {builtin: [0.019, 0, 0.005]}
placement:
  candidates: 20
  profiles: {duration: 600, calibrate: 1, choose: 1, final: 1}
  sensor: {period: 10, offset: 0.1, gain: 0.001}
  tolerances: {contact: 0.4, conductivity: 0.2, winding: 0.002}
time: {end: 300, step: 30}
