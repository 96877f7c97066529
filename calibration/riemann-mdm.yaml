description: Baseline of Racz et al. (2024); trace-normalised Ledoit-Wolf covariance and minimum distance to the mean
features:
  - kind: covariance
    estimator: ledoit-wolf
    trace_normalise: true
recentering:
  # As in Racz et al. (2024), the training mean is discarded, and every window updates the reference.
  prior_windows: 0
classifier: mdm
# The probabilities are the plain softmax of the scores, without calibration.
fit_temperature: false
