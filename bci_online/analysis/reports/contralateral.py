"""Tests whether power fell over the motor cortex opposite to the imagined hand.

That fall, in the mu and beta bands, is the mark of hand imagery (Pfurtscheller and Lopes da Silva
1999). Each trial gives one value, the change of log power from the rest before its cue to its task.
Both periods are measured in segments of one length, because the logarithm of a power estimate has a
bias that depends on the length, and a short task would otherwise pass for a fall.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from bci_online.analysis.reports.rhythms import SEGMENT_S, periodograms
from bci_online.analysis.reports.runs import Row
from bci_online.analysis.trials import BANDS_HZ, TrialSet, mean_ignoring_nan, motor_pair
from bci_online.paradigm.markers import class_key

LEVEL = 0.05
"""A fall is significant if its p-value, corrected for the two bands, is below this."""
MIN_TRIALS = 6
_OPPOSITE_SIDE = {"left": 1, "right": 0}
"""For each hand, the place in a pair of the channel over the opposite hemisphere."""
_STEP_S = 0.25
_LEAST_POWER = 1e-12
"""Gives a channel without any signal a finite logarithm."""


def log_band_powers(
    hz: np.ndarray, density: np.ndarray, bands_hz: Sequence[tuple[float, float]]
) -> np.ndarray:
    """Average spectra within bands, and take the natural logarithm.

    Parameters
    ----------
    hz : ndarray, shape (n_frequencies,)
        The frequencies.
    density : ndarray, shape (n_segments, n_channels, n_frequencies)
        The power spectral densities.
    bands_hz : sequence of tuple of float
        Each band's lower edge, which belongs to it, and its upper edge, which does not.

    Returns
    -------
    ndarray, shape (n_segments, n_bands, n_channels)
        NaN for a segment whose spectrum is NaN.
    """
    rounded_hz = np.round(hz)
    powers = [
        mean_ignoring_nan(density[..., (rounded_hz >= low) & (rounded_hz < high)], axis=-1)
        for low, high in bands_hz
    ]
    return np.log(np.maximum(np.stack(powers, axis=1), _LEAST_POWER))


def _log_changes(trials: TrialSet, pair: Sequence[int]) -> np.ndarray:
    """Return task minus rest in log power, shape ``(n_trials, n_bands, 2)``, or NaN if unclean."""
    n_per_segment = round(SEGMENT_S * trials.sfreq)
    step = round(_STEP_S * trials.sfreq)

    def mean_log_power(signal: np.ndarray, start: int, stop: int) -> np.ndarray:
        starts = np.arange(min(stop, len(signal)) - n_per_segment, max(start, 0) - 1, -step)
        hz, density = periodograms(signal, starts, trials.sfreq)
        return mean_ignoring_nan(log_band_powers(hz, density, list(BANDS_HZ.values())))

    changes = []
    for span, signal in trials.unfiltered(pair):
        # A quick command leaves a task shorter than a segment, which then reaches towards the cue.
        task_start = max(span.cue, min(span.task.start, span.task.stop - n_per_segment))
        task = mean_log_power(signal, task_start, span.task.stop)
        changes.append(task - mean_log_power(signal, span.rest.start, span.rest.stop))
    return np.array(changes).reshape(-1, len(BANDS_HZ), 2)


def p_of_fall(changes: np.ndarray) -> np.ndarray:
    """Test whether changes are below zero, by a one-sided one-sample t-test in each band.

    Parameters
    ----------
    changes : ndarray, shape (n_trials, n_bands)
        At least two trials, without NaN.

    Returns
    -------
    ndarray, shape (n_bands,)
        The p-values, with Bonferroni's correction for the number of bands.
    """
    n_trials, n_bands = changes.shape
    standard_error = changes.std(axis=0, ddof=1) / np.sqrt(n_trials)
    t = changes.mean(axis=0) / np.where(standard_error > 0, standard_error, np.inf)
    return np.minimum(1, n_bands * scipy.special.stdtr(n_trials - 1, t))


def contralateral_rows(trials: TrialSet) -> list[Row] | str:
    """Test the change of mu and beta power opposite to the imagined hand, over all hand trials.

    Parameters
    ----------
    trials : TrialSet
        The trials of one visit. Those of the classes "left" and "right" are used.

    Returns
    -------
    list of dict, or str
        A row for each band, with the geometric mean change on the opposite and on the same side.
        ``fall_p`` tests whether power fell on the opposite side, and ``lateralisation_p`` whether
        it changed further downwards there than on the same side. If the classes, the channels or
        the trials allow no test, a clause that says why.
    """
    sides = np.array([_OPPOSITE_SIDE.get(class_key(name), -1) for name in trials.classes])
    if (sides < 0).all():
        return "no class is called left or right, so no side is the opposite one"
    pair = motor_pair(trials.channels)
    if not pair:
        return "the channels in use hold no pair over both motor cortices, such as C3 and C4"
    changes = _log_changes(trials, pair)
    side = sides[trials.labels]
    usable = np.flatnonzero((side >= 0) & np.isfinite(changes).all(axis=(1, 2)))
    if len(usable) < MIN_TRIALS:
        return (
            f"it takes {MIN_TRIALS} hand trials with a clean second both before the cue and in the "
            f"task, and the visit has {len(usable)}"
        )
    opposite = changes[usable, :, side[usable]]
    same = changes[usable, :, 1 - side[usable]]
    fall_p = p_of_fall(opposite)
    lateralisation_p = p_of_fall(opposite - same)
    return [
        {
            "band": name,
            "channels": " and ".join(trials.channels[index] for index in pair),
            "left_trials": int(np.sum(side[usable] == _OPPOSITE_SIDE["left"])),
            "right_trials": int(np.sum(side[usable] == _OPPOSITE_SIDE["right"])),
            "left_out": int(np.sum(side >= 0)) - len(usable),
            "opposite_side_percent": 100 * float(np.expm1(opposite[:, band].mean())),
            "fall_p": float(fall_p[band]),
            "same_side_percent": 100 * float(np.expm1(same[:, band].mean())),
            "lateralisation_p": float(lateralisation_p[band]),
        }
        for band, name in enumerate(BANDS_HZ)
    ]
