"""The recent past of a run, kept for the operator's window."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.paradigm.state import Trial
from bci_online.runtime.recent_signal import RecentSignal

HISTORY_S = 12
_KEPT_FRAMES = 3600 * PACKETS_PER_S


@dataclass
class RunHistory:
    """The recent past of a run."""

    recent: RecentSignal
    classes: tuple[str, ...]
    uncued: bool = False
    commands: list[int] = field(default_factory=list)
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
