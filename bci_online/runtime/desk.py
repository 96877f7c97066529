"""What the operator has before them. Other threads write here; the window only looks."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.paradigm.state import Trial
from bci_online.runtime.checking import SignalCheck
from bci_online.runtime.monitor import Monitor

HISTORY_S = 12
_KEPT_FRAMES = 3600 * PACKETS_PER_S


@dataclass
class Telemetry:
    """The recent past of a run."""

    monitor: Monitor
    classes: tuple[str, ...]
    trials: list[Trial] = field(default_factory=list)
    rows: deque[np.ndarray] = field(default_factory=lambda: deque(maxlen=HISTORY_S * PACKETS_PER_S))
    """As in the recording's decoder stream."""
    frame_ages_s: deque[float] = field(default_factory=lambda: deque(maxlen=_KEPT_FRAMES))
    """From a decision's newest sample to the first frame that showed it."""

    def frame_age_quantiles(self) -> dict[str, float] | None:
        """Their median and 99th percentile; None without a window."""
        if not (ages := self.frame_ages_s.copy()):
            return None
        return {"median": float(np.median(ages)), "p99": float(np.quantile(ages, 0.99))}


@dataclass
class Desk:
    """Outlives the runs of a visit."""

    title: str = ""
    stage: str = ""
    in_session: bool = False
    """Runs can be repeated, and channels dropped."""
    notices: deque[str] = field(default_factory=lambda: deque(maxlen=20))
    telemetry: Telemetry | None = None
    check: SignalCheck | None = None
    classes: tuple[str, ...] = ()
    suggested: tuple[float, ...] = ()
    override: tuple[float, ...] = ()
    """The operator's thresholds, which hold until given up."""

    @property
    def thresholds(self) -> tuple[float, ...]:
        """Those that the next run starts with."""
        return self.override if len(self.override) == len(self.suggested) else self.suggested

    @property
    def monitor(self) -> Monitor | None:
        """The freshest signal."""
        watcher = self.check or self.telemetry
        return watcher.monitor if watcher else None

    def describe(self, thresholds: tuple[float, ...]) -> str:
        """Thresholds with their class names."""
        return ", ".join(
            f"{name} {x:.2f}" for name, x in zip(self.classes, thresholds, strict=True)
        )
