description: OpenBCI Cyton through the OpenBCI GUI's LSL output, set to raw time series
source: lsl:obci_eeg1
rig:
  # Pins 1 to 8; the stream has no metadata.
  labels: [Fp1, FC1, FC2, C3, Cz, C4, CP1, CP2]
  notch_hz: 50
  eog: [Fp1]
rejection:
  eog_uv: 120
  # The input range at the usual gain of 24 is ±187.5 mV.
  rail_uv: 187000
exclude: [Fp1]
