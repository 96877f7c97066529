source: sim
seed: 1
simulator: {channels: [C3, Cz, C4], sfreq: 125, strength: 0.8}
protocol: {lead_in_s: 1, fixation_s: 0.25, cue_s: 1, timeout_s: 3, result_s: 0.25, rest_s: 0.25, rest_jitter_s: 0}
feedback: {max_error: 0.3}
control: {false_per_min: 2}
participant: {group: A, fields: {hand: right}}
