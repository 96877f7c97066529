import random
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import cohen_kappa_score

from bci_online.paradigm import scores
from bci_online.paradigm.chance import significance_bound
from bci_online.paradigm.cued import CuedTrials
from bci_online.paradigm.inputs import Cue
from bci_online.paradigm.scheduled import ScheduledTrials, Timing, balanced_order
from bci_online.paradigm.sham import ShamTrial, ShamTrials
from bci_online.paradigm.state import Outcome, Phase, Trial
from bci_online.paradigm.trial_logic import Rules, SignalQuality
from bci_online.paradigm.uncued import SelfPaced

PAPER = Timing(lead_in=16, fixation=16, cue=24, task=112, result=32, rest=32, rest_jitter=16)


def rules(**changes):
    return Rules(
        **{"classes": ("left", "right"), "thresholds": (0.7, 0.7), "n_trials": 4, **changes}
    )


def drive(logic, respond, limit=5000):
    """One sample a packet. ``respond(end, view)`` gives probabilities or a bad signal."""
    markers, trials = [], []
    for end in range(1, limit):
        answer = respond(end, logic.view())
        bad = isinstance(answer, SignalQuality)
        logic.advance(end - 16, end, None if bad else answer, answer if bad else SignalQuality.GOOD)
        new_markers, new_trials = logic.drain()
        markers += new_markers
        trials += new_trials
        if logic.phase is Phase.DONE:
            break
    return markers, trials


def perfect(end, view):
    return [float(view.target == 0), float(view.target != 0)]


@given(st.integers(1, 60), st.integers(2, 6), st.integers())
def test_order_is_balanced(n_trials, n_classes, seed):
    counts = Counter(balanced_order(n_trials, n_classes, random.Random(seed)))
    assert counts.total() == n_trials
    assert max(counts.values()) - min(counts[k] for k in range(n_classes)) <= 1


def test_a_certain_decoder_hits_after_ten_windows_with_the_papers_timing():
    markers, trials = drive(ScheduledTrials(rules(), PAPER, 0), perfect)
    # 1 − 0.5 · 0.95ⁿ first reaches 0.7 at n = 10.
    assert [(t.outcome, t.feedback - t.cue, t.stop - t.feedback) for t in trials] == [
        ("hit", 24, 10)
    ] * 4
    cue = 769 + trials[0].target
    assert [m.sample for m in markers[:7]] == [16, 32, 32, 56, 66, 66, 66]
    end = 32768
    assert [m.code for m in markers[:7]] == [786, 786 + end, cue, 781, 897, 781 + end, cue + end]
    rests = [after.cue - 16 - before.stop - 32 for before, after in pairwise(trials)]
    assert all(16 <= rest <= 48 for rest in rests) and len(set(rests)) > 1


def test_thresholds_are_per_class_and_trials_time_out():
    _, trials = drive(
        ScheduledTrials(rules(thresholds=(0.6, 0.9)), PAPER, 0), lambda *_: [0.2, 0.8]
    )
    assert {(t.outcome, t.stop - t.feedback, t.leading) for t in trials} == {("timeout", 112, 1)}
    _, trials = drive(
        ScheduledTrials(rules(thresholds=(0.6, 0.9)), PAPER, 0), lambda *_: [0.8, 0.2]
    )
    assert Counter(t.outcome for t in trials) == {"hit": 2, "miss": 2}


def test_a_blink_holds_the_bar_and_is_marked():
    def blinking(end, view):
        return SignalQuality.EYES if 60 <= end < 76 else perfect(end, view)

    markers, trials = drive(ScheduledTrials(rules(), PAPER, 0), blinking)
    assert (trials[0].stop - trials[0].feedback, trials[0].n_rejected) == (26, 16)
    assert [(m.sample, m.code) for m in markers if "eog" in m.name] == [(60, 1024), (76, 33792)]
    _, trials = drive(ScheduledTrials(rules(void_on_eog=True), PAPER, 0), blinking)
    assert [t.outcome for t in trials] == ["void"] + ["hit"] * 4
    assert Counter(t.target for t in trials[1:]) == {0: 2, 1: 2}


