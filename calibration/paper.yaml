description: Detrended covariance (DCCA), adaptive recentering and minimum distance to the mean, exactly as in Racz et al. (2024)
features:
  - kind: dcca
    band_hz: [8, 30]
    block_s: 0.25
recentering:
  # As in Racz et al. (2024), the training mean is discarded, and every window updates the reference.
  prior_windows: 0
classifier: mdm
# The probabilities are the plain softmax of the scores, without calibration.
fit_temperature: false
