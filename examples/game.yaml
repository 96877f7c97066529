# The settings for game.py: a simulated person with clear imagery, whose commands go to its port.
source: sim
seed: 1
simulator:
  channels: [FC3, FC4, C3, Cz, C4, CP3, CP4]
  strength: 0.8
  blinks_per_min: 0 # A blink sets the evidence back, and so can cost an apple.
protocol:
  calibration_runs: 2
control:
  rest_s: 6
triggers:
  udp: 5005
