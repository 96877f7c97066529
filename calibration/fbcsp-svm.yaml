description: Baseline of Zhang et al. (2023); common spatial patterns (CSP) in two 11 Hz bands, and a linear SVM
features:
  - kind: covariance
    band_hz: [8, 19]
  - kind: covariance
    band_hz: [19, 30]
classifier:
  kind: csp
  n_filters: 4
  model: svm
  c: 0.1
# Neighbouring windows mostly overlap, so the classifier is fitted to one in 8.
stride: 8
