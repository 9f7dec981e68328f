# fogdrift gyro model. Units: temperature_range degC, max_rate K/min, rate_filter s, drift deg/h.
# Beyond its limits a sample is flagged, the drift holds tau and dT/dt, and gains go straight on.
version: 1
note: Fitted to the simulated drift of ring.yaml. Calibrate on hardware before use.
temperature_range: [-54.0, 73.0]
max_rate: 3.0
rate_filter: 20.0
gyros:
  z:
    probe: sensor1
    drift:
      structure: memory
      lags: [4.0, 12.0, 36.0, 108.0, 324.0, 972.0]
      degree: 1
      k00: 0.191014586839908
      k10: 0.840871976229465
      m1: -4.03875594790908
      m2: 16.1305160512664
      m3: -25.2765253376383
      m4: 39.0017605740302
      m5: -117.339580798319
      m6: 163.572104876743
    limits:
      tau: [-1.0, 1.0]
      m1: [-0.4999, 0.72]
      m2: [-0.4851, 0.6144]
      m3: [-0.4163, 0.5582]
      m4: [-0.2439, 0.4297]
      m5: [-0.1309, 0.2366]
      m6: [-0.0548, 0.0977]
    sensor: {step: 0.0625, noise: 0.02}
