"""Computes spectra and event-related desynchronisation (ERD) of the sensorimotor rhythms.

ERD is the change of power during imagery relative to the rest before the cue, in percent:
``100 * (power / rest - 1)`` (Pfurtscheller and Lopes da Silva 1999). It is negative where imagery
weakens a rhythm. It is computed here in the mu and beta bands at every channel, and by time and
frequency at C3 and C4.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from bci_online.analysis.reports.runs import Row
from bci_online.analysis.trials import BANDS_HZ, REST_S, TrialSet, mean_ignoring_nan
from bci_online.channels import channel_key
from bci_online.dsp import spectra

MOTOR_CHANNELS = ("C3", "C4")
"""Over the hand areas of the left and the right motor cortex."""
_LOWEST_HZ = 4.0
_HIGHEST_HZ = 40.0
SEGMENT_S = 1.0
"""The length of the segments whose periodograms are averaged, which gives bins of 1 Hz."""
STEP_S = 0.125
"""The time from one segment to the next."""
MIN_TRIALS = 3
_MIN_SHARE_OF_TRIALS = 1 / 3
"""A time is mapped only if ``MIN_TRIALS``, and this share of a class's trials, are clean there."""
_MAX_MAPPED_S = 12.0
"""The maps end this long after the cue, even if the task goes on."""
_SMOOTHED_BINS = 3
"""The maps average this many frequency bins, since one bin of a few dozen trials is too noisy."""


@dataclass(frozen=True)
class Rhythms:
    """The spectra and ERD maps of C3 and C4, averaged over trials. Missing values are NaN.

    Attributes
    ----------
    channels : tuple of str
        Those of C3 and C4 that are in use.
    classes : tuple of str
        The class names.
    hz : ndarray, shape (n_frequencies,)
        The frequencies.
    times_s : ndarray, shape (n_segments,)
        The middle of each segment, in seconds from the cue.
    task : ndarray, shape (n_classes, n_channels, n_frequencies)
        The power spectral density during the task, in µV²/Hz.
    rest : ndarray, shape (n_channels, n_frequencies)
        The same during the rest before the cue, for all classes together.
    erd : ndarray, shape (n_classes, n_segments, n_channels, n_frequencies)
        The change from rest in percent. It is NaN at times that too few trials reach.
    n_trials : ndarray of int, shape (n_classes, n_segments)
        The number of trials that have a clean segment at each time.
    """

    channels: tuple[str, ...]
    classes: tuple[str, ...]
    hz: np.ndarray
    times_s: np.ndarray
    task: np.ndarray
    rest: np.ndarray
    erd: np.ndarray
    n_trials: np.ndarray


def periodograms(
    signal: np.ndarray, starts: np.ndarray, sfreq: float
) -> tuple[np.ndarray, np.ndarray]:
    """Compute the periodograms of 1 s segments, linearly detrended and with a Hann window.

    Their mean is the spectral estimate of Welch (1967).

    Parameters
    ----------
    signal : ndarray, shape (n_times, n_channels)
        In µV.
    starts : ndarray of int, shape (n_segments,)
        The first sample of each segment.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    hz : ndarray, shape (n_frequencies,)
        The frequencies from 4 to 40 Hz that lie below half the sampling rate.
    power : ndarray, shape (n_segments, n_channels, n_frequencies)
        The power spectral density in µV²/Hz. It is NaN for a segment that holds a NaN.
    """
    n_per_segment = round(SEGMENT_S * sfreq)
    # The margin of half a bin keeps both end bins when the sampling rate is not a whole number.
    hz, power = spectra.periodograms(signal.T, starts, n_per_segment, sfreq, _HIGHEST_HZ + 0.5)
    kept = (hz > _LOWEST_HZ - 0.5) & (hz < sfreq / 2)
    return hz[kept], power[..., kept]


def _segment_onsets_s(trials: TrialSet) -> np.ndarray:
    """Return when the segments begin, in seconds from the cue, up to the longest task's end."""
    longest_s = max(span.task.stop - span.cue for span in trials.spans) / trials.sfreq
    last_onset_s = min(longest_s, _MAX_MAPPED_S) - SEGMENT_S
    return np.arange(-REST_S, last_onset_s + STEP_S / 2, STEP_S)


