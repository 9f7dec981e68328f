# cube.yaml, fitted by fogdrift to log.csv.
# sources.heater.power: 1.9999 W (95% from 1.9999 to 1.9999, -2.3e-05 on a better mesh)
# The intervals take the model as right: its parts, joints and mesh, and every value that is not free.
# What the model lacks can move a value far outside them, and leave no trace in the residual.
version: 1
note: Illustrative values. A cube of 20 J/K, with 0.1 W/K to its air.
geometry:
  box: [20, 20, 20]
  size: 20
  order: 1
library: ../materials.yaml
regions: {body: metal}
ambient: 20
boundaries:
  outer: {convection: 41.666667}
sources:
  heater: {region: body, power: 1.9998727}
probes:
  builtin: [10, 10, 10]
log: {header_line: 1, mask_faults: false}
time: {end: 600, step: 60}
