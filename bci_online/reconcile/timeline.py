"""Finds the gaps in a recording, and the sample at which a marker falls.

A gap is given as the index of the first sample after it. Gaps show in a channel that counts
samples, or in the timestamps. Timestamps are judged by their offset, which is the timestamp minus
the sample index divided by the rate. Lost samples shift the offset for good. An amplifier that
delivers in bursts, stamped on arrival, only makes it rise and fall back.
"""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bci_online.streams import StreamInfo

_CERTAIN_GAP_S = 0.25
"""A lasting shift of the timestamps by more than this is a gap, however much they jitter."""
_NEGLIGIBLE_BURST_S = 0.05
"""Shorter bursts misplace a marker by less than one 62.5 ms step of the decoder."""
_COUNTER_NAME = re.compile(r"(EEG\.)?(SAMPLE[ _]?)?(COUNTER|CNT|INDEX)", re.IGNORECASE)


@dataclass(frozen=True)
class SampleCounter:
    """The way in which an amplifier's sample counter counts.

    Attributes
    ----------
    step : int
        What it adds from one sample to the next. More than 1 means that it counts packets, of
        which so many make a sample.
    modulus : int
        The value at which it wraps around to 0, or 0 if it never does.
    exact_below : float
        Counts from here on are rounded and are ignored. For float32 that is 2**24.
    """

    step: int = 1
    modulus: int = 0
    exact_below: float = np.inf

    def incomplete(self, counts: np.ndarray) -> np.ndarray:
        """Find the samples that lack the packet which carries their count.

        BrainFlow fills such a sample with the count and half the channels of the one before, so
        that a Cyton with Daisy counts 224, 224, 228.

        Parameters
        ----------
        counts : ndarray, shape (n_times,)
            The counter channel.

        Returns
        -------
        ndarray of bool, shape (n_times,)
            True for each such sample.
        """
        repeated = np.zeros(len(counts), dtype=bool)
        if self.step > 1:
            repeated[1:] = counts[1:] == counts[:-1]
        return repeated

    def skips(self, counts: np.ndarray) -> list[tuple[int, float]]:
        """Find every sample whose count does not follow from the one before.

        Parameters
        ----------
        counts : ndarray, shape (n_times,)
            The counter channel.

        Returns
        -------
        list of (int, float)
            The index of each such sample, and the number of samples lost before it. That number is
            0 where a counter that never wraps went backwards. An incomplete sample counts as one
            that was lost.
        """
        incomplete = self.incomplete(counts)
        index = np.arange(len(counts))
        n_repeats = index - np.maximum.accumulate(np.where(incomplete, 0, index))
        with np.errstate(invalid="ignore", over="ignore"):
            skipped = np.diff(counts + n_repeats * self.step) - self.step
            if self.modulus:
                skipped %= self.modulus
        skipped[incomplete[1:]] = self.step
        broken = np.isfinite(skipped) & (skipped != 0) & (counts[1:] < self.exact_below)
        return [(int(at) + 1, max(0.0, skipped[at] / self.step)) for at in np.flatnonzero(broken)]

    def gaps(self, counts: np.ndarray) -> tuple[int, ...]:
        """Find the gaps in a whole recording.

        Parameters
        ----------
        counts : ndarray, shape (n_times,)
            The counter channel.

        Returns
        -------
        tuple of int
            The first sample after each skip. It is empty if the channel skips at a fifth of the
            samples or more, since it then cannot be counting samples.
        """
        skips = self.skips(counts)
        if len(skips) >= len(counts) / 5:
            return ()
        return tuple(at for at, _ in skips)


def find_counter_gaps(info: StreamInfo, samples: np.ndarray) -> tuple[int, ...]:
    """Find gaps from the first channel that is named like a sample counter.

    The value at which the counter wraps around is inferred from its range.

    Parameters
    ----------
    info : StreamInfo
        Gives the channel names and the number type.
    samples : ndarray, shape (n_times, n_channels)
        Raw values.

    Returns
    -------
    tuple of int
        The first sample after each gap. It is empty if there is no such channel.
    """
    for name, values in zip(info.names(), samples.T, strict=True):
        if _COUNTER_NAME.fullmatch(name) and len(values) > 1 and (np.abs(values) < 2**53).all():
            counts = values.astype(float)
            wraps = (np.diff(counts) < 0).any()
            modulus = int(np.ptp(counts)) + 1 if wraps else 0
            exact_below = 2**24 if info.dtype == "float32" else np.inf
            return SampleCounter(1, modulus, exact_below).gaps(counts)
    return ()


