"""Removes artifact components, found by ICA and judged by rule (after Mognon et al. 2011)."""

import warnings

import numpy as np
from scipy import signal, stats
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from bci_online import head
from bci_online.decoding.stages import Projection, Spatial, TrainingTrials

LEAST_CHANNELS = 8
_BAND_HZ, _FIT_HZ, _MAX_SAMPLES = (1.0, 45.0), 125, 30_000
_SPIKY = 5.0
"""Excess kurtosis; ongoing rhythms stay well below it."""


def artifact_kind(
    source: np.ndarray, pattern: np.ndarray, forwardness: np.ndarray, sfreq: float
) -> str:
    """ "eye", "electrode" or "muscle"; empty for what may be brain."""
    weight = pattern**2 / (pattern**2).sum()
    hz, power = signal.welch(source, sfreq, nperseg=min(len(source), round(sfreq)))
    slow, rhythms, fast = (
        power[(hz >= a) & (hz < b)].mean() for a, b in ((1, 5), (8, 25), (28, 40))
    )
    spiky = stats.kurtosis(source) > _SPIKY
    if (
        spiky
        and slow > rhythms
        and forwardness.max() > 0
        and weight @ forwardness > 0.5 * forwardness.max()
    ):
        return "eye"
    if spiky and weight.max() > 0.8:
        return "electrode"
    # Amplifier noise is flat as well, but steady; muscle comes in bursts.
    return "muscle" if fast > rhythms and stats.kurtosis(source) > 1 else ""


class Spec(Spatial):
    """The channels stay; only what the rejected components explain is taken out of them."""

    def fit(self, trials: TrainingTrials) -> Projection:
        names, n = trials.channels, len(trials.channels)
        if n < LEAST_CHANNELS:
            return Projection(np.eye(n), names, (f"No ICA: it needs {LEAST_CHANNELS} channels.",))
        step = max(1, int(trials.sfreq // _FIT_HZ))
        x = np.vstack([segment[::step] for segment in trials.filtered(_BAND_HZ)])
        values = np.linalg.eigvalsh(x.T @ x)
        ica = FastICA(
            int((values > 1e-7 * values[-1]).sum()),
            whiten_solver="svd",
            tol=1e-3,
            max_iter=100,
            random_state=0,
        )
        with warnings.catch_warnings():
            # Near-Gaussian components never settle, and are not the ones removed.
            warnings.simplefilter("ignore", ConvergenceWarning)
            sources = ica.fit(x[:: len(x) // _MAX_SAMPLES + 1]).transform(x)
        forwardness = np.array(
            [head.directions([c])[0, 1] if head.has_position(c) else 0 for c in names]
        )
        kinds = [
            artifact_kind(s, p, forwardness, trials.sfreq / step)
            for s, p in zip(sources.T, ica.mixing_.T, strict=True)
        ]
        bad = np.flatnonzero(kinds)[: n // 3]
        removed = ", ".join(sorted(kinds[k] for k in bad)) or "none"
        matrix = np.eye(n) - (ica.mixing_[:, bad] @ ica.components_[bad]).T
        return Projection(matrix, names, (f"ICA components removed: {removed}.",))
