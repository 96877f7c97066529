description: The paper's decoder, with a first trial that works and a bar that moves on few channels
features:
  - kind: dcca
    band_hz: [8, 30]
    block_s: 0.25
recentering:
  prior_windows: 160
classifier: mdm
fit_temperature: true
