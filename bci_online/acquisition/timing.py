"""Detects lost and late samples from the timestamps of a live stream.

A *gap* is a place where samples were lost or the sender's clock jumped. A sample is *stale* if it
is too old on arrival to be used for feedback. Senders stamp their samples in different ways: some
compute the timestamps from a sample count, and others read a clock when a chunk reaches them. Both
kinds are handled here, as are senders that use a clock of their own, such as Unix time.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from bci_online.paradigm.inputs import Gap
from bci_online.reconcile.rate import RATE_TOLERANCE

FOREIGN_CLOCK_S = 10.0
"""A first sample that seems older than this is taken to be stamped by another clock, not late."""
_N_RESIDUALS = 32
"""How many of the latest chunks the jitter of the timestamps is estimated from."""
_MIN_RESIDUALS = 4
_REGULAR_S = 1e-4
"""Timestamps that scatter less than this are computed from a sample count, so any step is real."""
_JITTER_FLOOR_S = 0.02
"""The smallest step or clock offset that is told from jitter, unless the timestamps are regular."""
_JUMP_S = 0.25
"""The smallest backward step that is a gap, and the smallest forward one until jitter is known."""
_CONFIRM_S = 0.25
"""For how many seconds of signal a step in jittery timestamps must persist to count as a gap."""
_CLOCK_DRIFT = 2e-4
"""How much slower than ours the sender's own clock may run, in seconds per second."""
_MAX_BUFFERED_S = 2.0
"""Samples that are still missing after this long were lost, and are not waiting in a buffer."""


class ChunkTiming(NamedTuple):
    """What the timestamps of one chunk show.

    Attributes
    ----------
    age_s : float
        How old the chunk's last sample is, in seconds.
    n_stale : int
        How many samples at the start of the chunk must not be used for feedback. While a large
        gap is suspected but not confirmed, this is the whole chunk.
    gap : Gap or None
        A gap that this chunk confirms. Its position counts from the chunk's first sample, and is
        negative if it lies in an earlier chunk.
    """

    age_s: float
    n_stale: int
    gap: Gap | None


class _BufferingDelay:
    """Estimates how long samples waited in a buffer before the sender stamped them.

    A burst that is stamped on arrival looks fresh although most of it is old. But if the timestamps
    advance further than the number of samples accounts for, more samples are still waiting, and the
    present ones were taken that much earlier than their timestamps say.
    """

    def __init__(self) -> None:
        self._last_stamp = math.inf
        self._delay_s = 0.0
        self._min_delay_s = 0.0
        self._observed_s = 0.0

    def update(self, stamp: float, duration_s: float) -> float:
        """Return the delay in seconds of a chunk's last sample, given its stamp and the length."""
        unaccounted_s = stamp - self._last_stamp - duration_s * (1 + RATE_TOLERANCE)
        self._last_stamp = stamp
        self._delay_s = max(0.0, self._delay_s + unaccounted_s)
        self._min_delay_s = min(self._min_delay_s, self._delay_s)
        self._observed_s += duration_s
        if self._observed_s > _MAX_BUFFERED_S:
            self._delay_s -= self._min_delay_s
            self._min_delay_s = self._delay_s
            self._observed_s = 0.0
        return self._delay_s


