description: Baseline of Corsi et al. (2022); CSP, and an SVM tuned by grid search
features:
  - kind: covariance
    estimator: ledoit-wolf
    band_hz: [8, 35]
classifier:
  kind: csp
  n_filters: 6
  model: tuned-svm
stride: 16
