description: Zhang et al. (2023); ICA cleaning, the electrodes nearest the active sources, and a linear SVM in the tangent space
spatial: [ica, source_guided]
features:
  - kind: covariance
    estimator: oas
classifier:
  kind: linear
  model: svm
  c: 0.1
# Neighbouring windows mostly overlap, so the classifier is fitted to one in 8.
stride: 8
