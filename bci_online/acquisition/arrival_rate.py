"""Measures a live stream's sampling rate and burst length from when its samples arrive.

Timestamps cannot reveal a wrong sampling rate, because a sender may compute them from that very
rate. Arrival times can, but bursts, stalls and a busy computer all delay them. So the last six
seconds are cut into six blocks, and only the least delayed read of each block is used. The rate
counts as wrong only if every interval between those reads is off in the same direction.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from bci_online.reconcile.rate import RATE_TOLERANCE, TIME_UNITS

_HISTORY_S = 6.0
_N_BLOCKS = 6
_MIN_READS = 4
_MIN_OBSERVED_S = 2.5
"""How long samples must have been arriving before a rate can be called wrong."""
_MIN_STEADY_S = 1.5
"""How much of that time must remain when the interval that deviates most is left out."""
_MAX_BURST_S = 1.0
"""A pause between two reads adds at most this much to the observed time."""
_MIN_DRIFT_S = 0.12
"""A busy computer can gain or lose up to this much against the sample count at a correct rate."""
_SAME_DELIVERY_S = 0.004
"""Reads that follow each other within this time count as one delivery of samples."""
_BREAK_S = 0.07
"""An interval that is off by more than a 62.5 ms packet holds a break, and is not averaged in."""
_EXACT_S = 1e-5
"""Timestamps that match the sample count this closely are taken to be computed from it."""


class Rate(NamedTuple):
    """The sampling rate measured over the last seconds.

    Attributes
    ----------
    sfreq : float
        The rate in Hz.
    wrong : bool
        True if it differs from the expected rate by more than the tolerance, and no stall, backlog
        or loss of samples explains that.
    """

    sfreq: float
    wrong: bool


class _Reads(NamedTuple):
    """A series of reads. Every field has the shape (n_reads,)."""

    times: np.ndarray
    """When each read returned, in seconds."""
    counts: np.ndarray
    """The cumulative number of samples, including those known to be lost."""
    stamps: np.ndarray
    """The timestamp of each read's last sample."""
    spacings: np.ndarray
    """The difference between each read's last two timestamps; NaN for a read of one sample."""
    ages: np.ndarray
    """How old each read's last sample was on arrival, in seconds."""


def _is_off(sfreq: float, expected: float) -> bool:
    return abs(sfreq - expected) > RATE_TOLERANCE * expected


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(weights[order].cumsum(), weights.sum() / 2)])


def _least_delayed(reads: _Reads) -> _Reads:
    """Keep the least delayed read of each block. Bursts and a busy computer only ever add delay."""
    times = reads.times - reads.times[0]
    counts = reads.counts - reads.counts[0]
    delays = times - counts * times[-1] / counts[-1]
    blocks = np.minimum(times / times[-1] * _N_BLOCKS, _N_BLOCKS - 1).astype(int)
    best = [np.where(blocks == block, delays, np.inf).argmin() for block in np.unique(blocks)]
    return _Reads(*(column[best] for column in reads))


