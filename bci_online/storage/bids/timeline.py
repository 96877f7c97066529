"""Places moments of clock time on the time axis of an exported run.

A BIDS file has no timestamps: sample ``i`` of the EEG lies at ``i / sfreq``. That axis skips the
EEG's gaps and follows the amplifier's clock, so everything that is exported beside the EEG has to
be converted to it.
"""

from collections.abc import Sequence

import numpy as np

_FIT_S = 10.0
"""Over this long, a clock's drift is taken to be constant."""
_STEP_CONTEXT_S = 1.0
"""Timestamps that jump and catch up again within this time show a burst, and no loss."""


def smooth_timestamps(timestamps: np.ndarray, sfreq: float, gaps: Sequence[int] = ()) -> np.ndarray:
    """Remove the jitter from a regular stream's timestamps, and keep its gaps and drift.

    Parameters
    ----------
    timestamps : ndarray, shape (n_times,)
        Seconds on any clock.
    sfreq : float
        The nominal rate in Hz.
    gaps : sequence of int
        The first sample after each known gap. Lasting steps in the timestamps are gaps too.

    Returns
    -------
    ndarray, shape (n_times,)
        Straight lines that were fitted to short stretches, none of which spans a gap.
    """
    lag_s = timestamps - np.arange(len(timestamps)) / sfreq
    context = max(2, round(_STEP_CONTEXT_S * sfreq))
    steps = [
        at
        for at in (np.flatnonzero(np.diff(lag_s) > 0.5 / sfreq) + 1).tolist()
        if lag_s[at : at + context].min() - lag_s[max(0, at - context) : at].max() > 0.5 / sfreq
    ]
    pieces = []
    for stretch in np.split(timestamps, sorted({*gaps, *steps})):
        for piece in np.array_split(stretch, max(1, round(len(stretch) / sfreq / _FIT_S))):
            if len(piece) < 3:
                pieces.append(piece)
                continue
            index = np.arange(len(piece))
            pieces.append(piece[0] + np.polyval(np.polyfit(index, piece - piece[0], 1), index))
    return np.concatenate(pieces)


class Timeline:
    """The relation between clock time and the samples of a run's EEG.

    Parameters
    ----------
    timestamps : ndarray, shape (n_times,)
        The time of each EEG sample in seconds, on the clock of the times that will be converted.
    sfreq : float
        The rate in Hz that the export states.
    gaps : sequence of int
        The first sample after each gap.
    """

    def __init__(self, timestamps: np.ndarray, sfreq: float, gaps: Sequence[int]) -> None:
        self.sfreq = sfreq
        self.duration_s = len(timestamps) / sfreq
        self._smoothed = smooth_timestamps(timestamps, sfreq, gaps)
        self._timestamps = np.maximum.accumulate(self._smoothed)

    def to_export_s(self, times: np.ndarray) -> np.ndarray:
        """Convert clock times to seconds from the first sample of the exported EEG.

        Parameters
        ----------
        times : ndarray, shape (n_times,)
            Seconds on the clock.

        Returns
        -------
        ndarray, shape (n_times,)
            A time within a gap lies between the two samples on either side of it.
        """
        axis_s = np.arange(len(self._timestamps)) / self.sfreq
        return _interpolate(times, self._timestamps, axis_s)

    def to_clock(self, times_s: np.ndarray) -> np.ndarray:
        """Convert seconds of the exported EEG to clock times, none of which lies within a gap.

        Parameters
        ----------
        times_s : ndarray, shape (n_times,)
            Seconds from the first exported sample.

        Returns
        -------
        ndarray, shape (n_times,)
            Seconds on the clock.
        """
        nearest = np.rint(times_s * self.sfreq).clip(0, len(self._timestamps) - 1).astype(int)
        return self._timestamps[nearest] + (times_s - nearest / self.sfreq)

    def sample_after(self, sample: int, delay_s: float) -> int:
        """Return the index of the sample that was taken ``delay_s`` seconds after ``sample``."""
        following = self._smoothed[sample : sample + 2 * max(0, round(delay_s * self.sfreq)) + 1]
        return sample + int(np.abs(following - following[0] - delay_s).argmin())


def _interpolate(times: np.ndarray, known: np.ndarray, converted: np.ndarray) -> np.ndarray:
    """Interpolate between two time axes, which beyond their ends run at the same speed."""
    return np.interp(times, known, converted) + (times - times.clip(known[0], known[-1]))
