description: The visit of Racz et al. (2024)
blocks:
  - check
  - calibration
  - train
  - feedback
