description: FUCONE (Corsi et al. 2022) on the 12 channels with the most class-dependent connections
spatial:
  - kind: hubs
    n_channels: 12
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