def find_timestamp_gaps(
    timestamps: np.ndarray, sfreq: float, pause_s: float = 0.0
) -> tuple[int, ...]:
    """Find gaps from timestamps, without mistaking bursts or jitter for them.

    A jump in the offset is a gap if the offset's minimum over the second after it differs from that
    over the second before it. If two bursts last longer than a second, their length is used.

    Parameters
    ----------
    timestamps : ndarray, shape (n_times,)
        In seconds.
    sfreq : float
        The sampling rate in Hz.
    pause_s : float
        The routine wait between two bursts in seconds, if it is known.

    Returns
    -------
    tuple of int
        The first sample after each gap.
    """
    offsets_s = timestamps - np.arange(len(timestamps)) / sfreq
    jumps_s = np.abs(np.diff(offsets_s))
    if not len(jumps_s):
        return ()
    burst_s = pause_s if pause_s > _NEGLIGIBLE_BURST_S else 0.0
    jitter_limit_s = 0.5 / sfreq + 4 * float(np.quantile(jumps_s, 0.99))
    limit_s = min(_CERTAIN_GAP_S, max(jitter_limit_s, burst_s / 2))
    n_compared = max(1, round(sfreq * max(1, 2 * pause_s)))
    # The last burst may be unfinished, and then its offset never falls back.
    last_judged = len(timestamps) - 1.5 * burst_s * sfreq

    gaps = []
    for i in np.flatnonzero(jumps_s > limit_s) + 1:
        if i > last_judged:
            break
        before_s = offsets_s[max(0, i - n_compared) : i].min()
        after_s = offsets_s[i : i + n_compared].min()
        if abs(after_s - before_s) > limit_s:
            gaps.append(int(i))
    return tuple(gaps)


def dejitter_timestamps(
    timestamps: np.ndarray, sfreq: float, gaps: tuple[int, ...], pause_s: float
) -> np.ndarray:
    """Estimate when each sample was taken, from timestamps that were given on arrival.

    Such timestamps are late by up to a burst, but that of the newest sample in each burst is about
    right. So the smallest offset in each block of a few seconds is taken, and interpolated.

    Parameters
    ----------
    timestamps : ndarray, shape (n_times,)
        In seconds.
    sfreq : float
        The sampling rate in Hz.
    gaps : tuple of int
        The first sample after each gap, in order. Nothing is interpolated across one.
    pause_s : float
        The routine wait between two bursts, in seconds.

    Returns
    -------
    ndarray, shape (n_times,)
        Times in seconds. They are ``timestamps`` itself if the bursts are too short to matter.
    """
    if pause_s <= max(_NEGLIGIBLE_BURST_S, 2 / sfreq):
        return timestamps
    times = np.empty(len(timestamps))
    block_size = max(1, round(2 * sfreq * max(1, pause_s)))
    for start, stop in pairwise((0, *gaps, len(timestamps))):
        index = np.arange(start, stop)
        offsets_s = timestamps[start:stop] - index / sfreq
        blocks = np.array_split(np.arange(len(offsets_s)), max(1, len(offsets_s) // block_size))
        least_late = [block[offsets_s[block].argmin()] for block in blocks]
        true_offsets_s = np.interp(index, index[least_late], offsets_s[least_late])
        times[start:stop] = index / sfreq + true_offsets_s
    return times


def nearest_samples(moments: np.ndarray, times: np.ndarray, sfreq: float) -> np.ndarray:
    """Find the sample at which each moment falls.

    Parameters
    ----------
    moments : ndarray, shape (n_moments,)
        The times to look up, such as those of markers, in seconds.
    times : ndarray, shape (n_times,)
        The time of each sample in seconds, on the same clock.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    ndarray of int, shape (n_moments,)
        Sample indices. A moment in the last quarter second of a gap goes to the sample after the
        gap. One that is earlier in a gap, or outside the recording, gets −1.
    """
    rising = np.maximum.accumulate(times)
    at = np.searchsorted(rising, moments - 0.5 / sfreq).clip(0, len(times) - 1)
    inside = (moments >= rising[0] - 1 / sfreq) & (moments <= rising[-1] + 1 / sfreq)
    return np.where(inside & (rising[at] - moments < _CERTAIN_GAP_S), at, -1)
