"""Measures how a decoder improves with the number of calibration trials.

The measure is Cohen's κ over the windows of a test set, after training on the first 10, 20, …
trials of a training set.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bci_online.errors import InputError
from bci_online.training import heldout
from bci_online.training.fitter import FOLD_STRIDE, Fitter

_TRIAL_COUNTS = (10, 20, 30, 40, 60, 80, 120, 160, 240, 320, 480, 640)


def learning_curve(fitter: Fitter, train: np.ndarray, test: np.ndarray) -> Iterator[dict[str, Any]]:
    """Train on ever more of the first trials of a training set, and score a test set each time.

    Parameters
    ----------
    fitter : Fitter
        Holds the recipe and the windows.
    train, test : ndarray of int
        The ascending numbers of the training and of the test windows.

    Yields
    ------
    dict
        ``calibration_trials`` and ``kappa``. A count is skipped if it leaves a class too few
        trials. A recipe that needs no calibration gives one point, at 0 trials.
    """
    recipe, task_windows = fitter.recipe, fitter.task_windows
    trials, trial_rank = np.unique(task_windows.index.trials[train], return_inverse=True)
    needs_calibration = recipe.classifier.needs_calibration
    counts = [n for n in _TRIAL_COUNTS if n <= len(trials)] if needs_calibration else [0]
    # With a spatial filter the test features depend on the model, so they cannot be shared.
    examples = None if recipe.spatial else task_windows.examples(test)
    for n_trials in counts:
        first_trials = train[trial_rank < n_trials]
        if needs_calibration:
            try:
                task_windows.require_trials(first_trials)
            except InputError:
                continue
        model = fitter.fit(first_trials, FOLD_STRIDE)
        scores = fitter.score(model, test, examples=examples)
        kappa = heldout.summarise(task_windows.index.take(test), scores, "").kappa
        yield {"calibration_trials": n_trials, "kappa": kappa}


def mean_curve(points: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Average learning curves, first over each subject's folds and then over the subjects.

    Parameters
    ----------
    points : sequence of dict
        Each has ``subject``, ``recipe``, ``calibration_trials`` and ``kappa``. Those whose κ is
        None are left out.

    Returns
    -------
    list of dict
        For each ``recipe`` and ``calibration_trials``, in ascending order, the number of
        ``subjects`` and their mean ``kappa``.
    """
    kappas: dict[tuple[str, int], dict[str, list[float]]] = {}
    for point in points:
        if point["kappa"] is not None:
            by_subject = kappas.setdefault((point["recipe"], point["calibration_trials"]), {})
            by_subject.setdefault(point["subject"], []).append(point["kappa"])
    return [
        {
            "recipe": recipe,
            "calibration_trials": n_trials,
            "subjects": len(by_subject),
            "kappa": float(np.mean([np.mean(folds) for folds in by_subject.values()])),
        }
        for (recipe, n_trials), by_subject in sorted(kappas.items())
    ]
