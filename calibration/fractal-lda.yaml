description: Mu lateralisation, DFA exponents and multifractal spectrum widths over the motor cortex, with shrinkage LDA
channels: [C3, Cz, C4]
features:
  - kind: lateralisation
  - kind: dfa
    length_s: 1
    boxes_s: [0.078, 0.25]
  - kind: multifractal
classifier:
  kind: linear
  model: shrinkage-lda
