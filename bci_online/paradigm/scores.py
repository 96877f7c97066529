"""The scores of Racz et al. (2024), from finished trials."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_online.paradigm.state import Outcome, Trial


def accuracy(confusion: np.ndarray) -> float | None:
    """The diagonal's share of a confusion matrix; None when it is empty."""
    total = confusion.sum()
    return float(np.trace(confusion) / total) if total else None


def kappa(confusion: np.ndarray) -> float | None:
    """Cohen's κ = (p₀ − pₑ) / (1 − pₑ); None unless at least two classes were cued."""
    observed = accuracy(confusion)
    if observed is None or np.count_nonzero(confusion.sum(1)) < 2:
        return None
    expected = float(confusion.sum(0) @ confusion.sum(1) / confusion.sum() ** 2)
    return (observed - expected) / (1 - expected)


def confusion_matrix(truth: np.ndarray, predicted: np.ndarray, n_classes: int) -> np.ndarray:
    """Counts with the true class in rows and the predicted one in columns."""
    cells = np.asarray(truth, dtype=int) * n_classes + np.asarray(predicted, dtype=int)
    return np.bincount(cells, minlength=n_classes**2).reshape(n_classes, n_classes)


@dataclass(frozen=True)
class Scores:
    """Window and command scores. A score with nothing behind it is None."""

    trials: int
    voided: int
    windows: int
    rejected: int
    accuracy: float | None
    kappa: float | None
    bar_dynamics: float | None
    hits: int
    misses: int
    timeouts: int
    command_accuracy: float | None
    """Of the commands delivered."""
    command_accuracy_all: float | None
    """With timeouts counted by the side the bar was on."""
    kappa_norm: float | None
    """The commands' κ times their share of the trials: 0 with no command, None with no κ."""


def window_confusion(trials: Sequence[Trial], n_classes: int) -> np.ndarray:
    """Raw decoder outputs against the cue, over the trials that count."""
    confusion = np.zeros((n_classes, n_classes), dtype=int)
    for trial in trials:
        if trial.outcome != Outcome.VOID:
            confusion[trial.target] += trial.votes
    return confusion


def command_confusion(trials: Sequence[Trial], n_classes: int) -> np.ndarray:
    """Delivered commands against the cue."""
    sent = [t for t in trials if t.outcome in (Outcome.HIT, Outcome.MISS)]
    targets, commands = np.array([t.target for t in sent]), np.array([t.command for t in sent])
    return confusion_matrix(targets, commands, n_classes)


def score(trials: Sequence[Trial], n_classes: int) -> Scores:
    """Score the trials of one or more runs."""
    kept = [t for t in trials if t.outcome != Outcome.VOID]
    timeouts = [t for t in kept if t.outcome == Outcome.TIMEOUT]
    windows, commands = window_confusion(kept, n_classes), command_confusion(kept, n_classes)
    hits, n_sent = int(np.trace(commands)), int(commands.sum())
    n_tried = n_sent + len(timeouts)
    n_bar = sum(t.n_bar for t in kept)
    leaning_right = sum(t.n_bar > 0 and t.leading == t.target for t in timeouts)
    of_commands = kappa(commands) if n_sent else 0.0
    return Scores(
        trials=len(kept),
        voided=len(trials) - len(kept),
        windows=int(windows.sum()),
        rejected=sum(t.n_rejected for t in kept),
        accuracy=accuracy(windows),
        kappa=kappa(windows),
        bar_dynamics=sum(t.n_bar_correct for t in kept) / n_bar if n_bar else None,
        hits=hits,
        misses=n_sent - hits,
        timeouts=len(timeouts),
        command_accuracy=accuracy(commands),
        command_accuracy_all=(hits + leaning_right) / n_tried if n_tried else None,
        kappa_norm=of_commands * n_sent / n_tried if n_tried and of_commands is not None else None,
    )
