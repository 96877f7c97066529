description: Baseline of Racz et al. (2024); shrunk, trace-normalised covariance and MDM
features:
  - kind: covariance
    estimator: ledoit-wolf
    trace_normalise: true
recentering:
  prior_windows: 0
classifier: mdm
fit_temperature: false
