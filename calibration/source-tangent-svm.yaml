description: Zhang et al. (2023); ICA, the electrodes nearest the active sources, tangent SVM
spatial: [ica, source_guided]
features:
  - kind: covariance
    estimator: oas
classifier:
  kind: linear
  model: svm
  c: 0.1
stride: 8
