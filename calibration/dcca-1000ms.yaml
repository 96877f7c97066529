description: The paper recipe, detrended in blocks of 1000 ms
features:
  - kind: dcca
    block_s: 1
recentering:
  prior_windows: 0
classifier: mdm
fit_temperature: false
