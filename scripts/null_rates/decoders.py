"""Measures how often ``train`` and ``evaluate`` find an effect in data that has none."""

from dataclasses import replace

import numpy as np

from bci_online.analysis.evaluation import comparison
from bci_online.decoding.folds import out_of_fold
from bci_online.decoding.recipe import load_recipe
from bci_online.decoding.training_data import Examples
from bci_online.decoding.verdict import PROMISING_P, VERDICT_LEVEL, HeldOut
from bci_online.training import heldout
from bci_online.training.cache import TrainingCache
from bci_online.training.models import fit_model
from bci_online.training.offline_scoring import score_windows
from bci_online.training.task_windows import RunExamples

_N_CHANNELS, _N_TIMES = 6, 60
_N_PEOPLE = 12
_RECIPE = load_recipe("default")

DESIGNS = {
    "2 runs of 20": [[0, 1] * 10] * 2,
    "4 runs of 20": [[0, 1] * 10] * 4,
    "two pairs of classes in separate runs": [[0, 1] * 6, [2, 3] * 6] * 2,
}
"""For each simulated calibration, the classes of the trials of each run."""


def noise_trials(
    rng: np.random.Generator, runs: list[list[int]], effect: float = 0.0, drift: float = 0.1
) -> Examples:
    """Simulate a calibration as one covariance of white noise per trial.

    Parameters
    ----------
    rng : numpy.random.Generator
        Draws the order of the trials, the gains and the noise.
    runs : list of list of int
        The classes of the trials of each run.
    effect : float
        The share by which class k raises the amplitude of channel k.
    drift : float
        The standard deviation of the logarithm of each channel's gain from run to run.

    Returns
    -------
    examples : Examples
        The covariance, the class and the run of each trial.
    """
    labels = np.concatenate([rng.permutation(run) for run in runs])
    run_of_trial = np.repeat(np.arange(len(runs)), [len(run) for run in runs])
    gains = np.exp(rng.normal(0, drift, (len(runs), _N_CHANNELS)))[run_of_trial]
    gains *= 1 + effect * np.eye(_N_CHANNELS)[labels]
    signals = rng.standard_normal((len(labels), _N_CHANNELS, _N_TIMES)) * gains[:, :, None]
    trials = np.arange(len(labels))
    return Examples((signals @ signals.mT,), labels, trials, run_of_trial, labels.max() + 1)


def held_out(
    rng: np.random.Generator, runs: list[list[int]], effect: float = 0.0, drift: float = 0.1
) -> HeldOut:
    """Return the cross-validated scores of the trials that ``noise_trials`` simulates."""
    return cross_validated(noise_trials(rng, runs, effect, drift))


def cross_validated(examples: Examples) -> HeldOut:
    """Return the scores of the recipe ``default``, from which ``train`` takes its verdict."""

    def score_fold(train: np.ndarray, test: np.ndarray) -> np.ndarray:
        train_runs = examples.runs[train]
        by_run = [
            RunExamples(examples.take(train[train_runs == run])) for run in np.unique(train_runs)
        ]
        model = fit_model(_RECIPE, by_run, TrainingCache())
        return score_windows(_RECIPE, model, examples.take(test))

    scores = out_of_fold(examples, score_fold)
    return heldout.summarise(replace(examples, features=()), scores, "")


def recipes_differ(rng: np.random.Generator, n_recipes: int, lead: float = 0.0) -> bool:
    """Simulate the κ of some recipes in 12 people, and compare the recipes as ``evaluate`` does.

    Parameters
    ----------
    rng : numpy.random.Generator
        Draws each person's ability and the noise.
    n_recipes : int
        How many recipes are compared.
    lead : float
        How much higher the first recipe's true κ is than that of the others.

    Returns
    -------
    bool
        Whether any difference is called significant.
    """
    kappas = rng.uniform(0, 0.7, (_N_PEOPLE, 1)) + rng.normal(0, 0.05, (_N_PEOPLE, n_recipes))
    kappas[:, 0] += lead
    results = [
        {"subject": subject, "recipe": recipe, "scheme": "none", "kappa": kappa}
        for (subject, recipe), kappa in np.ndenumerate(kappas)
    ]
    return any(row["significant"] for row in comparison.compare_recipes(results))


def rates(n_repeats: int, rng: np.random.Generator) -> list[tuple[str, float, float]]:
    """Measure the false alarms of each verdict.

    Parameters
    ----------
    n_repeats : int
        How many data sets are simulated for each.
    rng : numpy.random.Generator
        Draws the data.

    Returns
    -------
    list of (str, float, float)
        Each verdict's name, its significance level, and the share of data sets that got it.
    """
    rows = []
    for name, runs in DESIGNS.items():
        runs_differ_in_classes = len({frozenset(run) for run in runs}) > 1
        drift = 0.1 if runs_differ_in_classes else 0.0
        results = [held_out(rng, runs, drift=drift) for _ in range(n_repeats)]
        verdicts = {
            "Better than chance": (VERDICT_LEVEL, [held.above_chance for held in results]),
            "Promising or better": (PROMISING_P, [held.p_value < PROMISING_P for held in results]),
        }
        if not runs_differ_in_classes:
            missed = [not held.interval[0] <= held.guess <= held.interval[1] for held in results]
            verdicts["The interval misses 50 %"] = (0.05, missed)
        for verdict, (level, alarms) in verdicts.items():
            rows.append((f"{verdict}, {name}", level, float(np.mean(alarms))))
    for n_recipes in (2, 4):
        share = float(np.mean([recipes_differ(rng, n_recipes) for _ in range(n_repeats)]))
        rows.append((f"Some of {n_recipes} recipes differ", 0.05, share))
    return rows
