description: Baseline of Racz et al. (2024); three CSP filters and LDA
features:
  - kind: covariance
    estimator: ledoit-wolf
    trace_normalise: true
recentering:
  prior_windows: 0
classifier:
  kind: csp
  n_filters: 3
  model: lda
fit_temperature: false
