"""The threshold that follows the participant, in the trial logic."""

from dataclasses import replace

import numpy as np
import pytest

from bci_online.paradigm.cued import CuedTrials
from bci_online.paradigm.following import QUIET, Experience, expected_outcomes, rehearse, trace_of
from bci_online.paradigm.inputs import Cue
from bci_online.paradigm.scores import score
from bci_online.paradigm.thresholds import evidence_traces
from bci_online.paradigm.trial_logic import Rules, SignalQuality
from tests.training.test_max_error import trials

N_WINDOWS = 48


def whole_evidence(decoded):
    targets, proba = zip(*decoded, strict=True)
    return evidence_traces(proba, N_WINDOWS, 0.05), np.array(targets)


def logic_after(experience):
    return CuedTrials(Rules(("left", "right"), (0.7, 0.7), max_error=0.1, experience=experience))


def rehearsed(rng, strength):
    return logic_after(rehearse(*whole_evidence(trials(rng, 80, strength))))


def play(logic, decoded):
    for target, proba in decoded:
        logic.add(Cue(target, 0, 0, 0, N_WINDOWS))
        logic.advance(0, 0, None, SignalQuality.WARMUP)
        for i, row in enumerate(proba.tolist()):
            logic.advance(i, i + 1, row, SignalQuality.GOOD)
    return logic.drain()[1]


def test_a_trace_stops_at_the_threshold_that_ended_its_trial():
    evidence = np.array([[0.488, 0.512], [0.522, 0.478]])
    assert trace_of(evidence, 0) == "--++".ljust(98, ".")
    assert trace_of(evidence, 0, ended_at=0.515) == "--+"
    assert trace_of(evidence[:1], 0, ended_at=0.501) == "-"


def test_censored_traces_give_the_outcomes_of_whole_ones():
    rng = np.random.default_rng(0)
    evidence, targets = whole_evidence(trials(rng, 300, 0.5))
    whole = list(map(trace_of, evidence, targets))
    # Half of the trials end at 0.6, so above it only their timeouts are seen.
    censored = [t[:20] if i % 4 < 2 and t[19] != "." else t for i, t in enumerate(whole)]
    true_hits, estimated_hits = (expected_outcomes(t, 2)[0] for t in (whole, censored))
    assert estimated_hits[:20] == pytest.approx(true_hits[:20])
    assert estimated_hits[30] == pytest.approx(true_hits[30], rel=0.12)


@pytest.mark.slow
def test_the_limit_is_used_but_kept_and_a_useless_decoder_stays_quiet():
    rng = np.random.default_rng(1)
    fair, useless = (
        score([t for _ in range(12) for t in play(rehearsed(rng, s), trials(rng, 120, s))], 2)
        for s in (0.5, 0)
    )
    assert 0.07 < fair.misses / (fair.hits + fair.misses) < 0.12 and fair.hits > 0.45 * fair.trials
    assert useless.hits + useless.misses < 0.02 * useless.trials


def test_a_participant_who_improves_gets_back_in_and_one_who_loses_control_does_not_stay():
    rng = np.random.default_rng(2)
    logic = rehearsed(rng, 0)
    assert logic.thresholds == (QUIET, QUIET)
    assert score(play(logic, trials(rng, 100, 0.9))[-40:], 2).hits > 20
    late = score(play(logic, trials(rng, 120, 0))[-40:], 2)
    assert late.hits + late.misses < 5


def test_two_runs_decide_as_one():
    rng = np.random.default_rng(3)
    first, decoded = rehearsed(rng, 0.5), trials(rng, 40, 0.7)
    at_once = play(logic_after(first.follower.experience), decoded)
    in_two = play(first, decoded[:20]) + play(logic_after(first.follower.experience), decoded[20:])
    assert in_two == at_once and len({trial.thresholds for trial in at_once}) > 1


def test_the_operators_thresholds_hold_until_given_up():
    rng = np.random.default_rng(4)
    logic = rehearsed(rng, 0)
    logic.set_thresholds((0.55, 0.6))
    assert {trial.thresholds for trial in play(logic, trials(rng, 6, 0))} == {(0.55, 0.6)}
    logic.set_thresholds((0.7, 0.7), proposed=True)
    assert logic.thresholds == (QUIET, QUIET) and len(logic.follower.experience.observed) == 6
    assert logic_after(replace(Experience(), overridden=True)).thresholds == (0.7, 0.7)