def _trial_spectra(
    trials: TrialSet, channel_indices: Sequence[int], onsets_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Compute each trial's spectrogram, and its mean spectra during the task and at rest.

    Returns
    -------
    hz : ndarray, shape (n_frequencies,)
    spectrograms : ndarray, shape (n_trials, n_segments, n_channels, n_frequencies)
        NaN for the segments that lie outside the trial or are not clean.
    task, rest : ndarray, shape (n_trials, n_channels, n_frequencies)
    """
    n_per_segment = round(SEGMENT_S * trials.sfreq)
    offsets = np.round(onsets_s * trials.sfreq).astype(int)
    spectrograms = []
    task_spectra = []
    rest_spectra = []
    for span, signal in trials.unfiltered(channel_indices):
        starts = span.cue + offsets
        stops = starts + n_per_segment
        inside = (starts >= max(0, span.rest.start)) & (stops <= min(span.task.stop, len(signal)))
        hz, power = periodograms(signal, starts[inside], trials.sfreq)
        spectrogram = np.full((len(starts), *power.shape[1:]), np.nan)
        spectrogram[inside] = power
        spectrograms.append(spectrogram)
        task_spectra.append(mean_ignoring_nan(spectrogram[starts >= span.task.start]))
        rest_spectra.append(mean_ignoring_nan(spectrogram[stops <= span.rest.stop]))
    return hz, np.array(spectrograms), np.array(task_spectra), np.array(rest_spectra)


def _smoothed_erd(power: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """Return the change from rest in percent, after smoothing both along their last axis."""
    kernel = np.ones(_SMOOTHED_BINS)  # it need not sum to 1, since only the ratio is used
    power = scipy.ndimage.convolve1d(power, kernel, mode="nearest")
    rest = scipy.ndimage.convolve1d(rest, kernel, mode="nearest")
    return 100 * (power / np.where(rest > 0, rest, np.nan) - 1)


def motor_rhythms(trials: TrialSet) -> Rhythms | None:
    """Compute Welch spectra and time-frequency maps of ERD at C3 and C4.

    Parameters
    ----------
    trials : TrialSet
        The trials of one visit. They may differ in length.

    Returns
    -------
    Rhythms or None
        None if there are no trials, or if neither channel is in use.
    """
    keys = [channel_key(name) for name in trials.channels]
    channel_indices = [keys.index(key) for key in map(channel_key, MOTOR_CHANNELS) if key in keys]
    if not channel_indices or not trials.spans:
        return None
    onsets_s = _segment_onsets_s(trials)
    hz, spectrograms, task_spectra, rest_spectra = _trial_spectra(trials, channel_indices, onsets_s)
    class_masks = [trials.labels == k for k in range(len(trials.classes))]
    rest = mean_ignoring_nan(rest_spectra)
    erd = _smoothed_erd(
        np.array([mean_ignoring_nan(spectrograms[mask]) for mask in class_masks]), rest
    )

    has_segment = np.isfinite(spectrograms[:, :, 0, 0])
    n_trials = np.array([has_segment[mask].sum(axis=0) for mask in class_masks])
    n_needed = np.maximum(MIN_TRIALS, _MIN_SHARE_OF_TRIALS * np.sum(class_masks, axis=1))
    erd[n_trials < n_needed[:, None]] = np.nan
    return Rhythms(
        channels=tuple(trials.channels[index] for index in channel_indices),
        classes=tuple(trials.classes),
        hz=hz,
        times_s=onsets_s + SEGMENT_S / 2,
        task=np.array([mean_ignoring_nan(task_spectra[mask]) for mask in class_masks]),
        rest=rest,
        erd=erd,
        n_trials=n_trials,
    )


def band_erd(trials: TrialSet) -> np.ndarray:
    """Compute the ERD of the mu and the beta band at every channel.

    Parameters
    ----------
    trials : TrialSet
        The trials of one visit.

    Returns
    -------
    ndarray, shape (2, n_classes, n_channels)
        Each class's mean task power against the mean rest power of all trials, as a change in
        percent, for mu and then beta. It is NaN where there is no clean signal.
    """
    labels = trials.labels
    erd = np.empty((len(BANDS_HZ), len(trials.classes), len(trials.channels)))
    for band, band_hz in enumerate(BANDS_HZ.values()):
        task, rest = trials.band_power(band_hz)
        for k in range(len(trials.classes)):
            erd[band, k] = 100 * (
                mean_ignoring_nan(task[labels == k]) / mean_ignoring_nan(rest) - 1
            )
    return erd


def band_rows(erd: np.ndarray, trials: TrialSet) -> list[Row]:
    """Tabulate the ERD of the mu and the beta band.

    Parameters
    ----------
    erd : ndarray, shape (2, n_classes, n_channels)
        The result of ``band_erd``, in percent.
    trials : TrialSet
        The trials that it came from, which name the classes and channels.

    Returns
    -------
    list of dict
        One row for each band, class and channel.
    """
    band_names = list(BANDS_HZ)
    return [
        {
            "band": band_names[band],
            "class": trials.classes[k],
            "channel": trials.channels[channel],
            "erd_percent": float(value),
        }
        for (band, k, channel), value in np.ndenumerate(erd)
    ]


def spectrum_rows(rhythms: Rhythms) -> list[Row]:
    """Tabulate the spectra of C3 and C4, without their missing values.

    Parameters
    ----------
    rhythms : Rhythms
        The result of ``motor_rhythms``.

    Returns
    -------
    list of dict
        One row for each period ("task" or "rest"), class, channel and frequency. The rows of the
        rest have an empty class, since it is averaged over all classes.
    """
    periods = [
        ("task", name, power) for name, power in zip(rhythms.classes, rhythms.task, strict=True)
    ]
    periods.append(("rest", "", rhythms.rest))
    return [
        {
            "period": period,
            "class": class_name,
            "channel": rhythms.channels[channel],
            "frequency_hz": float(rhythms.hz[frequency]),
            "power_uv2_per_hz": float(value),
        }
        for period, class_name, power in periods
        for (channel, frequency), value in np.ndenumerate(power)
        if np.isfinite(value)
    ]


def time_frequency_rows(rhythms: Rhythms) -> list[Row]:
    """Tabulate the ERD maps of C3 and C4, without the times that too few trials reach.

    Parameters
    ----------
    rhythms : Rhythms
        The result of ``motor_rhythms``.

    Returns
    -------
    list of dict
        One row for each class, time, channel and frequency, with the number of trials behind it.
    """
    return [
        {
            "class": rhythms.classes[k],
            "channel": rhythms.channels[channel],
            "time_s": float(rhythms.times_s[segment]),
            "frequency_hz": float(rhythms.hz[frequency]),
            "erd_percent": float(rhythms.erd[k, segment, channel, frequency]),
            "trials": int(rhythms.n_trials[k, segment]),
        }
        for k, segment, channel, frequency in np.argwhere(np.isfinite(rhythms.erd)).tolist()
    ]
