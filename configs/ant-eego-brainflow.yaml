description: ANT Neuro eego EE-223 through BrainFlow, 32-channel waveguard cap, EOG on bipolar inputs 1 to 3
# Name the exact model that is printed on the amplifier's label.
source: brainflow:ant-neuro-ee-223
brainflow:
  # Several models sample at 16 kHz unless they are given a rate.
  commands: ["sampling_rate:512"]
rig:
  labels: {
    Ch1: Fp1, Ch2: Fpz, Ch3: Fp2, Ch4: F7, Ch5: F3, Ch6: Fz, Ch7: F4, Ch8: F8,
    Ch9: FC5, Ch10: FC1, Ch11: FC2, Ch12: FC6, Ch13: M1, Ch14: T7, Ch15: C3, Ch16: Cz,
    Ch17: C4, Ch18: T8, Ch19: M2, Ch20: CP5, Ch21: CP1, Ch22: CP2, Ch23: CP6, Ch24: P7,
    Ch25: P3, Ch26: Pz, Ch27: P4, Ch28: P8, Ch29: POz, Ch30: O1, Ch31: Oz, Ch32: O2,
    BIP1: EOG1, BIP2: EOG2, BIP3: EOG3,
  }
  units: volts
