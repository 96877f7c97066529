protocol: visit.yaml
settings: lab.yaml
visits: 2
decoder: cumulative
groups:
  A: {}
  B: {sham: A}
blind: true
