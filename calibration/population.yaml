description: No calibration; the nearest of other people's class means, on detrended covariance (DCCA) in eight bands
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
classifier: population
# The temperature of the probabilities comes with the population.
fit_temperature: false
