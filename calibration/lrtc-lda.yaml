description: Task against rest, after Wairagkar et al. (2021); LDA on long-range temporal correlation (broadband DFA exponents)
channels: [C3, Cz, C4]
# Each exponent is computed from 2 s of signal, and those of the last 0.5 s are averaged.
window_s: 2.5
features:
  - kind: dfa
    order: 4
classifier:
  kind: linear
  model: lda