class RateMeter:
    """Estimates the sampling rate from the reads of the last six seconds.

    One thread may add reads while another asks for the rate.
    """

    def __init__(self) -> None:
        self._reads: deque[tuple[float, ...]] = deque()
        self._count = 0.0

    def add(self, now: float, stamps: np.ndarray, *, n_lost: float = 0, age_s: float = 0) -> None:
        """Register a read that brought at least one sample.

        Parameters
        ----------
        now : float
            When the read returned, in seconds on this computer's clock.
        stamps : ndarray, shape (n_times,)
            The timestamps of its samples.
        n_lost : float
            How many samples the device's counter shows to be missing from it.
        age_s : float
            How old its last sample was on arrival, in seconds.
        """
        self._count += len(stamps) + n_lost
        spacing = stamps.item(-1) - stamps.item(-2) if len(stamps) > 1 else np.nan
        self._reads.append((now, self._count, stamps.item(-1), spacing, age_s))
        while now - self._reads[0][0] > _HISTORY_S:
            self._reads.popleft()

    def _deliveries(self) -> _Reads | None:
        """Return the last read of each delivery, or None if there are too few."""
        rows = np.array(self._reads.copy()).reshape(-1, len(_Reads._fields))
        rows = rows[np.diff(rows[:, 0], append=np.inf) > _SAME_DELIVERY_S]
        return _Reads(*rows.T) if len(rows) >= _MIN_READS else None

    def ticks_per_s(self) -> float:
        """Find the unit of the timestamps by comparing their pace with this computer's clock.

        Returns
        -------
        float
            1e3, 1e6 or 1e9 if they clearly count milli-, micro- or nanoseconds, and otherwise 1.
        """
        reads = self._deliveries()
        if reads is None:
            return 1.0
        points = _least_delayed(reads)
        with np.errstate(invalid="ignore", over="ignore"):
            ratio = float(np.median(np.diff(points.stamps) / np.diff(points.times)))
        return next((ticks for ticks in TIME_UNITS if 0.1 < ratio / ticks < 10), 1.0)

    def rate(self, expected: float, ticks_per_s: float = 1.0) -> Rate | None:
        """Estimate the sampling rate, and decide whether it contradicts the expected one.

        Parameters
        ----------
        expected : float
            The declared rate in Hz. If it is 0, any rate that has been measured for long enough
            counts as wrong.
        ticks_per_s : float
            How many units of the timestamps make a second.

        Returns
        -------
        Rate or None
            The estimate, or None while there are too few reads.
        """
        reads = self._deliveries()
        if reads is None:
            return None
        points = _least_delayed(reads)
        if len(points.times) < _MIN_READS:
            return None
        intervals_s, counts = np.diff(points.times), np.diff(points.counts)
        rates = counts / intervals_s
        median_rate = _weighted_median(rates, np.minimum(intervals_s, np.median(intervals_s)))
        unbroken = np.abs(intervals_s - counts / median_rate) < _BREAK_S
        sfreq = float(counts[unbroken].sum() / intervals_s[unbroken].sum())
        conclusive = _is_conclusive(reads, intervals_s, counts, expected)

        # A stall or a loss distorts one interval. A wrong rate distorts all of them the same way.
        if (rates > expected * (1 + RATE_TOLERANCE)).all():
            # Samples also come too fast while a backlog drains, but then their age falls.
            drained_s = max(0.0, points.ages[0] - points.ages[-1])
            without_backlog = counts.sum() / (intervals_s.sum() + drained_s)
            if not _is_off(without_backlog, expected):
                return Rate(float(without_backlog), False)
            return Rate(sfreq, conclusive)
        if (rates < expected * (1 - RATE_TOLERANCE)).all():
            between_losses = _rate_between_losses(reads, expected, ticks_per_s)
            if between_losses:
                return Rate(between_losses, False)
            return Rate(sfreq, conclusive)
        return Rate(sfreq, False)


def _is_conclusive(
    reads: _Reads, intervals_s: np.ndarray, counts: np.ndarray, expected: float
) -> bool:
    """Return whether the rate was off long enough and far enough, even without its worst part."""
    observed_s = np.minimum(np.diff(reads.times), _MAX_BURST_S).sum()
    deviations = np.abs(counts - intervals_s * expected)
    all_but_worst = np.argsort(deviations)[:-1]
    if observed_s < _MIN_OBSERVED_S or intervals_s[all_but_worst].sum() < _MIN_STEADY_S:
        return False
    return bool(deviations[all_but_worst].sum() > _MIN_DRIFT_S * expected)


def _rate_between_losses(reads: _Reads, expected: float, ticks_per_s: float) -> float | None:
    """Test whether lost samples explain why too few arrive.

    Returns
    -------
    float or None
        The rate in Hz, if the timestamps advance at about the expected rate and jump over the
        missing time. Otherwise None.
    """
    if not np.isfinite(reads.stamps).all():
        return None
    if np.mean(reads.spacings / ticks_per_s < 0.5 / expected) > 0.5:
        return None  # Timestamps that come in tight clusters say nothing about the rate.
    steps_s, counts = np.diff(reads.stamps) / ticks_per_s, np.diff(reads.counts)
    if steps_s.sum() < counts.sum() / expected * (1 + RATE_TOLERANCE / 2):
        return None  # The timestamps do not jump.
    if counts[np.abs(steps_s - counts / expected) < _EXACT_S].sum() > counts.sum() / 3:
        return expected
    period_s = _weighted_median(steps_s / counts, counts)
    return 1 / period_s if period_s > 0 and not _is_off(1 / period_s, expected) else None


class BurstMeter:
    """Measures bursts: samples that arrive together, although they may take several reads.

    Parameters
    ----------
    sfreq : float
        The sampling rate in Hz.
    """

    def __init__(self, sfreq: float) -> None:
        self._sfreq = sfreq
        self._last_read_at = -np.inf
        self._n_samples = 0
        self._n_full_reads = 0

    def add(self, now: float, n_times: int, *, timed_out: bool) -> float:
        """Register a read, which may have been empty.

        A read continues the current burst if its samples came at least four times as fast as they
        were sampled.

        Parameters
        ----------
        now : float
            When the read returned, in seconds.
        n_times : int
            How many samples it brought.
        timed_out : bool
            Whether that is fewer than it waited for.

        Returns
        -------
        float
            The seconds of signal in the current burst so far.
        """
        # A burst's last few samples are fewer than a read waits for, so that read times out.
        is_tail_of_burst = timed_out and self._n_full_reads > 1
        if not is_tail_of_burst and now - self._last_read_at > n_times / self._sfreq / 4:
            self._n_samples = self._n_full_reads = 0
        self._n_samples += n_times
        self._n_full_reads = 0 if timed_out else self._n_full_reads + 1
        self._last_read_at = now
        return self._n_samples / self._sfreq
