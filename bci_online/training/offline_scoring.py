"""Scores recorded windows with the predictor that scores them online.

Each window's covariance C is recentered on a reference R, as R^-½ C R^-½. The scheme says what R
is: the training mean (``none``), the mean of the tested windows (``batch``), or a mean that starts
at the former and follows the tested windows as it does online (``adaptive``).
"""

from itertools import pairwise

import numpy as np

from bci_online.decoding.model import Model, Predictor, matrix_features
from bci_online.decoding.recentering import Adaptation
from bci_online.decoding.recipe import Recipe, Scheme
from bci_online.decoding.training_data import Examples
from bci_online.dsp.means import riemann_mean
from bci_online.training.batch_recentering import approximate_mean


def trial_spans(examples: Examples) -> list[tuple[int, int]]:
    """Find where each trial's windows begin and end.

    Parameters
    ----------
    examples : Examples
        Windows in time order.

    Returns
    -------
    list of (int, int)
        The position of each trial's first window, and one past that of its last.
    """
    edges = np.flatnonzero(np.diff(examples.trials, prepend=-1, append=-1))
    return list(pairwise(edges.tolist()))


def _make_predictor(recipe: Recipe, model: Model, examples: Examples, scheme: Scheme) -> Predictor:
    start = None
    if scheme == "batch":
        mean = approximate_mean if recipe.classifier.flat else riemann_mean
        start = Adaptation(tuple(mean(examples.features[i]) for i in matrix_features(recipe)))
    online_scheme = "adaptive" if scheme == "adaptive" else "none"
    rule = recipe.recentering.model_copy(update={"scheme": online_scheme})
    return Predictor(recipe, model, start, rule)


def score_windows(
    recipe: Recipe,
    model: Model,
    examples: Examples,
    scheme: Scheme | None = None,
    features_before: tuple[np.ndarray, ...] = (),
) -> np.ndarray:
    """Score task windows in time order, as if they were one visit.

    Parameters
    ----------
    recipe : Recipe
        The description of the decoder's stages.
    model : Model
        What was learnt with that recipe, from other windows.
    examples : Examples
        The windows, with their features. Only a classifier that learns online sees their labels,
        and each only once its trial has ended.
    scheme : {"none", "batch", "adaptive"}, optional
        How the windows are recentered. The default is the recipe's.
    features_before : tuple of ndarray
        The features of windows that precede the first trial. An uncalibrated model takes its first
        reference from them.

    Returns
    -------
    ndarray, shape (n_windows, n_classes)
        The scores, before the temperature and the softmax. A rejected window's row is NaN.
    """
    if scheme is None:
        scheme = recipe.recentering.scheme
    predictor = _make_predictor(recipe, model, examples, scheme)
    for features in zip(*features_before, strict=True):
        predictor.scores(list(features), task=False)
    scores = np.full((len(examples), examples.n_classes), np.nan)
    for start, stop in trial_spans(examples):
        for window in range(start, stop):
            row = predictor.scores([feature[window] for feature in examples.features], task=True)
            if row is not None:
                scores[window] = row
        predictor.end_trial(int(examples.labels[start]))
    return scores
