# fogdrift gyro model. Units: temperature_range degC, max_rate K/min, rate_filter s, drift deg/h.
# Beyond its limits a sample is flagged, the drift holds tau and dT/dt, and gains go straight on.
version: 1
note: Calibrated on <log>. Its coefficients are scattered at random.
temperature_range: [5.0, 35.0]
max_rate: 4.63
rate_filter: 20.0
gyros:
  x:
    probe: builtin
    drift: {structure: cubic, k00: 7.26432242154016, k10: 5.41860905428132, k20: -0.0264145483437511, k30: -0.021631867257158}
    limits:
      tau: [-1.0, 1.0]
    matrix:
    - [1.0]
    - [0.0]
    - [0.0]
