description: The auto recipe, which also learns from each finished feedback trial and its cue
features:
  # A detrended covariance matrix for each band. block_s is the length of the detrended blocks.
  - {kind: dcca, band_hz: [8, 30], block_s: 0.25}
  - {kind: dcca, band_hz: [7, 10], block_s: 0.5}
  - {kind: dcca, band_hz: [9, 12], block_s: 0.5}
  - {kind: dcca, band_hz: [11, 14], block_s: 0.5}
  - {kind: dcca, band_hz: [13, 18], block_s: 0.25}
  - {kind: dcca, band_hz: [17, 22], block_s: 0.25}
  - {kind: dcca, band_hz: [21, 26], block_s: 0.25}
  - {kind: dcca, band_hz: [25, 32], block_s: 0.25}
  - {kind: dcca, band_hz: [30, 40], block_s: 0.25}
recentering:
  # Each training run is recentered on its own mean.
  per_run: true
# Training uses one window in 4, both for fitting and for the cross-validated scores.
heldout_stride: 4
classifier:
  kind: discriminant
  # The fraction of its error on each feedback trial that the classifier corrects.
  learning_rate: 0.05
