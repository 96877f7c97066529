import numpy as np
import pytest

from bci_online.paradigm.thresholds import evidence_traces, propose_thresholds

TARGETS = np.arange(200) % 2


def traces(separation, bias=0.0, seed=0):
    """Each trial has its own steady lean, as real ones do."""
    rng = np.random.default_rng(seed)
    logit = (
        (2 * TARGETS[:, None] - 1) * separation
        + bias
        + rng.normal(0, 0.5, (200, 1))
        + rng.normal(0, 1, (200, 80))
    )
    right = 1 / (1 + np.exp(-logit))
    return evidence_traces(list(np.stack((1 - right, right), axis=2)), 112, 0.05)


def outcome(evidence, thresholds):
    times = (np.maximum.accumulate(evidence, axis=1) < thresholds).sum(axis=1)
    sent, right = times.min(axis=1) < 112, times.argmin(axis=1) == TARGETS
    return (sent & right).mean(), (sent & ~right).mean(), np.median(times.min(axis=1))


def test_evidence_follows_the_smoothing_formula():
    evidence = evidence_traces([np.array([[1.0, 0.0]])], 10, 0.05)
    assert evidence[0, :, 0] == pytest.approx(1 - 0.5 * 0.95 ** np.arange(1, 11))


@pytest.mark.parametrize("separation", [0.7, 1.5, 5])
def test_proposals_keep_misses_few_and_leave_a_challenge_on_new_trials(separation):
    hits, misses, windows = outcome(
        traces(separation, seed=1), propose_thresholds(traces(separation), TARGETS)
    )
    assert hits > 0.65 and misses < 0.07 and windows >= 0.2 * 112


def test_the_side_a_decoder_leans_to_gets_the_higher_threshold():
    left, right = propose_thresholds(traces(1.0, bias=0.5), TARGETS)
    assert right > left + 0.05
