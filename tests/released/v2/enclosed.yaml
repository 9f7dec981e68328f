version: 1
note: Illustrative values. A hollow ring.
geometry: {mesh: hollow.msh, unit: m, order: 1, vent: 0.1}
library: materials.yaml
regions: {"*": metal}
ambient: {file: log.csv, column: builtin, header_line: 1, mask_faults: false}
interior: {gas: air, emissivity: {"*": 0.1, roof: 0.9}}
boundaries: {foot: {convection: 100}}
probes: {builtin: [0.021, 0, 0.001]}
time: {end: 60, step: 60}