class TimestampMonitor:
    """Finds gaps and stale samples in a stream, chunk by chunk.

    The *residual* of sample i is its timestamp minus i / sfreq. It is constant while nothing is
    lost, and steps up by the missing time at a gap. With timestamps taken on arrival it also jumps
    at every delay, but falls back once the delayed samples arrive. In such streams a step must
    therefore persist before it counts as a gap.

    Parameters
    ----------
    sfreq : float
        The nominal sampling rate in Hz.
    max_lag_s : float
        The age in seconds above which a sample is stale.

    Attributes
    ----------
    true_sfreq : float
        The rate at which samples really come. The caller sets it if the user goes on with a stream
        whose nominal rate is known to be wrong.
    """

    def __init__(self, sfreq: float, max_lag_s: float) -> None:
        self._sfreq, self._max_lag_s = sfreq, max_lag_s
        self._n_samples = 0
        self._residuals: deque[float] = deque(maxlen=_N_RESIDUALS)
        self._step_at: int | None = None
        """The first sample after a step of the residual that is not confirmed yet."""
        self._step_stamp = 0.0
        self._min_age_s: float | None = None
        """The apparent age of a punctual sample, which is the offset between the two clocks."""
        self._buffering = _BufferingDelay()
        self.true_sfreq = sfreq

    @property
    def skew_s(self) -> float | None:
        """The seconds to add to the stamps of a sender with its own clock; None until known."""
        if self._min_age_s is None:
            return None
        return self._min_age_s if abs(self._min_age_s) > _JITTER_FLOOR_S else 0.0

    def reset(self) -> None:
        """Start afresh after a gap that the caller knows of already, so it is not found twice."""
        self._residuals.clear()
        self._step_at = None
        self._buffering = _BufferingDelay()
        # A clock that agreed with ours is still trusted, or a long backlog would pass as fresh.
        if self._min_age_s is not None and abs(self._min_age_s) > self._max_lag_s:
            self._min_age_s = None

    def check(self, stamps: np.ndarray, now: float) -> ChunkTiming:
        """Examine the timestamps of the next chunk.

        Parameters
        ----------
        stamps : ndarray, shape (n_times,)
            The timestamps in seconds. There must be at least one.
        now : float
            The present time in seconds, on the clock that the stream is supposed to use.

        Returns
        -------
        ChunkTiming
            The chunk's age, its number of stale samples, and a gap if it confirms one.
        """
        first, n_times = self._n_samples, len(stamps)
        self._n_samples += n_times
        last_stamp = stamps.item(-1)
        if not math.isfinite(last_stamp):
            return ChunkTiming(0.0, 0, Gap(0, "the timestamps are not numbers", 0.0))
        age_s = now - last_stamp
        if self._min_age_s is None:
            self._min_age_s = age_s if age_s > FOREIGN_CLOCK_S else 0.0
        gap, large_gap_suspected = self._find_gap(stamps, first)
        if gap is not None and gap.lost_s < 0:
            # The sender's clock was set back, which makes its samples look older than they are.
            self._min_age_s -= gap.lost_s
        elif abs(self._min_age_s) > self._max_lag_s:
            self._min_age_s += _CLOCK_DRIFT * n_times / self._sfreq
        self._min_age_s = min(self._min_age_s, age_s)
        if gap is not None:
            self._buffering = _BufferingDelay()
        age_s += self._buffering.update(last_stamp, n_times / self.true_sfreq) - self._min_age_s
        n_fresh = int(min(max((self._max_lag_s - age_s) * self._sfreq + 1, 0), n_times))
        return ChunkTiming(age_s, n_times if large_gap_suspected else n_times - n_fresh, gap)

    def _find_gap(self, stamps: np.ndarray, first: int) -> tuple[Gap | None, bool]:
        """Return a confirmed gap or None, and whether a large gap is suspected but unconfirmed."""
        residual = stamps.item(-1) - (self._n_samples - 1) / self._sfreq
        history = sorted(self._residuals) if self._residuals else [residual]
        baseline = history[0]
        jitter_known = len(history) >= _MIN_RESIDUALS
        regular = jitter_known and history[-1] - baseline < _REGULAR_S
        if regular:
            tolerance_s = 0.75 / self._sfreq
        elif jitter_known:
            jitter_s = history[len(history) // 2] - baseline
            tolerance_s = _JITTER_FLOOR_S + 6 * jitter_s
        else:
            tolerance_s = _JUMP_S
        step_s = residual - baseline
        if -_JUMP_S < step_s < tolerance_s:
            self._residuals.append(residual)
            self._step_at = None
            return None, False

        if self._step_at is None:
            residuals = stamps - np.arange(first, self._n_samples) / self._sfreq
            offset = int(np.argmax(np.abs(residuals - baseline) >= min(tolerance_s, _JUMP_S)))
            self._step_at = first + offset
            self._step_stamp = stamps.item(offset)
        # Regular timestamps may also come from a very punctual clock. So they prove a loss at once
        # only if the step is a whole number of samples.
        whole_samples = (
            regular and abs(step_s - round(step_s * self._sfreq) / self._sfreq) < _REGULAR_S
        )
        # A burst brings many samples in no time, so both samples and time must have passed.
        persisted = (
            first - self._step_at >= _CONFIRM_S * self._sfreq
            and stamps.item(-1) - self._step_stamp >= _CONFIRM_S / 2
        )
        if step_s > 0 and not whole_samples and not persisted:
            return None, step_s > self._max_lag_s / 2

        reason = "the timestamps skipped" if step_s > 0 else "the timestamps went back"
        gap = Gap(self._step_at - first, reason, step_s)
        self._step_at = None
        self._residuals = deque((old + step_s for old in self._residuals), maxlen=_N_RESIDUALS)
        return gap, False
