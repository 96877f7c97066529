"""Splits labelled windows into folds for cross-validation.

A window is a stretch of signal that overlaps its neighbours almost entirely, so all the windows of
a trial always stay in one fold. Training uses these folds for a decoder's held-out scores, and some
classifiers use them within their own fit.
"""

from collections.abc import Callable, Iterator

import numpy as np

from bci_online.decoding.training_data import Examples

MAX_FOLDS = 5


def _has_every_class(examples: Examples, windows: np.ndarray) -> bool:
    return len(np.unique(examples.labels[windows])) == examples.n_classes


def assign_folds(examples: Examples) -> tuple[str, np.ndarray]:
    """Assign each window to one of at most ``MAX_FOLDS`` folds.

    Whole runs are held out if there are several, and every class is still there to train on in
    each fold. Otherwise the folds are stratified: each takes consecutive trials of every class.

    Parameters
    ----------
    examples : Examples
        The windows. Only their labels, trials and runs are used.

    Returns
    -------
    split : {"run", "trial"}
        What is held out.
    fold_of : ndarray of int, shape (n_windows,)
        The fold in which each window is tested. If a class has only one trial, all are in fold 0.
    """
    runs, run_of_window = np.unique(examples.runs, return_inverse=True)
    by_run = run_of_window * min(len(runs), MAX_FOLDS) // len(runs)
    folds = np.unique(by_run)
    if len(folds) > 1 and all(_has_every_class(examples, by_run != fold) for fold in folds):
        return "run", by_run
    trials_per_class = [
        len(np.unique(examples.trials[examples.labels == k])) for k in range(examples.n_classes)
    ]
    n_folds = min(MAX_FOLDS, *trials_per_class)
    by_trial = np.zeros(len(examples), dtype=int)
    for k, n_trials in enumerate(trials_per_class):
        in_class = examples.labels == k
        _, trial_within_class = np.unique(examples.trials[in_class], return_inverse=True)
        by_trial[in_class] = trial_within_class * n_folds // n_trials
    return "trial", by_trial


def splits(fold_of: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Go through the folds, as the ``split`` of a scikit-learn cross-validator does.

    Parameters
    ----------
    fold_of : ndarray of int, shape (n_windows,)
        The fold in which each window is tested.

    Yields
    ------
    train, test : ndarray of int
        The indices of the windows outside and inside one fold.
    """
    for fold in np.unique(fold_of):
        yield np.flatnonzero(fold_of != fold), np.flatnonzero(fold_of == fold)


def chronological_splits(examples: Examples) -> list[tuple[np.ndarray, np.ndarray]]:
    """Make chronological folds, in which a run is tested after training on the runs before it.

    Only the last ``MAX_FOLDS`` runs are tested. The first run has none before it, so it is tested
    after training on the second. A further run leaves the other folds as they were, which lets
    their results be reused.

    Parameters
    ----------
    examples : Examples
        The windows. Only their labels and runs are used.

    Returns
    -------
    list of (ndarray, ndarray)
        The indices of each fold's training and test windows. The list is empty if there is only
        one run, or if the training windows of any fold would lack a class.
    """
    runs = np.unique(examples.runs)
    if len(runs) < 2:
        return []
    folds = []
    for run in runs[-MAX_FOLDS:]:
        is_training = (examples.runs == runs[1]) if run == runs[0] else (examples.runs < run)
        if not _has_every_class(examples, is_training):
            return []
        folds.append((np.flatnonzero(is_training), np.flatnonzero(examples.runs == run)))
    return folds


def out_of_fold(
    examples: Examples, predict: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Predict every window with a model fitted to the other folds, like ``cross_val_predict``.

    If a class has only one trial, nothing can be held out. All windows are then both trained on
    and predicted.

    Parameters
    ----------
    examples : Examples
        The windows, which ``assign_folds`` splits.
    predict : callable
        Takes the indices of the training and of the test windows. It fits a model to the former,
        and returns an array with one row for each of the latter.

    Returns
    -------
    ndarray, shape (n_windows, ...)
        The predictions, in the order of the windows.
    """
    _, fold_of = assign_folds(examples)
    folds = list(splits(fold_of))
    if len(folds) == 1:
        everything = np.arange(len(examples))
        folds = [(everything, everything)]
    predictions = np.concatenate([predict(train, test) for train, test in folds])
    tested = np.concatenate([test for _, test in folds])
    return predictions[np.argsort(tested)]


def trial_predictions(
    examples: Examples, window_scores: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Classify each trial by the sum of its windows' scores.

    Parameters
    ----------
    examples : Examples
        The windows. Only their labels and trials are used.
    window_scores : ndarray, shape (n_windows, n_classes)
        The classifier's scores. Those of a rejected window are NaN, and count as 0.

    Returns
    -------
    labels, predicted : ndarray of int, shape (n_trials,)
        The true and the predicted class index of each trial.
    """
    _, starts, trial_of_window = np.unique(examples.trials, return_index=True, return_inverse=True)
    totals = np.zeros((len(starts), examples.n_classes))
    np.add.at(totals, trial_of_window, np.nan_to_num(window_scores))
    return examples.labels[starts], totals.argmax(axis=1)
