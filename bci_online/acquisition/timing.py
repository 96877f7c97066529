"""Watches a live stream's timestamps for lost samples and for lag."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from bci_online.paradigm.inputs import Gap
from bci_online.reconcile.rate import RATE_TOLERANCE

_HISTORY = 32
_MIN_HISTORY = 4
_REGULAR_S = 1e-4
"""Stamps that scatter less than this are computed from a sample count, so any step is real."""
_JITTER_FLOOR_S = 0.02
_JUMP_S = 0.25
_CONFIRM_S = 0.25
FOREIGN_CLOCK_S = 10.0
"""A first sample that seems older than this is stamped by some other clock, not late."""
_CLOCK_DRIFT = 2e-4
"""How much slower than ours another clock may run."""
_HELD_AT_MOST_S = 2.0


class Timeliness(NamedTuple):
    """What the timestamps of one chunk show. Indices count from its first sample."""

    age_s: float
    """Of the chunk's last sample."""
    n_stale: int
    gap: Gap | None


class _Holding:
    """How long samples were held back before they were stamped, as in a burst stamped on arrival.

    A pause between stamps that the number of samples does not fill means that more are waiting, and
    that these were taken that much earlier than they say.
    """

    def __init__(self) -> None:
        self._stamp = math.inf
        self._held_s = self._least_s = self._watched_s = 0.0

    def after(self, stamp: float, duration_s: float) -> float:
        """Of the last sample of a chunk that holds ``duration_s`` of signal."""
        unfilled_s = stamp - self._stamp - duration_s * (1 + RATE_TOLERANCE)
        self._stamp, self._held_s = stamp, max(0.0, self._held_s + unfilled_s)
        self._least_s = min(self._least_s, self._held_s)
        self._watched_s += duration_s
        if self._watched_s > _HELD_AT_MOST_S:
            # What has not been made up for by now was lost, not held.
            self._held_s -= self._least_s
            self._least_s, self._watched_s = self._held_s, 0.0
        return self._held_s


class StreamWatch:
    """Compares each chunk's last timestamp with the number of samples so far.

    Their difference, the lead, is steady while nothing is lost. Stamps taken on arrival make it
    jump at every hiccup and fall back once the rest arrives, so there a step must last to count.
    """

    def __init__(self, sfreq: float, max_lag_s: float) -> None:
        self._sfreq, self._max_lag_s = sfreq, max_lag_s
        self._n_samples = 0
        self._leads: deque[float] = deque(maxlen=_HISTORY)
        self._suspect: int | None = None
        self._suspect_stamp = 0.0
        self._least_age: float | None = None
        self._holding = _Holding()
        self.true_sfreq = sfreq
        """Differs only when a stream is knowingly taken at a wrong rate."""

    @property
    def skew_s(self) -> float | None:
        """What to add to the stamps of a sender with a clock of its own; None until known."""
        least = self._least_age
        return None if least is None else least if abs(least) > _JITTER_FLOOR_S else 0.0

    def forget(self) -> None:
        """Start afresh after a break that is already known."""
        self._leads.clear()
        self._suspect, self._holding = None, _Holding()
        # A clock that agreed with ours is still believed, or a long backlog would pass as fresh.
        if self._least_age is not None and abs(self._least_age) > self._max_lag_s:
            self._least_age = None

    def check(self, stamps: np.ndarray, now: float) -> Timeliness:
        """Judge a non-empty chunk. ``now`` is on the stream's clock."""
        first, n_times = self._n_samples, len(stamps)
        self._n_samples += n_times
        if not math.isfinite(last := stamps.item(-1)):
            return Timeliness(0.0, 0, Gap(0, "the timestamps are not numbers", 0.0))
        age = now - last
        if self._least_age is None:
            self._least_age = age if age > FOREIGN_CLOCK_S else 0.0
        gap, doubtful = self._find_gap(stamps, first)
        if gap is not None and gap.lost_s < 0:
            self._least_age -= gap.lost_s
        elif abs(self._least_age) > self._max_lag_s:
            self._least_age += _CLOCK_DRIFT * n_times / self._sfreq
        self._least_age = min(self._least_age, age)
        if gap is not None:
            self._holding = _Holding()
        age += self._holding.after(last, n_times / self.true_sfreq) - self._least_age
        n_stale = n_times - int(min(max((self._max_lag_s - age) * self._sfreq + 1, 0), n_times))
        return Timeliness(age, n_times if doubtful else n_stale, gap)

    def _find_gap(self, stamps: np.ndarray, first: int) -> tuple[Gap | None, bool]:
        """A confirmed gap, and whether a large one is still in doubt."""
        lead = stamps.item(-1) - (self._n_samples - 1) / self._sfreq
        history = sorted(self._leads) or [lead]
        low, settled = history[0], len(history) >= _MIN_HISTORY
        regular = settled and history[-1] - low < _REGULAR_S
        if regular:
            tolerance = 0.75 / self._sfreq
        else:
            spread = history[len(history) // 2] - low
            tolerance = _JITTER_FLOOR_S + 6 * spread if settled else _JUMP_S
        step = lead - low
        if -_JUMP_S < step < tolerance:
            self._leads.append(lead)
            self._suspect = None
            return None, False
        if self._suspect is None:
            leads = stamps - np.arange(first, self._n_samples) / self._sfreq
            self._suspect = first + int(np.argmax(np.abs(leads - low) >= min(tolerance, _JUMP_S)))
            self._suspect_stamp = stamps.item(self._suspect - first)
        # Even regular-looking stamps may come from a punctual clock, unless the step is whole
        # samples.
        whole = regular and abs(step - round(step * self._sfreq) / self._sfreq) < _REGULAR_S
        # A burst brings many samples in no time, so both must have gone by.
        lasted = (
            first - self._suspect >= _CONFIRM_S * self._sfreq
            and stamps.item(-1) - self._suspect_stamp >= _CONFIRM_S / 2
        )
        if step > 0 and not whole and not lasted:
            return None, step > self._max_lag_s / 2
        reason = "the timestamps skipped" if step > 0 else "the timestamps went back"
        gap, self._suspect = Gap(self._suspect - first, reason, step), None
        self._leads = deque((old + step for old in self._leads), maxlen=_HISTORY)
        return gap, False
