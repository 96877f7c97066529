"""Measures each trial's multifractal width and mu ERD at C3 and C4, after Prinsen (2024).

Multifractal detrended fluctuation analysis (MFDFA) gives a generalised Hurst exponent H(q) for
each order q. Negative orders describe small fluctuations, and positive orders large ones. The
*width* is the range of the singularity strengths α = d(q H(q)) / dq, and is zero if all
fluctuations scale alike. Event-related desynchronisation (ERD) is the change of 8–13 Hz power.

The *rest* is the 2 s before the cue. The *task* is the last 2 s of the imagery: both periods must
be equally long, because length biases the width as well as the logarithm of a power.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bci_online.analysis.trials import BANDS_HZ, REST_S, TrialSet
from bci_online.decoding.features.multifractal import ORDERS, hurst_exponents
from bci_online.dsp.fractal import singularity_spectrum

SITES = ("C3", "C4")
PERIODS = ("task", "rest")
_TASK, _REST = range(len(PERIODS))


@dataclass(frozen=True)
class TrialMeasures:
    """One subject's measures, which are NaN where a period is too short or holds an artifact.

    Attributes
    ----------
    hurst : ndarray, shape (n_trials, 2, n_orders, n_sites)
        H(q) in the task and at rest.
    values : dict of str to ndarray, each of shape (n_trials, n_sites)
        ``width`` in the task, ``width_rest``, ``width_change`` (task minus rest), ``delta_h``
        (the range of H(q) in the task) and ``erd_db`` (task power over rest power, in dB).
    """

    hurst: np.ndarray
    values: dict[str, np.ndarray]


def _clean_periods(
    trials: TrialSet, columns: list[int], band_hz: tuple[float, float]
) -> Iterator[tuple[int, int, np.ndarray]]:
    """Yield the trial, the period and the ``(n_times, n_sites)`` EEG of each whole, clean one."""
    length = round(REST_S * trials.sfreq)
    for trial, (span, eeg) in enumerate(trials.band_passed(band_hz)):
        task = eeg[span.task][-length:, columns]
        rest = eeg[span.rest][:, columns]
        for period, samples in ((_TASK, task), (_REST, rest)):
            if len(samples) == length and not np.isnan(samples).any():
                yield trial, period, samples


def measure_trials(trials: TrialSet, columns: list[int]) -> TrialMeasures:
    """Compute the multifractal measures and the ERD of each trial.

    Parameters
    ----------
    trials : TrialSet
        One subject's trials.
    columns : list of int
        The places of C3 and C4 in ``trials.channels``.

    Returns
    -------
    TrialMeasures
        The measures, in the order of the trials.
    """
    n_trials = len(trials.spans)
    broadband_hz = (1.0, min(100.0, 0.45 * trials.sfreq))
    hurst = np.full((n_trials, len(PERIODS), len(ORDERS), len(SITES)), np.nan)
    for trial, period, samples in _clean_periods(trials, columns, broadband_hz):
        hurst[trial, period] = hurst_exponents(samples, trials.sfreq)
    strengths, _ = singularity_spectrum(ORDERS, np.moveaxis(hurst, 2, 0))
    width = np.ptp(strengths, axis=0)

    mu_power = np.full((n_trials, len(PERIODS), len(SITES)), np.nan)
    for trial, period, samples in _clean_periods(trials, columns, BANDS_HZ["mu"]):
        mu_power[trial, period] = (samples**2).mean(axis=0)

    values = {
        "width": width[:, _TASK],
        "width_rest": width[:, _REST],
        "width_change": width[:, _TASK] - width[:, _REST],
        "delta_h": np.ptp(hurst[:, _TASK], axis=1),
        "erd_db": 10 * np.log10(mu_power[:, _TASK] / mu_power[:, _REST]),
    }
    return TrialMeasures(hurst, values)
