"""Window κ against the number of calibration trials."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bci_online.decoding.recipe import Recipe
from bci_online.errors import InputError
from bci_online.training import heldout
from bci_online.training.fitter import FOLD_STRIDE, Fitter

_STEPS = (10, 20, 30, 40, 60, 80, 120, 160, 240, 320, 480, 640)


def learning_curve(
    fitter: Fitter, recipe: Recipe, windows: np.ndarray, test: np.ndarray
) -> Iterator[dict[str, Any]]:
    """With the first so many trials of ``windows``. A recipe that needs none gives one point."""
    order = np.unique(fitter.index.trials[windows], return_inverse=True)[1]
    calibrated = recipe.classifier.needs_calibration
    examples = None if recipe.spatial else fitter.examples(test)
    for n_trials in (n for n in (_STEPS if calibrated else (0,)) if n <= order[-1] + 1):
        try:
            if calibrated:
                fitter.require_trials(windows[order < n_trials])
        except InputError:
            continue  # the first trials lack a class
        model = fitter.fit(windows[order < n_trials], FOLD_STRIDE)
        scores = fitter.predict(model, test, examples=examples)
        kappa = heldout.summarise(fitter.index.take(test), scores, "").kappa
        yield {"calibration_trials": n_trials, "kappa": kappa}


def mean_curve(points: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Per recipe and number of trials: the mean over folds, then over subjects."""
    found: dict[tuple[str, int], dict[str, list[float]]] = {}
    for point in (p for p in points if p["kappa"] is not None):
        subjects = found.setdefault((point["recipe"], point["calibration_trials"]), {})
        subjects.setdefault(point["subject"], []).append(point["kappa"])
    return [
        {
            "recipe": recipe,
            "calibration_trials": n_trials,
            "subjects": len(subjects),
            "kappa": float(np.mean([np.mean(folds) for folds in subjects.values()])),
        }
        for (recipe, n_trials), subjects in sorted(found.items())
    ]
