description: The decoder of Racz et al. (2024), with the covariance detrended in blocks of 1000 ms
features:
  - kind: dcca
    block_s: 1
recentering:
  # As in Racz et al. (2024), the training mean is discarded, and every window updates the reference.
  prior_windows: 0
classifier: mdm
# The probabilities are the plain softmax of the scores, without calibration.
fit_temperature: false
