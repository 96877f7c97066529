description: Brain switch of Wairagkar et al. (2021); broadband DFA exponents and LDA, task against rest
channels: [C3, Cz, C4]
# Exponents of 2 s, smoothed over the last half second.
window_s: 2.5
features:
  - kind: dfa
    order: 4
classifier:
  kind: linear
  model: lda
