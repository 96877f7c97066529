"""Where in the head a task changes the rhythms: eLORETA on a sphere (after Zhang et al. 2023)."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy

from bci_online import head

LEAST_CHANNELS = 8
DEPTH = 0.75
_N_POINTS, _LAMBDA2, _P = 300, 1 / 9, 0.01


def source_points() -> np.ndarray:
    """Unit vectors ``(n, 3)``, spread evenly over the upper half of the head."""
    k = np.arange(_N_POINTS) + 0.5
    z, turn = k / _N_POINTS, np.pi * (1 + 5**0.5) * k
    return np.column_stack((np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z))


def can_localise(channels: Sequence[str]) -> bool:
    """Whether there are enough channels, all at known sites."""
    return len(channels) >= LEAST_CHANNELS and all(map(head.has_position, channels))


@lru_cache(4)
def inverse_kernel(channels: tuple[str, ...]) -> np.ndarray:
    """``(n_points, 3, n_channels)``: from potentials under any reference to dipole moments."""
    import mne

    info, forward = head.forward_model(channels, source_points() * DEPTH)
    with mne.use_log_level("error"):
        # The inverse is linear, so applying it to the identity gives its matrix.
        unit = mne.EvokedArray(np.eye(len(channels)), info).set_eeg_reference(projection=True)
        operator = mne.minimum_norm.make_inverse_operator(
            unit.info, forward, mne.make_ad_hoc_cov(unit.info), loose=1, depth=None
        )
        return mne.minimum_norm.apply_inverse(
            unit, operator, _LAMBDA2, "eLORETA", pick_ori="vector"
        ).data


def source_power(channels: tuple[str, ...], covariances: np.ndarray) -> np.ndarray:
    """Each trial's power at each point, ``(n_trials, n_points)``."""
    kernel = inverse_kernel(channels)
    flat = kernel.reshape(-1, len(channels))
    return ((flat @ covariances) * flat).sum(axis=2).reshape(len(covariances), -1, 3).sum(axis=2)


def task_activity(power: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """How much each point's power differs between classes, from 0 to 1.

    The size of the difference places a source; a test over trials discards what a strong but
    indifferent rhythm adds by chance.
    """
    groups = [power[labels == k] for k in np.unique(labels)]
    size = np.std([group.mean(axis=0) for group in groups], axis=0)
    if min(map(len, groups)) > 1:
        p = scipy.stats.f_oneway(*map(np.log, groups)).pvalue
        size = size * np.where(p <= max(_P, np.quantile(p, 0.05)), 1, 0.05)
    return size / size.max()


def nearest_channels(channels: tuple[str, ...], activity: np.ndarray, count: int) -> list[int]:
    """The channels closest to the active points, each with its twin across the midline."""
    sites = head.directions(channels)
    distance = np.linalg.norm(sites[:, None] - source_points(), axis=2)
    nearness = (activity**4 * np.exp(-((distance / 0.5) ** 2))).max(axis=1)
    mirrored = np.linalg.norm(sites[:, None] * (-1, 1, 1) - sites, axis=2)
    chosen: set[int] = set()
    for c in np.argsort(-nearness).tolist():
        if len(chosen) < count:
            chosen |= {c, *np.flatnonzero(mirrored[c] < 0.02).tolist()}
    return sorted(chosen)
