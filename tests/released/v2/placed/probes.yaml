# The placed sensors, in m. Add them to the case's probes.
probes:
  sensor1: [-0.003333333, 0.018440169, 0.01]
