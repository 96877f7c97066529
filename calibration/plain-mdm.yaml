description: The decoder of Racz et al. (2024) with the sample covariance, as a control for the detrending
features:
  - kind: covariance
recentering:
  # As in Racz et al. (2024), the training mean is discarded, and every window updates the reference.
  prior_windows: 0
classifier: mdm
# The probabilities are the plain softmax of the scores, without calibration.
fit_temperature: false
