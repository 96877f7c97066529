description: Control for the detrending; the paper recipe with a plain, unnormalised covariance
features:
  - kind: covariance
recentering:
  prior_windows: 0
classifier: mdm
fit_temperature: false
