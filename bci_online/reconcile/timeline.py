"""Where samples are missing, and at which sample a moment falls."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bci_online.streams import StreamInfo

_ALWAYS_A_GAP_S = 0.25
_BURST_S = 0.05
"""Pauses shorter than this put a marker off by less than a packet."""
_COUNTER_NAME = re.compile(r"(EEG\.)?(SAMPLE[ _]?)?(COUNTER|CNT|INDEX)", re.IGNORECASE)


@dataclass(frozen=True)
class Counter:
    """A channel that counts samples."""

    step: int = 1
    modulus: int = 0
    exact_below: float = np.inf

    def skips(self, counts: np.ndarray) -> list[tuple[int, float]]:
        """Each index whose count does not follow on, with the number of samples lost."""
        with np.errstate(invalid="ignore", over="ignore"):
            skipped = np.diff(counts) - self.step
            if self.modulus:
                skipped %= self.modulus
        broken = np.isfinite(skipped) & (skipped != 0) & (counts[1:] < self.exact_below)
        return [(int(at) + 1, max(0.0, skipped[at] / self.step)) for at in np.flatnonzero(broken)]

    def gaps(self, counts: np.ndarray) -> tuple[int, ...]:
        """Where it skips, unless that is so often that it cannot be counting samples."""
        skips = self.skips(counts)
        return tuple(at for at, _ in skips) if len(skips) < len(counts) / 5 else ()


def counter_gaps(info: StreamInfo, samples: np.ndarray) -> tuple[int, ...]:
    """The skips of a channel that is called a counter. Where it wraps is seen from its values."""
    for name, column in zip(info.names(), samples.T, strict=True):
        if _COUNTER_NAME.fullmatch(name) and len(column) > 1 and (np.abs(column) < 2**53).all():
            counts = column.astype(float)
            modulus = int(np.ptp(counts)) + 1 if (np.diff(counts) < 0).any() else 0
            exact = 2**24 if info.dtype == "float32" else np.inf
            return Counter(1, modulus, exact).gaps(counts)
    return ()


def find_gaps(stamps: np.ndarray, sfreq: float, pause_s: float = 0.0) -> tuple[int, ...]:
    """Samples from which the timestamps stay ahead of, or behind, the sample count.

    A burst also leaves a long interval, up to ``pause_s``, but what follows makes up for it.
    """
    lead = stamps - np.arange(len(stamps)) / sfreq
    steps = np.abs(np.diff(lead))
    if not len(steps):
        return ()
    limit = 0.5 / sfreq + 4 * float(np.quantile(steps, 0.99))
    limit = min(_ALWAYS_A_GAP_S, max(limit, pause_s / 2 if pause_s > _BURST_S else 0))
    span = max(1, round(sfreq * max(1, 2 * pause_s)))
    # The last burst may be unfinished, and then never makes up for its pause.
    last = len(stamps) - (1.5 * pause_s * sfreq if pause_s > _BURST_S else 0)
    return tuple(
        int(i)
        for i in np.flatnonzero(steps > limit) + 1
        if i <= last and abs(lead[i : i + span].min() - lead[max(0, i - span) : i].min()) > limit
    )


def sample_times(
    stamps: np.ndarray, sfreq: float, gaps: tuple[int, ...], pause_s: float
) -> np.ndarray:
    """When each sample was taken.

    Stamps given on arrival are late by up to a burst, but the newest of each is about right.
    """
    if pause_s <= max(_BURST_S, 2 / sfreq):
        return stamps
    times, span = np.empty(len(stamps)), max(1, round(2 * sfreq * max(1, pause_s)))
    for start, stop in pairwise((0, *gaps, len(stamps))):
        index = np.arange(start, stop)
        lead = stamps[start:stop] - index / sfreq
        blocks = np.array_split(np.arange(len(lead)), max(1, len(lead) // span))
        lowest = [block[lead[block].argmin()] for block in blocks]
        times[start:stop] = index / sfreq + np.interp(index, index[lowest], lead[lowest])
    return times


def samples_at(moments: np.ndarray, times: np.ndarray, sfreq: float) -> np.ndarray:
    """The sample nearest each moment; −1 where the signal has none within a quarter second."""
    rising = np.maximum.accumulate(times)
    at = np.searchsorted(rising, moments - 0.5 / sfreq).clip(0, len(times) - 1)
    inside = (moments >= rising[0] - 1 / sfreq) & (moments <= rising[-1] + 1 / sfreq)
    return np.where(inside & (rising[at] - moments < _ALWAYS_A_GAP_S), at, -1)
