description: Baseline of Corsi et al. (2022); common spatial patterns (CSP) of the Ledoit-Wolf covariance, and shrinkage LDA
features:
  - kind: covariance
    estimator: ledoit-wolf
    band_hz: [8, 35]
classifier:
  kind: csp
  n_filters: 6
  model: shrinkage-lda
