description: What the command demo does; a simulated calibration, training, and one short feedback run
blocks:
  # With unseen, the simulator does these runs at once, without showing them.
  - calibration: {runs: 2, unseen: true, instructions: false}
  - train
  - feedback: {runs: 1, trials: 10, instructions: false, propose: false}
