description: Zhang et al. (2023) on all channels; a linear one-against-one SVM in the tangent space
features:
  - kind: covariance
    estimator: oas
classifier:
  kind: linear
  model: svm
  c: 0.1
stride: 8
