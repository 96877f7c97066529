source: sim
seed: 0
protocol: {lead_in_s: 1, fixation_s: 0.25, guide_s: 1.5, timeout_s: 2, result_s: 0.25, rest_s: 0.25, rest_jitter_s: 0, trials: 4, calibration_runs: 2, feedback_runs: 2}
simulator: {channels: [C3, Cz, C4], sfreq: 125, strength: 0.9}
