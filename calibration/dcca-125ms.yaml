description: The paper recipe, detrended in blocks of 125 ms
features:
  - kind: dcca
    block_s: 0.125
recentering:
  prior_windows: 0
classifier: mdm
fit_temperature: false
