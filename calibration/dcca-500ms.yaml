description: The paper recipe, detrended in blocks of 500 ms
features:
  - kind: dcca
    block_s: 0.5
recentering:
  prior_windows: 0
classifier: mdm
fit_temperature: false
