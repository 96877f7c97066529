description: g.tec Unicorn Hybrid Black through BrainFlow
source: brainflow:unicorn
rig:
  # The frequency of the line noise. Set 60 where the mains have 60 Hz.
  notch_hz: 50
  # There is no EOG channel, so Fz is watched for blinks. They are smaller there, so the limit is lower.
  eog: [Fz]
rejection:
  eog_uv: 100
