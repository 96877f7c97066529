description: The protocol and decoder of Racz et al. (2024), on any amplifier with their 22 channels
channels: [F7, F3, Fz, F4, F8, FC5, FC1, FC2, FC6, C3, Cz, C4, CP5, CP1, CP2, CP6, P7, P3, Pz, P4, P8, POz]
recipe: paper
rejection:
  muscle_ratio: null  # the paper rejects eye movements alone
