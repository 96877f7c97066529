description: ANT Neuro eego over LSL, 32-channel waveguard cap, EOG on bipolar inputs 1 to 3
source: lsl
rig:
  # The LSL app numbers its channels from 0 and puts the bipolar inputs after the cap's.
  labels: {
    Ch0: Fp1, Ch1: Fpz, Ch2: Fp2, Ch3: F7, Ch4: F3, Ch5: Fz, Ch6: F4, Ch7: F8,
    Ch8: FC5, Ch9: FC1, Ch10: FC2, Ch11: FC6, Ch12: M1, Ch13: T7, Ch14: C3, Ch15: Cz,
    Ch16: C4, Ch17: T8, Ch18: M2, Ch19: CP5, Ch20: CP1, Ch21: CP2, Ch22: CP6, Ch23: P7,
    Ch24: P3, Ch25: Pz, Ch26: P4, Ch27: P8, Ch28: POz, Ch29: O1, Ch30: Oz, Ch31: O2,
    Ch32: EOG1, Ch33: EOG2, Ch34: EOG3,
  }
  # The stream declares microvolts, but its samples are in volts.
  units: volts
