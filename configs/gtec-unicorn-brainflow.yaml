description: g.tec Unicorn Hybrid Black through BrainFlow
source: brainflow:unicorn
rig:
  notch_hz: 50
  # There is no EOG channel. Blinks reach Fz at a fraction of their size.
  eog: [Fz]
rejection:
  eog_uv: 100
