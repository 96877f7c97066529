"""The forms that the engine's outputs take on disk and on screen."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bci_online.decoding.gate import describe
from bci_online.decoding.recentering import Adaptation
from bci_online.dsp.gate import Status
from bci_online.paradigm.scores import Scores, score
from bci_online.paradigm.state import Trial
from bci_online.runtime.engine import Output
from bci_online.runtime.snapshot import Alert, Snapshot

_ALERTS = {Status.OK: None, Status.WARMUP: None, Status.EOG: Alert.EYES, Status.STALE: Alert.LATE}


def output_rows(outputs: Sequence[Output], n_classes: int, *extra: float) -> np.ndarray:
    """One row per window: end, status, task flag, probabilities (NaN if none), evidence, extra."""
    none = [np.nan] * n_classes
    rows = [
        (
            w.end,
            w.status,
            w.task,
            *(none if w.proba is None else w.proba.tolist()),
            *(view.decoded or view.evidence),
            *extra,
        )
        for w, view, _, _ in outputs
        if w is not None
    ]
    return np.array(rows, dtype=float).reshape(len(rows), 3 + 2 * n_classes + len(extra))


def commands_in(outputs: Sequence[Output]) -> tuple[int, ...]:
    """The commands that went out, in order."""
    windows = (output.window for output in outputs if output.window)
    return tuple(window.command for window in windows if window.command is not None)


def snapshot_of(output: Output) -> Snapshot:
    """What the screen needs to know."""
    if (window := output.window) is None:
        return Snapshot(output.view)
    alert = _ALERTS.get(window.status, Alert.BAD_SIGNAL)
    return Snapshot(output.view, alert, describe(window.status, window.culprit) if alert else "")


@dataclass(frozen=True)
class RunResult:
    """How a run went."""

    path: Path | None
    classes: tuple[str, ...]
    trials: tuple[Trial, ...]
    adaptation: Adaptation | None
    stopped: str = ""
    """Why it ended early, if it did."""
    error: BaseException | None = None
    commands: tuple[int, ...] = ()
    """Those sent, as places in the class list."""
    duration_s: float = 0.0

    @property
    def scores(self) -> Scores:
        """Window and command scores."""
        return score(self.trials, len(self.classes))
