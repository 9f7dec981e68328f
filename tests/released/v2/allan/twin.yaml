# fogdrift gyro model. Units: temperature_range degC, max_rate K/min, rate_filter s, drift deg/h.
version: 1
note: The noise is fitted to the log <log>. The model has no drift, so its ranges are nominal.
temperature_range: [-60.0, 125.0]
max_rate: 100.0
rate_filter: 20.0
gyros:
  x:
    probe: builtin
    drift: {structure: breslavsky}
    noise: {angle_random_walk: 0.00596072509329114}
