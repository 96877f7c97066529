description: Baseline of Corsi et al. (2022); geodesic filtering and MDM
features:
  - kind: covariance
    estimator: ledoit-wolf
    band_hz: [8, 35]
classifier: fgmdm
stride: 4