def test_no_trial_starts_on_bad_signal_and_the_run_gives_up():
    logic = ScheduledTrials(rules(give_up_packets=200), PAPER, 0)
    markers, trials = drive(logic, lambda *_: SignalQuality.BAD)
    assert ([m.name for m in markers], trials, logic.failure) == (
        ["bad_signal"],
        [],
        "the signal stayed bad",
    )


def test_endless_voiding_ends_the_run():
    logic = ScheduledTrials(rules(void_on_eog=True), PAPER, 0)
    drive(logic, lambda *_: SignalQuality.EYES)
    assert logic.failure == "21 trials had to be voided"


def test_cued_trials_score_every_window_even_after_the_command():
    logic = CuedTrials(rules(n_trials=0))
    logic.add(Cue(0, 0, 0, 0, 64))
    logic.add(Cue(1, 64, 64, 64, 128))
    _, trials = drive(logic, lambda *_: [1.0, 0.0], limit=200)
    assert [(t.outcome, t.votes, t.command_sample) for t in trials] == [
        ("hit", (49, 0), 25),
        ("miss", (49, 0), 89),
    ]


def test_a_seed_gives_the_cues_and_rests_that_recordings_were_made_with():
    _, trials = drive(ScheduledTrials(rules(), PAPER, 7), perfect)
    assert [(t.target, t.cue) for t in trials] == [(0, 32), (0, 132), (1, 246), (1, 345)]


def test_a_sham_bar_holds_on_bad_signal_and_the_decoded_outcome_is_scored():
    script = [ShamTrial(tuple((n / 20, 0.0) for n in range(1, 21)), command=0)]
    bars = {}

    def wrong_and_blinking(end, view):
        bars[end] = view.evidence
        return SignalQuality.EYES if 60 <= end < 64 else perfect(end, view)[::-1]

    _, (trial,) = drive(ShamTrials(rules(n_trials=1), PAPER, 0, (), script), wrong_and_blinking)
    assert bars[59] != bars[60] == bars[64] != bars[65]
    assert (trial.shown, trial.outcome, trial.n_rejected) == (Outcome.HIT, Outcome.MISS, 4)


def test_self_paced_evidence_starts_again_after_bad_signal():
    logic = SelfPaced(rules(n_trials=0), 25, settle=0, refractory=32)
    markers, _ = drive(logic, lambda end, _: SignalQuality.BAD if end == 9 else [1.0, 0.0])
    assert [m.sample for m in markers if m.name == "command_left"] == [9 + 10]


@given(st.integers(0, 2**31), st.integers(2, 6))
def test_kappa_equals_scikit_learn(seed, n_classes):
    truth, predicted = np.random.default_rng(seed).integers(0, n_classes, (2, 50))
    ours = scores.kappa(scores.confusion_matrix(truth, predicted, n_classes))
    assert ours == pytest.approx(cohen_kappa_score(truth, predicted))


def test_command_scores_follow_the_paper():
    def trial(target, outcome, command, leading=0):
        return Trial(target, outcome, 0, 0, 0, command, None, leading, (3, 1), 4, 2, 0)

    trials = (
        [trial(0, Outcome.HIT, 0)] * 3
        + [trial(1, Outcome.HIT, 1)] * 4
        + [trial(0, Outcome.MISS, 1)]
    )
    trials += [
        trial(0, Outcome.TIMEOUT, None),
        trial(1, Outcome.TIMEOUT, None),
        trial(1, Outcome.VOID, None),
    ]
    result = scores.score(trials, 2)
    assert (result.hits, result.misses, result.timeouts, result.voided, result.windows) == (
        7,
        1,
        2,
        1,
        40,
    )
    assert (result.command_accuracy, result.command_accuracy_all) == (7 / 8, 8 / 10)
    assert result.kappa_norm == pytest.approx(0.75 * 0.8)
    assert significance_bound(100, 0.5) == 0.65
    assert scores.score([], 2).kappa is None
