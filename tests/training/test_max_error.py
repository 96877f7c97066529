"""Thresholds by the share of wrong commands, and thresholds out of reach."""

import numpy as np
from scipy.special import expit

from bci_online import train
from bci_online.config.schema import FeedbackSettings
from bci_online.paradigm.thresholds import evidence_traces, simulate_commands
from bci_online.training.thresholds import propose_from_trials
from tests.helpers import SMALL, cli, cli_json, runs, sets

TENTH = FeedbackSettings(max_error=0.1)


def trials(rng, n_trials, strength):
    targets = np.arange(n_trials) % 2
    slow = rng.standard_normal((n_trials, 4)).repeat(12, axis=1)
    p = expit(slow + strength * (2 * targets[:, None] - 1))
    return list(zip(targets.tolist(), np.stack((1 - p, p), axis=2), strict=True))


def test_the_share_holds_on_new_trials_and_noise_is_called_too_weak():
    rng, counts = np.random.default_rng(0), np.zeros(2)
    for _ in range(40):
        proposal = propose_from_trials(trials(rng, 80, 0.5), 48, TENTH)
        targets, proba = zip(*trials(rng, 100, 0.5), strict=True)
        counts += simulate_commands(
            evidence_traces(proba, 48, 0.05), np.array(targets), proposal.thresholds
        )
    assert 0.06 < counts[1] / counts.sum() < 0.12 and counts[0] > 0.4 * 4000
    assert sum(propose_from_trials(trials(rng, 80, 0), 48, TENTH).too_weak for _ in range(60)) >= 57


def test_online_says_what_a_weak_decoder_cannot_do(tmp_path, decoder_file):
    train(runs(2, 12, strength=0)).save(weak := tmp_path / "weak.npz")
    flags = ["--source", "sim", "--out", tmp_path, "--fast", "--runs", 1, "--trials", 2, *SMALL]
    limit = sets(feedback__max_error=0.1)
    assert "out of this decoder's reach" in cli("online", "--decoder", weak, *flags).stderr
    assert "too weak for feedback.max" in cli("online", "--decoder", weak, *flags, *limit).stderr
    assert "reach" not in cli("online", "--decoder", decoder_file, *flags).stderr
    result = cli_json("online", "--decoder", decoder_file, *flags, *limit)
    assert cli_json("replay", *result["recordings"], "--verify")["identical"]
