"""Finds where in the head a task changes band power, and which electrodes lie nearest.

This follows the source-guided channel selection of Zhang et al. (2023), with MNE's eLORETA on a
spherical template head. Sources are sought at 300 fixed *points* on a shell inside the upper half
of the head, so their positions are rough. Coordinates have x towards the right ear, y towards the
nose and z upwards.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy

from bci_online import head

MIN_CHANNELS = 8
"""With fewer electrodes than this, no localisation is attempted."""
SHELL_RADIUS = 0.75
"""The distance of the source points from the centre of the head, in head radii."""
_N_POINTS = 300
_LAMBDA2 = 1 / 9
"""The regularisation of the inverse: 1 / SNR², with MNE's customary SNR of 3."""
_ANOVA_LEVEL = 0.01


def source_points() -> np.ndarray:
    """Return the directions of the source points.

    Returns
    -------
    ndarray, shape (n_points, 3)
        Unit vectors on a Fibonacci spiral, which covers the upper half of the head evenly.
    """
    index = np.arange(_N_POINTS) + 0.5
    z = index / _N_POINTS
    azimuth = np.pi * (1 + 5**0.5) * index
    radius = np.sqrt(1 - z**2)
    return np.column_stack((radius * np.cos(azimuth), radius * np.sin(azimuth), z))


def can_localise(channels: Sequence[str]) -> bool:
    """Return whether there are ``MIN_CHANNELS`` or more channels, all at 10-05 sites."""
    return len(channels) >= MIN_CHANNELS and all(map(head.has_position, channels))


@lru_cache(4)
def inverse_kernel(channels: tuple[str, ...]) -> np.ndarray:
    """Compute the eLORETA matrix, which maps scalp potentials to dipole moments.

    Parameters
    ----------
    channels : tuple of str
        The 10-05 sites of the electrodes.

    Returns
    -------
    ndarray, shape (n_points, 3, n_channels)
        The weights for each point and orientation. They include the average reference, so the
        potentials may have any reference.
    """
    import mne

    info, forward = head.forward_model(channels, source_points() * SHELL_RADIUS)
    with mne.use_log_level("error"):
        # The inverse is linear, so applying it to the identity gives its matrix.
        identity = mne.EvokedArray(np.eye(len(channels)), info).set_eeg_reference(projection=True)
        operator = mne.minimum_norm.make_inverse_operator(
            identity.info, forward, mne.make_ad_hoc_cov(identity.info), loose=1, depth=None
        )
        return mne.minimum_norm.apply_inverse(
            identity, operator, _LAMBDA2, "eLORETA", pick_ori="vector"
        ).data


def source_power(channels: tuple[str, ...], covariances: np.ndarray) -> np.ndarray:
    """Estimate each trial's power at each source point.

    Parameters
    ----------
    channels : tuple of str
        The 10-05 sites of the electrodes.
    covariances : ndarray, shape (n_trials, n_channels, n_channels)
        The covariance matrix C of each band-passed trial.

    Returns
    -------
    ndarray, shape (n_trials, n_points)
        trace(K C Kᵀ), where K is the point's ``(3, n_channels)`` part of the inverse kernel.
    """
    weights = inverse_kernel(channels).reshape(-1, len(channels))
    per_orientation = ((weights @ covariances) * weights).sum(axis=2)
    return per_orientation.reshape(len(covariances), -1, 3).sum(axis=2)


def task_activity(power: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Score how much the power at each source point differs between classes.

    The score is the standard deviation of the class means. A strong rhythm that ignores the task
    would score highly by chance, so a point's score is divided by 20 unless a one-way ANOVA of
    its log power gives p ≤ 0.01, or a p among the smallest 5 %.

    Parameters
    ----------
    power : ndarray, shape (n_trials, n_points)
        As ``source_power`` returns it.
    labels : ndarray, shape (n_trials,)
        The class of each trial.

    Returns
    -------
    ndarray, shape (n_points,)
        The scores, scaled so that the largest is 1.
    """
    by_class = [power[labels == label] for label in np.unique(labels)]
    score = np.std([trials.mean(axis=0) for trials in by_class], axis=0)
    if min(map(len, by_class)) > 1:
        p = scipy.stats.f_oneway(*map(np.log, by_class)).pvalue
        score = score * np.where(p <= max(_ANOVA_LEVEL, np.quantile(p, 0.05)), 1, 0.05)
    return score / score.max()


def nearest_channels(channels: tuple[str, ...], activity: np.ndarray, count: int) -> list[int]:
    """Select the electrodes nearest the active points, with their mirror images.

    Parameters
    ----------
    channels : tuple of str
        The 10-05 sites of the electrodes.
    activity : ndarray, shape (n_points,)
        As ``task_activity`` returns it.
    count : int
        How many to select. Each brings its homologue across the midline, if the cap has one, so
        the result may hold one more.

    Returns
    -------
    list of int
        Indices into ``channels``, in ascending order.
    """
    sites = head.directions(channels)
    distance_to_point = np.linalg.norm(sites[:, None] - source_points(), axis=2)
    # The fourth power lets only the peaks of the map count.
    nearness = (activity**4 * np.exp(-((distance_to_point / 0.5) ** 2))).max(axis=1)
    distance_from_mirror_image = np.linalg.norm(sites[:, None] * (-1, 1, 1) - sites, axis=2)
    chosen: set[int] = set()
    for channel in np.argsort(-nearness).tolist():
        if len(chosen) >= count:
            break
        homologues = np.flatnonzero(distance_from_mirror_image[channel] < 0.02)
        chosen |= {channel, *homologues.tolist()}
    return sorted(chosen)
