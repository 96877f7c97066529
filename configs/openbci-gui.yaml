description: OpenBCI Cyton through the OpenBCI GUI's LSL output, set to raw time series
source: lsl:obci_eeg1
rig:
  # The electrodes on pins 1 to 8. The stream has no metadata to name them.
  labels: [Fp1, FC1, FC2, C3, Cz, C4, CP1, CP2]
  # The frequency of the line noise. Set 60 where the mains have 60 Hz.
  notch_hz: 50
  # There is no EOG channel, so Fp1 is watched for blinks, and is not decoded.
  eog: [Fp1]
rejection:
  eog_uv: 120
  # The amplifier saturates at ±187.5 mV at the usual gain of 24.
  rail_uv: 187000
exclude: [Fp1]
