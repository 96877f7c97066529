"""One covariance per trial and band: all that a population keeps of a recording."""

import numpy as np

from bci_online.dsp.filters import CausalFilter, design
from bci_online.training.population.members import BANDS_HZ
from bci_online.training.windows import GatedRun

_ONSET_S, _LEAST_S = 0.5, 1.0
"""The rhythms, and the filters, need the first moments after a cue."""
_LOUD = 2.0


def trial_covariances(run: GatedRun, notch_hz: float | None) -> tuple[np.ndarray, np.ndarray]:
    """``(n_trials, n_bands, n_inputs, n_inputs)`` of the clean trials, and their classes.

    A trial with more than twice the usual power is scaled down to that, lest it outweigh the rest.
    """
    n, onset = len(run.columns), round(_ONSET_S * run.sfreq)
    filters = [CausalFilter(design(band, run.sfreq, 2, notch_hz), n) for band in BANDS_HZ]
    signals = {k: run.task_signal(k) for k in np.unique(run.trial_of[run.accepted]).tolist()}
    signals = {k: x for k, x in signals.items() if len(x) >= onset + _LEAST_S * run.sfreq}
    matrices = np.empty((len(signals), len(filters), n, n))
    for row, x in zip(matrices, signals.values(), strict=True):
        for band, causal in enumerate(filters):
            causal.restart()
            y = causal(x)[onset:]
            row[band] = y.T @ y / len(y)
    if signals:
        powers = np.einsum("tbii->tb", matrices)
        matrices *= np.minimum(1, _LOUD * np.median(powers, axis=0) / powers)[..., None, None]
    return matrices, np.array([run.cues[k].target for k in signals], dtype=int)
