"""Held-out scores owe nothing to the trials they are about, and bad signal gets no score."""

from dataclasses import replace

import numpy as np
import pytest

from bci_online import Config, train
from bci_online.decoding.model import Predictor
from bci_online.decoding.recipe import load_recipe
from bci_online.decoding.training_data import Examples
from bci_online.notices.notice import is_warning
from bci_online.paradigm import chance
from bci_online.training import heldout
from bci_online.training.fitter import Fitter
from bci_online.training.out_of_fold import cross_validate
from bci_online.training.population.uncalibrated import decoder_for_recording
from bci_online.training.preparing import prepare
from bci_online.training.task_windows import TaskWindows
from bci_online.training.thresholds import out_of_reach_warning, propose_for_decoder
from tests.helpers import runs

SMALL = {"channels": ("C3", "Cz", "C4"), "sfreq": 128}


@pytest.mark.parametrize("in_order", [False, True])
def test_a_run_gets_the_same_scores_whatever_its_labels(in_order):
    task_windows = TaskWindows(prepare(runs(3, 4, **SMALL), Config(), 16), load_recipe("default"))
    index = task_windows.index
    in_last_run, results = index.runs == 2, []
    for labels in (index.labels, np.where(in_last_run, 1 - index.labels, index.labels)):
        task_windows.index = replace(index, labels=labels)
        results.append(cross_validate(Fitter(task_windows), task_windows.all, in_order=in_order))
    np.testing.assert_array_equal(*(result.scores[in_last_run] for result in results))
    for fold in results[0].plan.folds:
        assert not set(index.trials[fold.train]) & set(index.trials[fold.test])


def test_the_p_value_counts_trials_and_allows_for_their_dependence():
    trials = np.repeat(np.arange(20), 3)
    predicted = np.where(trials < 15, trials % 2, 1 - trials % 2)
    held = heldout.summarise(
        Examples((), trials % 2, trials, 0 * trials, 2), np.eye(2)[predicted], ""
    )
    assert held.p_value == chance.binomial_p_value(15, 20, 0.5, chance.CV_DISPERSION)
    assert held.p_value > chance.binomial_p_value(15, 20, 0.5)


def test_windows_with_bridged_channels_are_neither_learnt_from_nor_scored():
    first, second = runs(2, 6, **SMALL)
    trial, samples = first.events[0], first.samples.copy()
    bridged = slice(trial.sample - 256, trial.sample + trial.length)
    samples[bridged, 1] = samples[bridged, 0]
    decoder = train([replace(first, samples=samples), second])
    assert decoder.heldout.n_windows == 11 * 49
    without_trial = train([replace(first, samples=samples, events=first.events[1:]), second])
    assert decoder.fingerprint == without_trial.fingerprint


def test_a_window_whose_scores_are_not_finite_is_rejected(decoder):
    means = decoder.model.classifier["means"]
    predictor = Predictor(decoder.recipe, decoder.model)
    assert predictor.scores([decoder.model.guard.usual], task=False) is not None
    linear = load_recipe("population").model_copy(update={"features": decoder.recipe.features})
    n_weights = len(means[0]) * (len(means[0]) + 1) // 2 + 1
    broken = replace(decoder.model, classifier={"weights": np.full((2, n_weights), np.nan)})
    assert Predictor(linear, broken).scores([decoder.model.guard.usual], task=False) is None


def test_remarks_on_thresholds_are_warnings_only_where_the_decoder_falls_short(decoder):
    (run,) = runs(1, 4, **SMALL)
    uncalibrated = decoder_for_recording(run, Config())
    strict, lenient = (Config(feedback={"max_error": limit}) for limit in (0.001, 0.4))
    for tested in (decoder, uncalibrated):
        assert is_warning(propose_for_decoder(tested, [], strict).remark)
        remark = propose_for_decoder(tested, [], lenient).remark
        assert remark and not is_warning(remark)
    assert is_warning(out_of_reach_warning(decoder, (1.0, 1.0), Config()))
    assert not any(map(is_warning, uncalibrated.notices))
