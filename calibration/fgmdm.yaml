description: Baseline of Corsi et al. (2022); geodesic filtering and minimum distance to the mean (FgMDM)
features:
  - kind: covariance
    estimator: ledoit-wolf
    band_hz: [8, 35]
classifier: fgmdm
# Neighbouring windows mostly overlap, so the classifier is fitted to one in 4.
stride: 4
