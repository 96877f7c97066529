"""Splits labelled windows into folds. Classifiers use it too, to weigh their own parts."""

from collections.abc import Callable, Iterator

import numpy as np

from bci_online.decoding.stages import Examples

MAX_FOLDS = 5


def _usable(examples: Examples, fold_of: np.ndarray) -> bool:
    folds = np.unique(fold_of)
    return len(folds) > 1 and all(
        len(np.unique(examples.labels[fold_of != fold])) == examples.n_classes for fold in folds
    )


def assign_folds(examples: Examples) -> tuple[str, np.ndarray]:
    """What is held out ("run" or "trial") and each window's fold. Trials stay whole."""
    runs, run_of = np.unique(examples.runs, return_inverse=True)
    by_run = run_of * min(len(runs), MAX_FOLDS) // len(runs)
    if _usable(examples, by_run):
        return "run", by_run
    by_trial = np.zeros(len(examples), dtype=int)
    counts = [
        len(np.unique(examples.trials[examples.labels == k])) for k in range(examples.n_classes)
    ]
    n_folds = min(MAX_FOLDS, *counts)
    for k, count in enumerate(counts):
        mine = examples.labels == k
        by_trial[mine] = np.unique(examples.trials[mine], return_inverse=True)[1] * n_folds // count
    return "trial", by_trial


def splits(fold_of: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The indices of the training and the test windows of each fold."""
    for fold in np.unique(fold_of):
        yield np.flatnonzero(fold_of != fold), np.flatnonzero(fold_of == fold)


def splits_in_order(examples: Examples) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each of the latest runs is tested after learning from those before it; the first, the second.

    So a further run leaves the other folds as they were. Empty if a fold would lack a class.
    """
    runs = np.unique(examples.runs)
    if len(runs) < 2:
        return []
    folds = [
        (examples.runs == runs[1] if run == runs[0] else examples.runs < run, examples.runs == run)
        for run in runs[-MAX_FOLDS:]
    ]
    if any(len(np.unique(examples.labels[train])) < examples.n_classes for train, _ in folds):
        return []
    return [(np.flatnonzero(train), np.flatnonzero(test)) for train, test in folds]


def out_of_fold(
    examples: Examples, predict: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Each window's result from ``predict(train, test)`` when it was in ``test``.

    With a single trial of some class nothing can be held out, and all windows are both.
    """
    folds = list(splits(assign_folds(examples)[1]))
    folds = folds if len(folds) > 1 else [(folds[0][1],) * 2]
    results = np.concatenate([predict(train, test) for train, test in folds])
    return results[np.argsort(np.concatenate([test for _, test in folds]))]


def trial_votes(examples: Examples, window_scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each trial's class, and the class with the highest score summed over its windows."""
    _, first, index = np.unique(examples.trials, return_index=True, return_inverse=True)
    totals = np.zeros((len(first), examples.n_classes))
    np.add.at(totals, index, np.nan_to_num(window_scores))
    return examples.labels[first], totals.argmax(axis=1)
