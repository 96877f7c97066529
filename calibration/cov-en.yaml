description: Baseline of Corsi et al. (2022); elastic-net logistic regression on the tangent vectors of the covariance
features:
  - kind: covariance
    estimator: ledoit-wolf
    band_hz: [8, 35]
classifier:
  kind: linear
  model: elastic-net
# Neighbouring windows mostly overlap, so the classifier is fitted to one in 8.
stride: 8
