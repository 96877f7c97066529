description: The paper recipe, detrended in blocks of 62.5 ms
features:
  - kind: dcca
    block_s: 0.0625
recentering:
  prior_windows: 0
classifier: mdm
fit_temperature: false
