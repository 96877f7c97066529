"""How well a recipe does on trials it was not fitted to."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from bci_online.decoding.confounds import best_guess
from bci_online.decoding.stages import Examples
from bci_online.decoding.verdict import HeldOut
from bci_online.paradigm import chance, scores

MAX_FOLDS = 5
_TEMPERATURES = (1e-3, 1e3)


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


def trial_design(examples: Examples) -> tuple[np.ndarray, np.ndarray]:
    """Each trial's class and run, in order."""
    first = np.unique(examples.trials, return_index=True)[1]
    return examples.labels[first], examples.runs[first]


def trial_votes(examples: Examples, window_scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each trial's class, and the class with the highest score summed over its windows."""
    _, first, index = np.unique(examples.trials, return_index=True, return_inverse=True)
    totals = np.zeros((len(first), examples.n_classes))
    np.add.at(totals, index, np.nan_to_num(window_scores))
    return examples.labels[first], totals.argmax(axis=1)


def summarise(examples: Examples, window_scores: np.ndarray, split: str) -> HeldOut:
    """Score held-out predictions ``(n_windows, n_classes)``, leaving out rejected windows."""
    kept = ~np.isnan(window_scores[:, 0])
    n_classes = examples.n_classes
    confusion = scores.confusion_matrix(
        examples.labels[kept], window_scores[kept].argmax(axis=1), n_classes
    )
    truth, voted = trial_votes(examples, window_scores)
    n_correct = int((truth == voted).sum())
    guess, from_runs = best_guess(*trial_design(examples))
    return HeldOut(
        split=split,
        n_trials=len(truth),
        n_windows=int(kept.sum()),
        accuracy=scores.accuracy(confusion) or 0.0,
        kappa=scores.kappa(confusion),
        trial_accuracy=n_correct / len(truth),
        chance=chance.chance_level(len(truth), guess),
        p_value=chance.guessing_p(n_correct, len(truth), guess, chance.CV_DISPERSION),
        guess=guess,
        guess_from_runs=from_runs,
    )


def fit_temperature(examples: Examples, window_scores: np.ndarray) -> float:
    """The divisor of the scores with the least cross-entropy on held-out windows.

    Targets are softened by one trial's worth (Platt 1999), so perfect separation stays finite.
    """
    kept = ~np.isnan(window_scores[:, 0])
    n_classes, n_trials = examples.n_classes, len(np.unique(examples.trials))
    targets = (np.eye(n_classes)[examples.labels[kept]] * n_trials + 1) / (n_trials + n_classes)

    def loss(log_temperature: float) -> float:
        logs = log_softmax(window_scores[kept] / np.exp(log_temperature), axis=1)
        return float(-(targets * logs).sum())

    return float(np.exp(minimize_scalar(loss, bounds=np.log(_TEMPERATURES), method="bounded").x))
