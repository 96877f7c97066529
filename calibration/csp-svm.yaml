description: Baseline of Corsi et al. (2022); common spatial patterns (CSP) and an SVM tuned by grid search
features:
  - kind: covariance
    estimator: ledoit-wolf
    band_hz: [8, 35]
classifier:
  kind: csp
  n_filters: 6
  model: tuned-svm
# Neighbouring windows mostly overlap, so the classifier is fitted to one in 16.
stride: 16
