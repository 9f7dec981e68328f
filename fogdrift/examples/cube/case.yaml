# The smallest case: a heated cube of 20 J/K with 0.1 W/K to its air. It warms by 10 (1 - exp(-t / 200 s)) K.
#
#   fogdrift run case.yaml -o out
#   fogdrift validate case.yaml warming.csv -o check     # a synthetic log: that formula, for 1.2 W
#   fogdrift fit case.yaml warming.csv --free sources.heater.power -o fit

geometry: {box: [20, 20, 20], size: 10, order: 1}        # mm
materials:
  metal: {density: 2500, specific_heat: 1000, conductivity: 4000}   # illustrative: it keeps one temperature
regions: {body: metal}
boundaries:
  outer: {convection: 41.6667}                           # W/(m2 K)
sources:
  heater: {region: body, power: 1}                       # W
probes:
  builtin: [10, 10, 10]
ambient: 20                                              # degC
time: {end: 600, step: 10}                               # s
