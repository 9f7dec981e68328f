# A closed gyro from a STEP file: drift from its design alone, and where its sensors should go.
#
#   fogdrift inspect case.yaml -o shape      # its parts and joints
#   fogdrift run case.yaml -o out
#   fogdrift place case.yaml -o placed
#   fogdrift run case.yaml --placed placed -o tried
version: 1
note: This gyro is illustrative. So are its dimensions, powers, joints, films and winding.

geometry:
  cad: instrument.step
  unit: mm
  size: 7
  # This keeps the first mesh, on which the processor is 2 to 3 K too cool. The default of 2% mends that, but takes
  # four times as long and moves the coil by under 0.1 K. Remove the line if you need the board's temperatures.
  accuracy: 10%
  priority: ["bolt_*"]         # their threads overlap the base, which is drawn as drilled
  join: 0                      # the clearances round the bolts stay open
  surfaces:
    air: {outside: true}       # the connector's hole is too small to let the chamber's air in
    inside: {outside: false, region: [base, cover, spool, "shield_*", board]}

regions:
  "*": aluminium_6061          # the base and the cover
  spool: aluminium_6061        # try titanium_6al4v or invar
  coil: potted_coil
  "shield_*": mu_metal
  "bolt_*": stainless_304
  source: kovar
  board: circuit_board
  processor: alumina

materials:
  circuit_board: {density: 2100, specific_heat: 900, conductivity: {x: 20, y: 20, z: 0.35}, source: illustrative}

contacts:                      # W/(m2 K); parts that touch and are not named here are bonded
  glue: {regions: [spool, coil], conductance: 2000, gap: 0.15}
  clamp: {regions: [shield_cup, spool], conductance: 1000}
  pads: {regions: [base, shield_cup], conductance: 3000}
  lid: {regions: [shield_cup, shield_lid], conductance: 500, gap: 0.1}
  rim: {regions: [base, cover], conductance: 3000}
  grease: {regions: [base, source], conductance: 5000}

interior:
  gas: air

initial: 20
ambient:
  programme:
    - {start: 20}
    - {soak: 20 min}           # the gyro is switched on, and warms up
    - {ramp: 60, rate: 1}      # to 60 degC at 1 K/min
    - {soak: 30 min}
    - {ramp: -40, rate: 1}
    - {soak: 30 min}
    - {ramp: 20, rate: 1}
    - {soak: 20 min}

boundaries:
  air: {convection: 25}        # a chamber with a fan

sources:                       # W
  source: {region: source, power: 1.5}
  processor: {region: processor, power: 0.8}

probes:
  builtin: [33.5, 0, 16]       # in the spool's hub, where a maker might put it
  source: [0, 0, 12]
  processor: [17, 5, 32.1]

time: {end: 5 h, step: 5 s}

coil:
  length: 425                  # m
  layers: 32
  winding: quadrupolar
  midpoint_offset: 1           # m
  layer_error: 0.005
  gyro: z
  stress: {support: [spool]}   # computed, with no empirical term

placement:
  surfaces: [inside]
  sensor: {offset: 0.05, gain: 0.001}    # K, and relative: how far each may age after calibration
  averaging: 100 s             # choose for means over this time
