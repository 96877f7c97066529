"""The performance scores of Racz et al. (2024), computed from finished trials.

There are two levels. Window scores judge the decoder's raw output for each window of signal, of
which there are 16 a second. Command scores judge the outcome of each trial: the feedback bar
reached the threshold of the cued class (a hit), of another class (a miss), or none (a timeout).
Voided trials, which were discarded during the run, are left out of every score.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_online.paradigm.state import Outcome, Trial


def accuracy(confusion: np.ndarray) -> float | None:
    """Compute the fraction of correct predictions.

    Parameters
    ----------
    confusion : ndarray, shape (n_classes, n_classes)
        Counts, with the true class in rows and the predicted class in columns.

    Returns
    -------
    float or None
        The accuracy, or None if nothing was counted.
    """
    total = confusion.sum()
    return float(np.trace(confusion) / total) if total else None


def kappa(confusion: np.ndarray) -> float | None:
    """Compute Cohen's κ = (p₀ − pₑ) / (1 − pₑ).

    p₀ is the accuracy, and pₑ the accuracy that the row and column totals would give by chance.

    Parameters
    ----------
    confusion : ndarray, shape (n_classes, n_classes)
        Counts, with the true class in rows and the predicted class in columns.

    Returns
    -------
    float or None
        κ, which is 0 for guessing and 1 without errors. None if fewer than two classes were cued.
    """
    observed = accuracy(confusion)
    if observed is None or np.count_nonzero(confusion.sum(axis=1)) < 2:
        return None
    expected = float(confusion.sum(axis=0) @ confusion.sum(axis=1) / confusion.sum() ** 2)
    return (observed - expected) / (1 - expected)


def confusion_matrix(truth: np.ndarray, predicted: np.ndarray, n_classes: int) -> np.ndarray:
    """Count how often each class was predicted as each class.

    Parameters
    ----------
    truth : ndarray, shape (n_predictions,)
        The true class indices.
    predicted : ndarray, shape (n_predictions,)
        The predicted class indices.
    n_classes : int
        The number of classes, including any that do not occur.

    Returns
    -------
    ndarray of int, shape (n_classes, n_classes)
        Counts, with the true class in rows and the predicted class in columns.
    """
    cells = np.asarray(truth, dtype=int) * n_classes + np.asarray(predicted, dtype=int)
    return np.bincount(cells, minlength=n_classes**2).reshape(n_classes, n_classes)


@dataclass(frozen=True)
class Scores:
    """The window and command scores of some trials.

    Accuracies are fractions from 0 to 1. A score is None if there is nothing to compute it from.
    """

    trials: int
    """The number of trials that count, which leaves out the voided ones."""
    voided: int
    """The number of trials that were discarded, as for bad signal or a pause."""
    windows: int
    """The number of windows in the task periods that were decoded."""
    rejected: int
    """The number of windows in the task periods that were not decoded because of the signal."""
    accuracy: float | None
    """The fraction of decoded windows whose most probable class was the cued one."""
    kappa: float | None
    """Cohen's κ of those windows."""
    bar_dynamics: float | None
    """The fraction of the bar's updates after which it stood on the cued class's side."""
    hits: int
    """The number of trials whose command was the cued class."""
    misses: int
    """The number of trials whose command was another class."""
    timeouts: int
    """The number of feedback trials that ended without a command."""
    command_accuracy: float | None
    """The accuracy of the commands that were given: hits / (hits + misses)."""
    command_accuracy_all: float | None
    """The accuracy with timeouts included, each as correct if the bar ended on the cued side."""
    kappa_norm: float | None
    """Cohen's κ of the commands times the fraction of trials that gave one.

    It is 0 if every trial timed out, and None if the commands have no κ.
    """


def window_confusion(trials: Sequence[Trial], n_classes: int) -> np.ndarray:
    """Count the decoder's unsmoothed predictions for single windows against the cues.

    Parameters
    ----------
    trials : sequence of Trial
        Finished trials. Voided ones are left out.
    n_classes : int
        The number of classes.

    Returns
    -------
    ndarray of int, shape (n_classes, n_classes)
        Counts of windows, with the cued class in rows and the predicted class in columns.
    """
    confusion = np.zeros((n_classes, n_classes), dtype=int)
    for trial in trials:
        if trial.outcome != Outcome.VOID:
            confusion[trial.target] += trial.votes
    return confusion


def command_confusion(trials: Sequence[Trial], n_classes: int) -> np.ndarray:
    """Count the commands that were given against the cues.

    Parameters
    ----------
    trials : sequence of Trial
        Finished trials. Only hits and misses are counted.
    n_classes : int
        The number of classes.

    Returns
    -------
    ndarray of int, shape (n_classes, n_classes)
        Counts of trials, with the cued class in rows and the command in columns.
    """
    with_command = [trial for trial in trials if trial.outcome in (Outcome.HIT, Outcome.MISS)]
    targets = np.array([trial.target for trial in with_command])
    commands = np.array([trial.command for trial in with_command])
    return confusion_matrix(targets, commands, n_classes)


def _normalised_kappa(commands: np.ndarray, n_timeouts: int) -> float | None:
    """Return κ · (1 − timeouts / trials), given the confusion matrix of the commands."""
    n_commands = int(commands.sum())
    if not n_commands:
        return 0.0 if n_timeouts else None
    command_kappa = kappa(commands)
    if command_kappa is None:
        return None
    return command_kappa * n_commands / (n_commands + n_timeouts)


def score(trials: Sequence[Trial], n_classes: int) -> Scores:
    """Compute the window and command scores of some trials.

    Parameters
    ----------
    trials : sequence of Trial
        The finished trials of one or more runs, including the voided ones.
    n_classes : int
        The number of classes.

    Returns
    -------
    Scores
        The scores of all the trials taken together.
    """
    counted = [trial for trial in trials if trial.outcome != Outcome.VOID]
    timeouts = [trial for trial in counted if trial.outcome == Outcome.TIMEOUT]
    windows = window_confusion(counted, n_classes)
    commands = command_confusion(counted, n_classes)
    n_hits = int(np.trace(commands))
    n_commands = int(commands.sum())
    n_attempts = n_commands + len(timeouts)
    n_bar_updates = sum(trial.n_bar for trial in counted)
    n_bar_correct = sum(trial.n_bar_correct for trial in counted)
    n_correct_timeouts = sum(
        trial.n_bar > 0 and trial.leading == trial.target for trial in timeouts
    )
    return Scores(
        trials=len(counted),
        voided=len(trials) - len(counted),
        windows=int(windows.sum()),
        rejected=sum(trial.n_rejected for trial in counted),
        accuracy=accuracy(windows),
        kappa=kappa(windows),
        bar_dynamics=n_bar_correct / n_bar_updates if n_bar_updates else None,
        hits=n_hits,
        misses=n_commands - n_hits,
        timeouts=len(timeouts),
        command_accuracy=accuracy(commands),
        command_accuracy_all=(n_hits + n_correct_timeouts) / n_attempts if n_attempts else None,
        kappa_norm=_normalised_kappa(commands, len(timeouts)),
    )
