description: Baseline of Corsi et al. (2022); elastic-net logistic regression in the tangent space
features:
  - kind: covariance
    estimator: ledoit-wolf
    band_hz: [8, 35]
classifier:
  kind: linear
  model: elastic-net
stride: 8
