description: The command calibrate
blocks:
  - calibration: {instructions: false}
  - train
