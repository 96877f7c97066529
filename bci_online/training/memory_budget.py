"""Keeps the features that training holds within a fixed amount of memory.

Windows start a sixteenth of a second apart and usually last a second, so they overlap widely. When
their covariance matrices would not fit, training first skips windows. Only when that would leave
signal between the remaining windows unused does it leave out the earliest runs.
"""

import math
from dataclasses import replace

from bci_online.decoding.recipe import Recipe
from bci_online.notices.training import earliest_runs_left_out
from bci_online.training.preparing import Prepared

FEATURE_BYTES = 4e8
"""The budget for the features. Fits and folds hold about four copies more."""
_MATRIX_CLASSIFIER_LEEWAY = 2.5
"""Recipes that follow a paper are to see every window for as long as they can. So those whose
classifier is given matrices, and not tangent vectors, skip none up to this many budgets."""
_BYTES_PER_VALUE = 8
_MIN_RUNS_KEPT = 2


def affordable_stride(prepared: Prepared, recipe: Recipe) -> int:
    """Work out how many windows must be skipped for the features to fit the budget.

    Parameters
    ----------
    prepared : Prepared
        The runs and their channels.
    recipe : Recipe
        Names the features. Each is counted as a matrix.

    Returns
    -------
    int
        The n for which every n-th window fits. It is 1 or less if all fit.
    """
    n_windows = sum(int(run.accepted.sum()) for run in prepared.runs)
    values_per_window = len(recipe.features) * len(prepared.montage.channels) ** 2
    n_bytes = n_windows * values_per_window * _BYTES_PER_VALUE
    if not recipe.classifier.flat and n_bytes <= _MATRIX_CLASSIFIER_LEEWAY * FEATURE_BYTES:
        return 1
    return math.ceil(n_bytes / FEATURE_BYTES)


def without_earliest_runs(prepared: Prepared, recipe: Recipe) -> Prepared:
    """Leave out the earliest runs, if all would fit only with gaps between the windows.

    Parameters
    ----------
    prepared : Prepared
        The runs, earliest first.
    recipe : Recipe
        Names the features and the length of a window.

    Returns
    -------
    Prepared
        The latest runs, with a notice if any were left out. Two runs and every class remain.
    """
    latest = prepared
    while len(latest.runs) > _MIN_RUNS_KEPT and affordable_stride(latest, recipe) > recipe.window:
        later_runs = latest.runs[1:]
        classes_left = {cue.target for run in later_runs for cue in run.cues}
        if len(classes_left) < len(prepared.labelling.classes):
            break
        latest = replace(latest, runs=later_runs)
    if latest is prepared:
        return prepared
    notice = earliest_runs_left_out(len(latest.runs), len(prepared.runs))
    return replace(latest, notices=(*latest.notices, notice))
