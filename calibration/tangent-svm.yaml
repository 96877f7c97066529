description: Zhang et al. (2023) without ICA or electrode selection; a linear one-against-one SVM in the tangent space
features:
  - kind: covariance
    estimator: oas
classifier:
  kind: linear
  model: svm
  c: 0.1
# Neighbouring windows mostly overlap, so the classifier is fitted to one in 8.
stride: 8
