description: DCCA, adaptive recentering and MDM exactly as in Racz et al. (2024)
features:
  - kind: dcca
    band_hz: [8, 30]
    block_s: 0.25
recentering:
  prior_windows: 0
classifier: mdm
fit_temperature: false
