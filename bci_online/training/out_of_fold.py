"""Cross-validates a recipe, and calibrates its final model on the out-of-fold scores.

A window's out-of-fold score comes from a model that was fitted without the window's trial. Those
scores show how good the decoder is. They also set its temperature, the divisor that makes the
softmax of the scores an honest probability, and are the data from which thresholds are proposed.
"""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from bci_online.decoding.class_offsets import ClassOffsets
from bci_online.decoding.folds import assign_folds, chronological_splits, splits
from bci_online.decoding.model import Model
from bci_online.decoding.recipe import Recipe
from bci_online.decoding.training_data import Examples
from bci_online.parallel import in_parallel
from bci_online.training.fitter import Fitter, Progress
from bci_online.training.heldout import fit_temperature, probability_table


@dataclass(frozen=True)
class Fold:
    """One split of the task windows. No trial has windows on both sides.

    Attributes
    ----------
    train, test : ndarray of int
        The ascending numbers of the windows that are learnt from, and of those that are scored.
        ``TaskWindows.index`` gives each one's trial and run.
    """

    train: np.ndarray
    test: np.ndarray


@dataclass(frozen=True)
class FoldPlan:
    """The folds of one cross-validation.

    Attributes
    ----------
    folds : tuple of Fold
        No window is tested in more than one.
    split : str
        What is held out: "run" or "trial".
    in_order : bool
        Whether each of the latest runs is tested on a model of the runs before it.
    """

    folds: tuple[Fold, ...]
    split: str
    in_order: bool


@dataclass(frozen=True)
class CrossValidated:
    """A final model, and how its recipe did on the same data when that was held out.

    Attributes
    ----------
    model : Model
        Fitted to all the windows, and calibrated.
    plan : FoldPlan
        The folds that were used.
    tested : Examples
        The class, trial and run of each window that was scored, in time order.
    scores : ndarray, shape (n_tested, n_classes)
        Their out-of-fold scores. A rejected window's row is NaN.
    stride : int
        Every ``stride``-th window of each trial was scored.
    """

    model: Model
    plan: FoldPlan
    tested: Examples
    scores: np.ndarray
    stride: int

    @property
    def probabilities(self) -> np.ndarray:
        """The out-of-fold probabilities, as ``(n_rows, 2 + n_classes)`` after trial and class.

        Each row is repeated ``stride`` times, so that the rows pass at the rate of online windows.
        """
        table = probability_table(self.tested, self.scores, self.model.temperature)
        return np.repeat(table, self.stride, axis=0).astype(np.float32)


def plan_folds(index: Examples, windows: np.ndarray, *, in_order: bool = False) -> FoldPlan:
    """Split windows into at most five folds: by run if the classes allow it, and else by trial.

    Parameters
    ----------
    index : Examples
        The class, trial and run of every task window.
    windows : ndarray of int, shape (n_windows,)
        The ascending numbers of those to split.
    in_order : bool
        Test each of the latest runs on the runs before it, and the first on the second, if every
        such fold can learn every class. A further run then leaves the other folds as they were.

    Returns
    -------
    FoldPlan
        The folds.
    """
    chosen = index.take(windows)
    split, fold_of_window = assign_folds(chosen)
    ordered = chronological_splits(chosen) if in_order and split == "run" else []
    pairs = ordered if ordered else splits(fold_of_window)
    folds = tuple(Fold(windows[train], windows[test]) for train, test in pairs)
    return FoldPlan(folds, split, in_order=bool(ordered))


def cross_validate(
    fitter: Fitter,
    windows: np.ndarray,
    progress: Progress = lambda done, total: None,
    *,
    approximate: bool = False,
    in_order: bool = False,
) -> CrossValidated:
    """Fit a model to some windows, cross-validate within them, and calibrate the model.

    Parameters
    ----------
    fitter : Fitter
        Holds the recipe and the task windows.
    windows : ndarray of int, shape (n_windows,)
        The ascending numbers of the windows to use.
    progress : callable
        Is given the number of fits that are done and the total.
    approximate : bool
        Whether the folds' Riemannian means need be good to a few digits only, which is enough for
        temperatures and thresholds. It is implied for recipes that recenter once a trial.
    in_order : bool
        Prefer folds that stay the same when a run is added (see ``plan_folds``), and cache them.

    Returns
    -------
    CrossValidated
        The model, the folds and the out-of-fold scores.
    """
    recipe, task_windows = fitter.recipe, fitter.task_windows
    task_windows.require_trials(windows)
    windows = task_windows.sampled(windows)
    plan = plan_folds(task_windows.index, windows, in_order=in_order)
    approximate = approximate or recipe.recentering.by_trial

    n_fits = len(plan.folds) + 1
    fits_done = count(1)
    progress(0, n_fits)
    # With folds in order, the final model is the one that the next run will be tested on.
    model = fitter.fit_and_keep(windows) if plan.in_order else fitter.fit(windows)
    progress(next(fits_done), n_fits)

    def score_fold(fold: Fold) -> np.ndarray:
        if plan.in_order:
            scores = fitter.score_fold_and_keep(fold.train, fold.test)
        else:
            scores = fitter.score_fold(fold.train, fold.test, approximate=approximate)
        progress(next(fits_done), n_fits)
        return scores

    # A fit to tangent vectors holds copies of them all, so such fits take turns to save memory.
    threads = recipe.thread_safe and not recipe.classifier.flat
    scores = np.concatenate(in_parallel(score_fold, plan.folds, threads=threads))
    test_windows = np.concatenate([fold.test for fold in plan.folds])
    time_order = np.argsort(test_windows)
    tested, scores = task_windows.index.take(test_windows[time_order]), scores[time_order]
    model = _calibrate(recipe, model, tested, scores)
    return CrossValidated(model, plan, tested, scores, task_windows.stride)


def _calibrate(recipe: Recipe, model: Model, tested: Examples, scores: np.ndarray) -> Model:
    """Set the temperature, and scale a linear model's class offsets, by out-of-fold scores."""
    if recipe.fit_temperature:
        temperature = fit_temperature(tested, scores, recipe.classifier.usual_temperature)
        model = replace(model, temperature=temperature)
    if model.offsets is not None and "contrasts" in model.classifier:
        accepted = ~np.isnan(scores[:, 0])
        trial_scores, trial_labels = tested.take(accepted).trial_means(scores[accepted])
        offsets = ClassOffsets.of_classifier(
            model.classifier["contrasts"], model.classifier["weights"], trial_scores, trial_labels
        )
        model = replace(model, offsets=offsets)
    return model
