"""Power of the sensorimotor rhythms: by band over the head, by frequency and time at C3 and C4."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from bci_online.analysis.reports.runs import Row
from bci_online.analysis.trials import BANDS_HZ, REST_S, TrialSet, TrialSpan, mean_of
from bci_online.channels import channel_key
from bci_online.dsp import spectra
from bci_online.dsp.gate import Status

SITES = ("C3", "C4")
RANGE_HZ = (4.0, 40.0)
SEGMENT_S, STEP_S = 1.0, 0.125
LEAST_TRIALS, LEAST_SHARE = 3, 1 / 3
"""Of a class's trials, for a time to be mapped."""
_LONGEST_S = 12.0
_SMOOTHED_BINS = 3
_LEAD_PACKETS = 2
"""A blink begins before the gate notices it."""


class MotorTrials(TrialSet):
    """Trials that also give single channels, from the same pass through the gate."""

    def unfiltered(self, columns: Sequence[int]) -> Iterator[tuple[TrialSpan, np.ndarray]]:
        """Each trial with some channels of its whole run, re-referenced; NaN where unusable."""
        mixing, wanted = self.montage.mixing(), list(columns)
        for number, run in enumerate(self._runs):
            if spans := [span for span in self.spans if span.run == number]:
                if mixing is None:
                    eeg = replace(run, columns=run.columns[wanted], scales=run.scales[wanted]).eeg
                else:
                    eeg = run.eeg @ mixing[:, wanted]
                ahead = np.convolve(run.statuses > Status.WARMUP, np.ones(_LEAD_PACKETS + 1))
                unusable = (ahead[_LEAD_PACKETS:] > 0) | ~run.clean
                eeg[np.repeat(unusable, np.diff(run.edges))] = np.nan
                yield from ((span, eeg) for span in spans)


@dataclass(frozen=True)
class Rhythms:
    """Means over trials; NaN where there is too little. Power is in µV²/Hz."""

    channels: tuple[str, ...]
    classes: tuple[str, ...]
    hz: np.ndarray
    times_s: np.ndarray
    """The middle of each segment, from the cue."""
    task: np.ndarray
    """``(n_classes, n_channels, n_hz)``"""
    rest: np.ndarray
    """``(n_channels, n_hz)``"""
    erd: np.ndarray
    """Percent change from rest, ``(n_classes, n_times, n_channels, n_hz)``."""
    n_trials: np.ndarray
    """``(n_classes, n_times)``"""


def periodograms(
    signal: np.ndarray, starts: np.ndarray, sfreq: float
) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and ``(n_starts, n_channels, n_hz)`` densities; NaN if a segment has any."""
    n = round(SEGMENT_S * sfreq)
    hz, power = spectra.periodograms(signal.T, starts, n, sfreq, RANGE_HZ[1] + 0.5)
    kept = (hz > RANGE_HZ[0] - 0.5) & (hz < sfreq / 2)
    return hz[kept], power[..., kept]


def motor_rhythms(trials: MotorTrials) -> Rhythms | None:
    """Welch spectra and ERD maps of those of C3 and C4 that are there; None without either."""
    keys = [channel_key(name) for name in trials.channels]
    columns = [keys.index(key) for key in map(channel_key, SITES) if key in keys]
    if not columns or not trials.spans:
        return None
    sfreq, n = trials.sfreq, round(SEGMENT_S * trials.sfreq)
    longest_s = min(_LONGEST_S, max(span.task.stop - span.cue for span in trials.spans) / sfreq)
    from_s = np.arange(-REST_S, longest_s - SEGMENT_S + STEP_S / 2, STEP_S)
    courses, tasks, rests = [], [], []
    for span, signal in trials.unfiltered(columns):
        starts = span.cue + np.round(from_s * sfreq).astype(int)
        inside = (starts >= max(0, span.rest.start)) & (
            starts + n <= min(span.task.stop, len(signal))
        )
        hz, power = periodograms(signal, starts[inside], sfreq)
        course = np.full((len(starts), *power.shape[1:]), np.nan)
        course[inside] = power
        courses.append(course)
        tasks.append(mean_of(course[starts >= span.task.start]))
        rests.append(mean_of(course[starts + n <= span.rest.stop]))
    by_class = [trials.labels == k for k in range(len(trials.classes))]
    power, rest = np.array(courses), mean_of(np.array(rests))
    n_trials = np.array([np.isfinite(power[mine, :, 0, 0]).sum(axis=0) for mine in by_class])
    means = np.array([mean_of(power[mine]) for mine in by_class])
    # Single 1 Hz bins of a few dozen trials are mostly speckle.
    means, baseline = (
        scipy.ndimage.convolve1d(x, np.ones(_SMOOTHED_BINS), mode="nearest") for x in (means, rest)
    )
    erd = 100 * (means / np.where(baseline > 0, baseline, np.nan) - 1)
    least = np.maximum(LEAST_TRIALS, LEAST_SHARE * np.sum(by_class, axis=1))
    erd[n_trials < least[:, None]] = np.nan
    task = np.array([mean_of(np.array(tasks)[mine]) for mine in by_class])
    names = tuple(trials.channels[column] for column in columns)
    return Rhythms(
        names, tuple(trials.classes), hz, from_s + SEGMENT_S / 2, task, rest, erd, n_trials
    )


def band_erd(trials: TrialSet) -> np.ndarray:
    """Percent change from rest, ``(n_bands, n_classes, n_channels)``."""
    labels, classes = trials.labels, range(len(trials.classes))
    return np.array(
        [
            [100 * (mean_of(task[labels == k]) / mean_of(rest) - 1) for k in classes]
            for task, rest in map(trials.band_power, BANDS_HZ.values())
        ]
    )


def band_rows(erd: np.ndarray, trials: TrialSet) -> list[Row]:
    """One row per band, class and channel."""
    return [
        {
            "band": list(BANDS_HZ)[b],
            "class": trials.classes[k],
            "channel": trials.channels[c],
            "erd_percent": float(value),
        }
        for (b, k, c), value in np.ndenumerate(erd)
    ]


def spectrum_rows(found: Rhythms) -> list[Row]:
    """One row per period, class, channel and frequency. Rest is pooled over the classes."""
    tasks = (("task", name, power) for name, power in zip(found.classes, found.task, strict=True))
    return [
        {
            "period": period,
            "class": name,
            "channel": found.channels[c],
            "frequency_hz": float(found.hz[f]),
            "power_uv2_per_hz": float(value),
        }
        for period, name, power in (*tasks, ("rest", "", found.rest))
        for (c, f), value in np.ndenumerate(power)
        if np.isfinite(value)
    ]


def map_rows(found: Rhythms) -> list[Row]:
    """One row per mapped class, time, channel and frequency."""
    return [
        {
            "class": found.classes[k],
            "channel": found.channels[c],
            "time_s": float(found.times_s[t]),
            "frequency_hz": float(found.hz[f]),
            "erd_percent": float(found.erd[k, t, c, f]),
            "trials": int(found.n_trials[k, t]),
        }
        for k, t, c, f in np.argwhere(np.isfinite(found.erd)).tolist()
    ]
