"""What has happened so far in a live run, kept for the operator's window and the run's result."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.paradigm.state import Trial
from bci_online.runtime.recent_signal import RecentSignal

HISTORY_S = 12
"""How many seconds of the decoder's output are kept for plotting."""
_MAX_FRAME_AGES = 3600 * PACKETS_PER_S
"""One hour of decisions."""


@dataclass
class RunHistory:
    """The trials, commands and latest signal of a run. The run appends while a window reads.

    Attributes
    ----------
    recent : RecentSignal
        The last seconds of EEG and EOG.
    classes : tuple of str
        The class names. Commands and trials refer to them by index.
    uncued : bool
        True for a run without trials: a resting baseline, or self-paced control.
    commands : list of int
        The class of each command that has been sent.
    trials : list of Trial
        The trials that have ended, including voided ones.
    rows : deque of ndarray, each of shape (2 * n_classes + 5,)
        One row per window of the last ``HISTORY_S`` seconds: its end sample, its status, whether
        it is in a task period, the probabilities, the evidence, and then in seconds the age of its
        newest sample and the time taken to decode it.
    frame_ages_s : deque of float
        For each decision that was drawn, the seconds from its newest sample to its first frame.
    proposed : tuple of float
        While a run lasts whose thresholds follow the participant, the latest; otherwise empty.
    """

    recent: RecentSignal
    classes: tuple[str, ...]
    uncued: bool = False
    commands: list[int] = field(default_factory=list)
    trials: list[Trial] = field(default_factory=list)
    rows: deque[np.ndarray] = field(default_factory=lambda: deque(maxlen=HISTORY_S * PACKETS_PER_S))
    frame_ages_s: deque[float] = field(default_factory=lambda: deque(maxlen=_MAX_FRAME_AGES))
    proposed: tuple[float, ...] = ()

    def frame_age_quantiles(self) -> dict[str, float] | None:
        """Return the ``median`` and ``p99`` of ``frame_ages_s``, or None if nothing was drawn."""
        ages = self.frame_ages_s.copy()
        if not ages:
            return None
        return {"median": float(np.median(ages)), "p99": float(np.quantile(ages, 0.99))}
