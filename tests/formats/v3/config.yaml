source: sim
seed: 1
simulator: {channels: [C3, Cz, C4], sfreq: 125, strength: 0.8, clenches_per_min: 6}
protocol: {lead_in_s: 1, fixation_s: 0.25, cue_s: 1, guide_s: 2, timeout_s: 3, result_s: 0.25, rest_s: 0.25, rest_jitter_s: 0}
rejection: {muscle_ratio: 3.5, tones: true, straight_lines: true}
