"""Computes a covariance for each trial and band, from which a population's means are made."""

import numpy as np

from bci_online.dsp.filters import CausalFilter, design_bandpass
from bci_online.training.population.members import BANDS_HZ
from bci_online.training.windows import GatedRun

_SETTLING_S = 0.5
"""The start of each trial is left out, since the rhythms and the filters need time to respond."""
_MIN_LENGTH_S = 1.0
"""How much clean signal a trial must have after that."""
_MAX_POWER_RATIO = 2.0
_FILTER_ORDER = 2


def trial_covariances(run: GatedRun, notch_hz: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Compute the covariance of each clean trial of a run, in each of ``BANDS_HZ``.

    Where a trial has more than twice the run's median power in a band, it is scaled down to that,
    so that it cannot outweigh the others.

    Parameters
    ----------
    run : GatedRun
        The signal, its trials, and which parts of it are clean.
    notch_hz : float or None
        The frequency of the line noise to filter out, if any.

    Returns
    -------
    covariances : ndarray, shape (n_trials, n_bands, n_inputs, n_inputs)
        In µV², before re-referencing. The inputs are the decoded and the reference channels.
    labels : ndarray of int, shape (n_trials,)
        The class of each trial.
    """
    n_inputs = len(run.columns)
    n_settling = round(_SETTLING_S * run.sfreq)
    signals, labels = [], []
    for trial in np.unique(run.trial_of[run.accepted]).tolist():
        signal = run.task_signal(trial)
        if len(signal) >= n_settling + _MIN_LENGTH_S * run.sfreq:
            signals.append(signal)
            labels.append(run.cues[trial].target)

    covariances = np.empty((len(signals), len(BANDS_HZ), n_inputs, n_inputs))
    for band, band_hz in enumerate(BANDS_HZ):
        band_pass = CausalFilter(
            design_bandpass(band_hz, run.sfreq, _FILTER_ORDER, notch_hz), n_inputs
        )
        for trial, signal in enumerate(signals):
            band_pass.restart()
            filtered = band_pass(signal)[n_settling:]
            covariances[trial, band] = filtered.T @ filtered / len(filtered)
    if signals:
        powers = np.einsum("tbii->tb", covariances)
        gains = np.minimum(1, _MAX_POWER_RATIO * np.median(powers, axis=0) / powers)
        covariances *= gains[..., None, None]
    return covariances, np.array(labels, dtype=int)
