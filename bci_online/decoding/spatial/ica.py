"""Removes artifacts by independent component analysis (ICA).

FastICA is fitted to the training trials. Simple rules on each component's time course, spectrum
and scalp pattern, after ADJUST (Mognon et al. 2011), decide whether it is an artifact.
"""

import warnings
from typing import Literal

import numpy as np
from scipy import signal, stats
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning
from typing_extensions import override

from bci_online import head
from bci_online.decoding.stages import Projection, Spatial
from bci_online.decoding.training_data import TrainingTrials
from bci_online.notices.decoders import ica_components_removed, too_few_channels_for_ica

Artifact = Literal["eye", "electrode", "muscle"]
MIN_CHANNELS = 8
"""With fewer channels the stage leaves the signal as it is."""
_BAND_HZ = (1.0, 45.0)
"""The passband of the signal that ICA is fitted to."""
_MIN_DECIMATED_HZ = 125
"""That signal is decimated as far as its rate stays at or above this."""
_MAX_SAMPLES = 30_000
"""ICA is fitted to at most so many samples, evenly spaced."""
_SPIKY_KURTOSIS = 5.0
"""The excess kurtosis of a component with rare, large deflections. Rhythms stay well below it."""
_BURSTY_KURTOSIS = 1.0
"""The excess kurtosis that tells bursts of muscle activity from the amplifier's steady noise."""
_SINGLE_CHANNEL_SHARE = 0.8
"""A pattern with more than this fraction of its power on one channel belongs to that electrode."""


def artifact_kind(
    source: np.ndarray, pattern: np.ndarray, frontal_position: np.ndarray, sfreq: float
) -> Artifact | None:
    """Decide whether an independent component is an artifact.

    Parameters
    ----------
    source : ndarray, shape (n_times,)
        The component's time course.
    pattern : ndarray, shape (n_channels,)
        Its scalp pattern, which is its column of the mixing matrix.
    frontal_position : ndarray, shape (n_channels,)
        How far towards the nose each channel lies, from −1 at the back to 1 at the front.
    sfreq : float
        The sampling rate of ``source`` in Hz.

    Returns
    -------
    {"eye", "electrode", "muscle"} or None
        "eye" if it is spiky, slow and frontal. "electrode" if it is spiky and on one channel.
        "muscle" if it comes in bursts and is stronger at 28–40 Hz than at 8–25 Hz. None if it may
        come from the brain.
    """
    hz, density = signal.welch(source, sfreq, nperseg=min(len(source), round(sfreq)))

    def power(low_hz: float, high_hz: float) -> float:
        return density[(hz >= low_hz) & (hz < high_hz)].mean()

    rhythm_power = power(8, 25)
    channel_shares = pattern**2 / (pattern**2).sum()
    front = frontal_position.max()
    is_frontal = front > 0 and channel_shares @ frontal_position > 0.5 * front
    kurtosis = stats.kurtosis(source)
    if kurtosis > _SPIKY_KURTOSIS and power(1, 5) > rhythm_power and is_frontal:
        return "eye"
    if kurtosis > _SPIKY_KURTOSIS and channel_shares.max() > _SINGLE_CHANNEL_SHARE:
        return "electrode"
    if kurtosis > _BURSTY_KURTOSIS and power(28, 40) > rhythm_power:
        return "muscle"
    return None


def _fit_ica(x: np.ndarray) -> FastICA:
    """Fit as many components as the samples, ``(n_times, n_channels)``, have rank."""
    eigenvalues = np.linalg.eigvalsh(x.T @ x)
    rank = int((eigenvalues > 1e-7 * eigenvalues[-1]).sum())
    ica = FastICA(rank, whiten_solver="svd", tol=1e-3, max_iter=100, random_state=0)
    with warnings.catch_warnings():
        # Nearly Gaussian components never converge, but they are not the ones that are removed.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return ica.fit(x[:: len(x) // _MAX_SAMPLES + 1])


class Spec(Spatial):
    """Subtracts the artifact components from the channels, all of which are kept.

    It removes at most a third as many components as there are channels.
    """

    @override
    def fit(self, trials: TrainingTrials) -> Projection:
        names = trials.channels
        identity = np.eye(len(names))
        if len(names) < MIN_CHANNELS:
            return Projection(identity, names, (too_few_channels_for_ica(MIN_CHANNELS),))
        decimation = max(1, int(trials.sfreq // _MIN_DECIMATED_HZ))
        x = np.vstack([trial[::decimation] for trial in trials.filtered(_BAND_HZ)])
        ica = _fit_ica(x)
        frontal_position = np.array(
            [head.directions([name])[0, 1] if head.has_position(name) else 0 for name in names]
        )
        artifacts: dict[int, Artifact] = {}
        for index, source in enumerate(ica.transform(x).T):
            pattern = ica.mixing_[:, index]
            kind = artifact_kind(source, pattern, frontal_position, trials.sfreq / decimation)
            if kind is not None:
                artifacts[index] = kind
        removed = list(artifacts)[: len(names) // 3]
        matrix = identity - (ica.mixing_[:, removed] @ ica.components_[removed]).T
        notice = ica_components_removed(sorted(artifacts[index] for index in removed))
        return Projection(matrix, names, (notice,))
