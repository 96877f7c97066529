description: FUCONE on the 12 channels with most class-dependent connections
spatial:
  - kind: hubs
    n_channels: 12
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
