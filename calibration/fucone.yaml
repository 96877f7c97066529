description: FUCONE (Corsi et al. 2022); a stacked ensemble of classifiers on the covariance and two kinds of coherence
features:
  - kind: covariance
    estimator: ledoit-wolf
    band_hz: [8, 35]
  # Instantaneous and imaginary coherence. The other estimators are plv, pli, wpli2 and aec.
  - kind: connectivity
    estimator: instantaneous
  - kind: connectivity
    estimator: imaginary
classifier: stack
# Neighbouring windows mostly overlap, so the classifier is fitted to one in 8.
stride: 8
