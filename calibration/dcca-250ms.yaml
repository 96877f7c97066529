description: The paper recipe, detrended in blocks of 250 ms
features:
  - kind: dcca
    block_s: 0.25
recentering:
  prior_windows: 0
classifier: mdm
fit_temperature: false
