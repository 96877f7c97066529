description: What the command calibrate does; calibration runs, and then training
blocks:
  - calibration: {instructions: false}
  - train
