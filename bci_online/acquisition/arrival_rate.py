"""The rate of a live stream, from when its samples arrive.

Timestamps cannot settle it: a sender may compute them from the very rate that is wrong.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from bci_online.reconcile.rate import RATE_TOLERANCE, TICKS

WINDOW_S = 6.0
_N_BLOCKS = 6
_LEAST_POINTS = 4
_LEAST_HEARD_S, _LEAST_STEADY_S = 2.5, 1.5
_LONGEST_BURST_S = 1.0
_LEAST_DRIFT_S = 0.12
"""A busy computer can gain or lose less than this against the samples."""
_ONE_DELIVERY_S = 0.004
_STEP_S = 0.07
"""A delay of more than a packet is a break, and is left out of the rate."""
_EXACT_S = 1e-5


class Rate(NamedTuple):
    """What the latest seconds show."""

    sfreq: float
    wrong: bool
    """It is beyond the tolerance, and no stall, backlog or loss explains that."""


class _Reads(NamedTuple):
    times: np.ndarray
    counts: np.ndarray
    stamps: np.ndarray
    """Of each read's last sample."""
    spacings: np.ndarray
    """From the stamp before that; NaN in a read of one sample."""
    ages: np.ndarray


def _is_off(sfreq: float, expected: float) -> bool:
    return abs(sfreq - expected) > RATE_TOLERANCE * expected


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(weights[order].cumsum(), weights.sum() / 2)])


def _promptest(reads: _Reads) -> _Reads:
    """The least delayed read of each block. Bursts and a busy computer only ever add delay."""
    times, counts = reads.times - reads.times[0], reads.counts - reads.counts[0]
    delays = times - counts * times[-1] / counts[-1]
    blocks = np.minimum(times / times[-1] * _N_BLOCKS, _N_BLOCKS - 1).astype(int)
    best = [np.where(blocks == k, delays, np.inf).argmin() for k in np.unique(blocks)]
    return _Reads(*(column[best] for column in reads))


class RateMeter:
    """One thread adds reads; another may ask for the rate."""

    def __init__(self) -> None:
        self._reads: deque[tuple[float, ...]] = deque()
        self._count = 0.0

    def add(self, now: float, stamps: np.ndarray, *, n_lost: float = 0, age_s: float = 0) -> None:
        """Note a read that brought samples. ``n_lost`` is what a counter shows to be missing."""
        self._count += len(stamps) + n_lost
        spacing = stamps.item(-1) - stamps.item(-2) if len(stamps) > 1 else np.nan
        self._reads.append((now, self._count, stamps.item(-1), spacing, age_s))
        while now - self._reads[0][0] > WINDOW_S:
            self._reads.popleft()

    def _deliveries(self) -> _Reads | None:
        rows = np.array(self._reads.copy()).reshape(-1, len(_Reads._fields))
        rows = rows[np.diff(rows[:, 0], append=np.inf) > _ONE_DELIVERY_S]
        return _Reads(*rows.T) if len(rows) >= _LEAST_POINTS else None

    def ticks_per_s(self) -> float:
        """The unit of the timestamps; 1 unless they clearly count a smaller one."""
        if (reads := self._deliveries()) is None:
            return 1.0
        points = _promptest(reads)
        with np.errstate(invalid="ignore", over="ignore"):
            ratio = float(np.median(np.diff(points.stamps) / np.diff(points.times)))
        return next((ticks for ticks in TICKS if 0.1 < ratio / ticks < 10), 1.0)

    def rate(self, expected: float, ticks_per_s: float = 1.0) -> Rate | None:
        """None while there are too few reads. With an ``expected`` rate of 0 any is wrong."""
        if (reads := self._deliveries()) is None:
            return None
        points = _promptest(reads)
        if len(points.times) < _LEAST_POINTS:
            return None
        spans, counts = np.diff(points.times), np.diff(points.counts)
        slopes = counts / spans
        typical = _weighted_median(slopes, np.minimum(spans, np.median(spans)))
        unbroken = np.abs(spans - counts / typical) < _STEP_S
        sfreq = float(counts[unbroken].sum() / spans[unbroken].sum())
        proven = _is_proof(reads, spans, counts, expected)
        # A stall or a loss bends one stretch. A wrong rate bends every one the same way.
        if (slopes > expected * (1 + RATE_TOLERANCE)).all():
            made_up_s = max(0.0, points.ages[0] - points.ages[-1])
            if not _is_off(taken := counts.sum() / (spans.sum() + made_up_s), expected):
                return Rate(float(taken), False)
            return Rate(sfreq, proven)
        if (slopes < expected * (1 - RATE_TOLERANCE)).all():
            between = _between_losses(reads, expected, ticks_per_s)
            return Rate(between, False) if between else Rate(sfreq, proven)
        return Rate(sfreq, False)


def _is_proof(reads: _Reads, spans: np.ndarray, counts: np.ndarray, expected: float) -> bool:
    """Whether enough was heard, and is off by enough even without its worst stretch."""
    heard_s = np.minimum(np.diff(reads.times), _LONGEST_BURST_S).sum()
    surplus = np.abs(counts - spans * expected)
    rest = np.argsort(surplus)[:-1]
    long_enough = heard_s >= _LEAST_HEARD_S and spans[rest].sum() >= _LEAST_STEADY_S
    return bool(long_enough and surplus[rest].sum() > _LEAST_DRIFT_S * expected)


def _between_losses(reads: _Reads, expected: float, ticks_per_s: float) -> float | None:
    """The rate, if the stamps show the expected one and skip the time that is missing."""
    if not np.isfinite(reads.stamps).all():
        return None
    if np.mean(reads.spacings / ticks_per_s < 0.5 / expected) > 0.5:
        return None  # stamped in bunches, they show no rate of their own
    steps, counts = np.diff(reads.stamps) / ticks_per_s, np.diff(reads.counts)
    if steps.sum() < counts.sum() / expected * (1 + RATE_TOLERANCE / 2):
        return None
    if counts[np.abs(steps - counts / expected) < _EXACT_S].sum() > counts.sum() / 3:
        return expected
    period_s = _weighted_median(steps / counts, counts)
    return 1 / period_s if period_s > 0 and not _is_off(1 / period_s, expected) else None


class BurstMeter:
    """Counts the samples that arrive together, which may take several reads."""

    def __init__(self, sfreq: float) -> None:
        self._sfreq = sfreq
        self._last = -np.inf
        self._n_samples = self._n_reads = 0

    def add(self, now: float, n_times: int, *, timed_out: bool) -> float:
        """Note any read, and return the length so far of the burst that it belongs to."""
        # A burst's last few samples fill no packet, so their read waits out its time.
        rest = timed_out and self._n_reads > 1
        if not rest and now - self._last > n_times / self._sfreq / 4:
            self._n_samples = self._n_reads = 0
        self._n_samples += n_times
        self._n_reads = 0 if timed_out else self._n_reads + 1
        self._last = now
        return self._n_samples / self._sfreq
