description: The decoder of Racz et al. (2024), with recentering that starts from the training mean and calibrated probabilities
features:
  # The covariance after a linear trend has been removed from each block of block_s seconds.
  - kind: dcca
    band_hz: [8, 30]
    block_s: 0.25
recentering:
  # The training mean counts for 10 s of windows, so that the first trial can be decoded.
  prior_windows: 160
# Minimum distance to each class's Riemannian mean.
classifier: mdm
# With few channels the distances hardly differ, and without this scaling the bar would barely move.
fit_temperature: true
