description: Other people's class differences alone; it needs no calibration
features:
  - {kind: dcca, band_hz: [8, 30], block_s: 0.25}
  - {kind: dcca, band_hz: [7, 10], block_s: 0.5}
  - {kind: dcca, band_hz: [9, 12], block_s: 0.5}
  - {kind: dcca, band_hz: [11, 14], block_s: 0.5}
  - {kind: dcca, band_hz: [13, 18], block_s: 0.25}
  - {kind: dcca, band_hz: [17, 22], block_s: 0.25}
  - {kind: dcca, band_hz: [21, 26], block_s: 0.25}
  - {kind: dcca, band_hz: [25, 32], block_s: 0.25}
classifier: population
fit_temperature: false
