version: 1
note: Illustrative values. 1 W crosses a contact of 0.5 W/K.
geometry:
  box: [20, 20, 20]
  size: 10
  order: 1
  join: 0
  regions:
    low: {box: [[0, 0, 0], [20, 20, 10]]}
    high: {box: [[0, 0, 10], [20, 20, 20]]}
library: materials.yaml
regions: {low: metal, high: metal}
contacts: {pad: {regions: [low, high], total: 0.5 W/K}}
boundaries: {zmin: {temperature: 20}}
sources: {heater: {region: high, power: 1}}
probes: {top: [10, 10, 20]}
time: steady
