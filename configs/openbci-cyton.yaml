description: OpenBCI Cyton through BrainFlow; set brainflow.params.serial_port
source: brainflow:cyton
rig:
  # Pins 1 to 8. OpenBCI's own default montage has little over the motor cortex.
  labels: [Fp1, FC1, FC2, C3, Cz, C4, CP1, CP2]
  notch_hz: 50
  eog: [Fp1]
rejection:
  eog_uv: 120
  # The input range at the usual gain of 24 is ±187.5 mV.
  rail_uv: 187000
exclude: [Fp1]
