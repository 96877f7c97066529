description: g.tec Unicorn Hybrid Black through the Unicorn LSL app, as one combined stream
source: lsl
lsl:
  type: Data
rig:
  # The stream has no metadata, so its channel names and its rate are given here.
  labels: [Fz, C3, Cz, C4, Pz, PO7, Oz, PO8, AccX, AccY, AccZ, GyrX, GyrY, GyrZ, Battery, Counter, Validation]
  sfreq: 250
  # The frequency of the line noise. Set 60 where the mains have 60 Hz.
  notch_hz: 50
  # There is no EOG channel, so Fz is watched for blinks. They are smaller there, so the limit is lower.
  eog: [Fz]
rejection:
  eog_uv: 100
