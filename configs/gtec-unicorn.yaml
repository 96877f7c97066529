description: g.tec Unicorn Hybrid Black through the Unicorn LSL app, as one combined stream
source: lsl
lsl:
  type: Data
rig:
  # The stream has no metadata.
  labels: [Fz, C3, Cz, C4, Pz, PO7, Oz, PO8, AccX, AccY, AccZ, GyrX, GyrY, GyrZ, Battery, Counter, Validation]
  sfreq: 250
  notch_hz: 50
  # There is no EOG channel. Blinks reach Fz at a fraction of their size.
  eog: [Fz]
rejection:
  eog_uv: 100
