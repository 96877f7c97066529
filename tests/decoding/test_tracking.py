"""Recentering follows the signal, and not the classes."""

from dataclasses import replace

import numpy as np
import pytest

from bci_online import Config, replay, train
from bci_online.decoding.class_offsets import class_contrasts, leave_one_out_scores
from bci_online.decoding.recipe import load_recipe
from bci_online.paradigm.scores import score
from bci_online.simulation.runs import simulated_run
from tests.helpers import participant, runs

SETTINGS = {"sfreq": 128, "strength": 0.45, "drift": 0}


@pytest.fixture(scope="module", params=["default", "auto"])
def trained(request):
    return train(runs(2, 16, **SETTINGS), Config(recipe=request.param))


def kappa(replayed, first=0):
    return score(replayed.result.trials[first:], 2).kappa


def test_a_gain_after_5000_windows_is_told_and_made_up_for_in_ten_trials(trained):
    run = simulated_run(participant(1, **SETTINGS), 144, task_s=4, rest_s=0.5)
    steady = replay(run, trained)
    assert not steady.notices and 0.4 < kappa(steady, 114) < 0.98
    for gain in (1.3, 2.0):
        samples = run.samples.copy()
        samples[run.events[104].sample :, 0] *= gain
        changed = replay(replace(run, samples=samples), trained)
        assert kappa(changed, 114) > kappa(steady, 114) - 0.05
        told = changed.notices[0]
        assert "The signal has changed" in told
        # ``auto`` estimates a gain of 1.3 as 1.14, beside 1.12 on C4, so it does not stand out.
        stands_out = gain == 2.0 or trained.recipe.name == "default"
        assert told.facts.get("channel") == ("C3" if stands_out else None)


@pytest.mark.parametrize(
    "classes", [["left"] * 4 + ["right"], ["left"] * 20 + ["right"] * 20], ids=["80:20", "blocks"]
)
def test_imbalance_costs_little_against_no_adaptation(trained, classes):
    person, parts, events = participant(2, **SETTINGS), [], []
    for name in np.resize(classes, 60):
        trial = simulated_run(person, 1, [str(name)], task_s=4, rest_s=0.5)
        events.append(replace(trial.events[0], sample=sum(map(len, parts)) + 64))
        parts.append(trial.samples)
    run = replace(trial, samples=np.vstack(parts), events=tuple(events))
    rule = trained.recipe.recentering.model_copy(update={"scheme": "none"})
    fixed = replace(trained, recipe=trained.recipe.model_copy(update={"recentering": rule}))
    assert kappa(replay(run, trained)) > kappa(replay(run, fixed)) - 0.05 > 0.3


def test_the_papers_recipes_keep_their_rule():
    by_trial = {name: load_recipe(name).recentering.by_trial for name in ("paper", "default")}
    assert by_trial == {"paper": False, "default": True}


def test_held_out_projections_leave_each_trial_out():
    x, labels = np.random.default_rng(0).standard_normal((12, 5)), np.arange(12) % 3
    others = [np.arange(12) != i for i in range(12)]
    plain = [class_contrasts(x[o], labels[o], 3) @ x[i] for i, o in enumerate(others)]
    np.testing.assert_allclose(leave_one_out_scores(x, labels, 3), plain, atol=1e-12)
