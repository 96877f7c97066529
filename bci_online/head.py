"""A template head: standard electrode positions on a sphere, and MNE's forward model of it.

A *site* is an electrode position of the 10-05 system, named in any usual spelling. Coordinates
have x towards the right ear, y towards the nose and z upwards. The model needs no download.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from bci_online.channels import PAPER_CHANNELS, channel_key, standard_name

RADIUS_M = 0.095
_MOTOR_SITES = ("C3", "C4", "Cz")


@cache
def _site_directions() -> dict[str, np.ndarray]:
    """Return the unit vector to each site, by its ``channel_key``."""
    import mne

    positions = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    return {channel_key(name): xyz / np.linalg.norm(xyz) for name, xyz in positions.items()}


def has_position(name: str) -> bool:
    """Return whether a channel's name is that of a site on the template head."""
    return channel_key(name) in _site_directions()


def directions(names: Sequence[str]) -> np.ndarray:
    """Return the positions of sites on the unit sphere.

    Parameters
    ----------
    names : sequence of str
        Channels for which ``has_position`` is true.

    Returns
    -------
    ndarray, shape (n_channels, 3)
        Unit vectors from the centre of the head.
    """
    return np.array([_site_directions()[channel_key(name)] for name in names]).reshape(-1, 3)


def map_positions(names: Sequence[str]) -> np.ndarray:
    """Return the positions of sites on a scalp map, seen from above with the nose up.

    Parameters
    ----------
    names : sequence of str
        Channels for which ``has_position`` is true.

    Returns
    -------
    ndarray, shape (n_channels, 2)
        Cz is at the origin, and the circle through the nasion and the ears has radius 1.
    """
    return project_to_map(directions(names))


def project_to_map(unit_vectors: np.ndarray) -> np.ndarray:
    """Project points of the sphere onto a scalp map (azimuthal equidistant projection).

    Parameters
    ----------
    unit_vectors : ndarray, shape (n_points, 3)
        Directions from the centre of the head.

    Returns
    -------
    ndarray, shape (n_points, 2)
        The distance from the origin is the angle from the vertex, with 90° as 1.
    """
    x, y, z = unit_vectors.T
    radius = np.arccos(np.clip(z, -1, 1)) / (np.pi / 2)
    azimuth = np.arctan2(y, x)
    return np.column_stack((radius * np.cos(azimuth), radius * np.sin(azimuth)))


def forward_model(names: Sequence[str], points: np.ndarray) -> tuple[Any, Any]:
    """Compute the forward solution for freely oriented dipoles in MNE's layered sphere.

    Parameters
    ----------
    names : sequence of str
        The sites of the electrodes.
    points : ndarray, shape (n_dipoles, 3)
        The positions of the dipoles, in head radii.

    Returns
    -------
    info : mne.Info
        The description of the electrodes.
    forward : mne.Forward
        The solution, with three orientations per dipole.
    """
    import mne

    with mne.use_log_level("error"):
        info = mne.create_info(list(names), 1000.0, "eeg")
        positions_m = dict(zip(names, directions(names) * RADIUS_M, strict=True))
        info.set_montage(mne.channels.make_dig_montage(positions_m, coord_frame="head"))
        sphere = mne.make_sphere_model((0.0, 0.0, 0.0), RADIUS_M)
        outward = points / np.linalg.norm(points, axis=1, keepdims=True)
        space = mne.setup_volume_source_space(pos={"rr": points * RADIUS_M, "nn": outward})
        return info, mne.make_forward_solution(info, None, space, sphere, meg=False)


def lead_field(names: Sequence[str], points: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Compute the scalp potentials of dipoles with fixed orientations.

    Parameters
    ----------
    names : sequence of str
        The sites of the electrodes.
    points : ndarray, shape (n_dipoles, 3)
        The positions of the dipoles, in head radii.
    moments : ndarray, shape (n_dipoles, 3)
        The orientation and strength of each dipole, in A·m.

    Returns
    -------
    ndarray, shape (n_dipoles, n_channels)
        Each dipole's potential at each electrode, in volts.
    """
    _, forward = forward_model(names, points)
    gain = forward["sol"]["data"].reshape(len(names), len(points), 3)
    return np.einsum("cdk,dk->dc", gain, moments)


def choose_cap(n_channels: int) -> tuple[str, ...]:
    """Choose the sites of a plausible cap of any size, for simulations and benchmarks.

    C3, C4 and Cz come first, then the other electrodes of Racz et al. (2024). Each further site
    is the one farthest from all that have been chosen.

    Parameters
    ----------
    n_channels : int
        The number of electrodes.

    Returns
    -------
    tuple of str
        The sites. A larger cap begins with the sites of a smaller one.

    Raises
    ------
    ValueError
        If the upper half of the head has fewer sites than that.
    """
    candidates = [key for key, xyz in _site_directions().items() if xyz[2] > -1e-6]
    if n_channels > len(candidates):
        raise ValueError(f"the 10-05 system has {len(candidates)} sites on the scalp")
    chosen = [*_MOTOR_SITES, *(name for name in PAPER_CHANNELS if name not in _MOTOR_SITES)]
    candidate_directions = directions(candidates)
    while len(chosen) < n_channels:
        cosine_to_nearest = (candidate_directions @ directions(chosen).T).max(axis=1)
        chosen.append(standard_name(candidates[int(cosine_to_nearest.round(6).argmin())]))
    return tuple(chosen[:n_channels])
