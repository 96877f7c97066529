"""What makes training quick, and keeps it within its memory, changes no result."""

import os

import numpy as np
import pytest
from scipy import stats

from bci_online import Config, train
from bci_online.decoding.folds import chronological_splits
from bci_online.decoding.training_data import Examples
from bci_online.paradigm import chance
from bci_online.training import fitter, memory_budget, task_windows
from tests.helpers import runs

AUTO = Config(recipe="auto")


@pytest.mark.in_full
def test_retraining_with_what_was_kept_on_any_number_of_cores_gives_the_same(monkeypatch):
    recordings, kept, computed = runs(3, 8), {}, []
    fresh, features = train(recordings, AUTO), task_windows.run_features
    train(recordings[:2], AUTO, kept=kept)
    monkeypatch.setattr(task_windows, "run_features", lambda *a: computed.append(1) or features(*a))
    monkeypatch.setattr(os, "cpu_count", lambda: 1)
    assert train(recordings, AUTO, kept=kept).same_as(fresh) and len(computed) == 1


@pytest.mark.in_full
def test_in_order_a_further_run_costs_one_fit_and_no_run_is_tested_on_itself(monkeypatch):
    recordings, kept, taught = runs(7, 6), {}, []
    fresh, fit = train(recordings, AUTO, in_order=True), fitter.fit_model
    assert fresh.fingerprint == train(recordings, AUTO).fingerprint
    assert fresh.heldout.n_trials == 5 * 6 and fresh.heldout.above_chance

    def fit_and_note(recipe, parts, *arguments, **options):
        taught.append([part.examples.runs[0] for part in parts])
        return fit(recipe, parts, *arguments, **options)

    monkeypatch.setattr(fitter, "fit_model", fit_and_note)
    for n in range(2, 8):
        latest = train(recordings[:n], AUTO, kept=kept, in_order=True)
    assert sorted(taught) == [*(list(range(n)) for n in range(1, 8)), [1]]
    assert latest.same_as(fresh) and np.array_equal(latest.rehearsal, fresh.rehearsal)
    examples = Examples((), np.tile([0, 1], 3), np.arange(6), np.repeat([0, 1, 2], 2), 2)
    assert [(a.tolist(), b.tolist()) for a, b in chronological_splits(examples)] == [
        ([2, 3], [0, 1]),
        ([0, 1], [2, 3]),
        ([0, 1, 2, 3], [4, 5]),
    ]


def test_a_record_too_long_for_the_memory_is_thinned_with_a_notice(monkeypatch):
    whole = train(recordings := runs(2, 12))
    monkeypatch.setattr(memory_budget, "FEATURE_BYTES", 24 * 49 * 8 * 8 * 8 / 7)
    thinned = train(recordings)
    assert "one window in 7" in thinned.notices[0] and thinned.heldout.n_windows == 24 * 7
    assert abs(thinned.heldout.kappa - whole.heldout.kappa) < 0.1


def test_rather_than_leave_gaps_between_windows_the_earliest_runs_go(monkeypatch):
    recordings = runs(5, 8)
    monkeypatch.setattr(memory_budget, "FEATURE_BYTES", 3 * 8 * 49 * 8 * 8 * 8 / 16)
    decoder = train(recordings)
    assert "the last 3 of the 5 runs" in decoder.notices[0] and len(decoder.trained_on) == 3
    assert decoder.fingerprint == train(recordings[2:]).fingerprint
    # Where thinning alone must do, it must not keep only the moment of the cue.
    examples = Examples((), np.zeros(14), np.repeat([0, 1], [9, 5]), np.zeros(14), 2)
    assert np.flatnonzero(examples.every(20, centred=True)).tolist() == [4, 11]


def test_the_chance_level_is_the_binomial_quantile():
    for n in range(1, 300, 7):
        for guess in (1 / 6, 0.5, 0.8, 1.0):
            assert chance.significance_bound(n, guess) == stats.binom.ppf(0.999, n, guess) / n
