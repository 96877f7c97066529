"""Converts the engine's outputs to table rows, to what the screen shows, and to a run's result."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bci_online.decoding.gate import describe_rejection
from bci_online.decoding.left_out import LeftOut
from bci_online.decoding.recentering import Adaptation
from bci_online.dsp.gate import Status
from bci_online.paradigm.scores import Scores, score
from bci_online.paradigm.state import Trial
from bci_online.runtime.engine import Output
from bci_online.runtime.snapshot import Alert, Snapshot

_ALERTS = {
    Status.OK: None,
    Status.WARMUP: None,
    Status.EOG: Alert.EYES,
    Status.MUSCLE: Alert.MUSCLE,
    Status.STALE: Alert.LATE,
}
"""The alert for a window's status. Every other status gives ``Alert.BAD_SIGNAL``."""


def output_rows(outputs: Sequence[Output], n_classes: int, *extra: float) -> np.ndarray:
    """Arrange the engine's decisions as the rows that a recording stores.

    Parameters
    ----------
    outputs : sequence of Output
        What the engine returned. Outputs without a window are skipped.
    n_classes : int
        The number of classes.
    *extra : float
        Values to append to every row, such as latencies.

    Returns
    -------
    ndarray, shape (n_windows, 3 + 2 * n_classes + len(extra))
        For each window its end sample, its status code, 1 if it lies in a task period, the class
        probabilities (NaN if it was not decoded), the evidence (the smoothed probabilities), and
        ``extra``. Under sham feedback the evidence is the participant's own, not what was shown.
    """
    rows = []
    for window, view, _, _ in outputs:
        if window is not None:
            proba = [np.nan] * n_classes if window.proba is None else window.proba.tolist()
            evidence = view.decoded if view.decoded else view.evidence
            rows.append((window.end, window.status, window.task, *proba, *evidence, *extra))
    return np.array(rows, dtype=float).reshape(len(rows), 3 + 2 * n_classes + len(extra))


def commands_in(outputs: Sequence[Output]) -> tuple[int, ...]:
    """List the commands that were given.

    Parameters
    ----------
    outputs : sequence of Output
        What the engine returned.

    Returns
    -------
    tuple of int
        The class index of each command, in order.
    """
    windows = (output.window for output in outputs if output.window)
    return tuple(window.command for window in windows if window.command is not None)


def snapshot_of(output: Output) -> Snapshot:
    """Reduce an output of the engine to what a display needs.

    Parameters
    ----------
    output : Output
        The latest output.

    Returns
    -------
    Snapshot
        The state of the trial, with an alert and its cause if the window was rejected.
    """
    window = output.window
    if window is None:
        return Snapshot(output.view)
    alert = _ALERTS.get(window.status, Alert.BAD_SIGNAL)
    if alert is None:
        return Snapshot(output.view)
    return Snapshot(output.view, alert, describe_rejection(window.status, window.culprit))


@dataclass(frozen=True)
class RunResult:
    """The outcome of a live or replayed run.

    Attributes
    ----------
    path : Path or None
        The recording, or None if a live run could not create its file.
    classes : tuple of str
        The class names. Trials and commands refer to them by index.
    trials : tuple of Trial
        All trials in order, including those that were voided.
    adaptation : Adaptation or None
        The decoder's recentering state at the end, from which the next run can start. None if the
        run had no decoder.
    stopped : str
        Why a live run ended early. It is empty if it did not.
    error : BaseException or None
        The exception that ended a live run, if one did.
    commands : tuple of int
        The class of each command that was given, in order.
    duration_s : float
        The length of the signal in seconds.
    left_out : LeftOut
        The cues and the task windows that ``scores`` leaves out, by cause.
    """

    path: Path | None
    classes: tuple[str, ...]
    trials: tuple[Trial, ...]
    adaptation: Adaptation | None
    stopped: str = ""
    error: BaseException | None = None
    commands: tuple[int, ...] = ()
    duration_s: float = 0.0
    left_out: LeftOut = field(default_factory=LeftOut)

    @property
    def scores(self) -> Scores:
        """The accuracy and Cohen's κ of the task windows, and the hits, misses and timeouts."""
        return score(self.trials, len(self.classes))
