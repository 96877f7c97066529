description: The command demo
blocks:
  - calibration: {runs: 2, unseen: true, instructions: false}
  - train
  - feedback: {runs: 1, trials: 10, instructions: false, propose: false}
