description: Filter-bank, multi-scale DCCA; bands are weighted by how they do on held-out runs
features:
  - {kind: dcca, band_hz: [8, 30], block_s: 0.25}
  - {kind: dcca, band_hz: [8, 30], block_s: 0.0625}
  - {kind: dcca, band_hz: [8, 13], block_s: 0.25}
  - {kind: dcca, band_hz: [13, 30], block_s: 0.25}
  - {kind: dcca, band_hz: [4, 8], block_s: 1}
  - {kind: dcca, band_hz: [7, 10], block_s: 0.5}
  - {kind: dcca, band_hz: [9, 12], block_s: 0.5}
  - {kind: dcca, band_hz: [11, 14], block_s: 0.5}
  - {kind: dcca, band_hz: [13, 18], block_s: 0.25}
  - {kind: dcca, band_hz: [17, 22], block_s: 0.25}
  - {kind: dcca, band_hz: [21, 26], block_s: 0.25}
  - {kind: dcca, band_hz: [25, 32], block_s: 0.25}
  - {kind: dcca, band_hz: [30, 40], block_s: 0.25}
recentering:
  per_run: true
stride: 4
classifier: ensemble
