description: FUCONE (Corsi et al. 2022); covariance and two coherences, stacked
features:
  - kind: covariance
    estimator: ledoit-wolf
    band_hz: [8, 35]
  # Estimators: instantaneous, imaginary, plv, pli, wpli2, aec.
  - kind: connectivity
    estimator: instantaneous
  - kind: connectivity
    estimator: imaginary
classifier: stack
stride: 8
