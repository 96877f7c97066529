description: The visit of Racz et al. (2024); a signal check, calibration, training and feedback
blocks:
  - check
  - calibration
  - train
  - feedback
