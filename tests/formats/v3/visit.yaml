blocks:
  - calibration: {runs: 1, trials: 12}
  - train
  - feedback: {runs: 1, trials: 6}
