"""A template head: electrode positions on a sphere, and MNE's layered model of it."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from bci_online.channels import PAPER_CHANNELS, channel_key, tidy_name

RADIUS_M = 0.095


@cache
def _sites() -> dict[str, np.ndarray]:
    import mne

    positions = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    return {channel_key(name): xyz / np.linalg.norm(xyz) for name, xyz in positions.items()}


def has_position(name: str) -> bool:
    """Whether a channel is a site of the 10-05 system."""
    return channel_key(name) in _sites()


def directions(names: Sequence[str]) -> np.ndarray:
    """Unit vectors ``(n, 3)`` to 10-05 sites: x to the right ear, y to the nose, z up."""
    return np.array([_sites()[channel_key(name)] for name in names]).reshape(-1, 3)


def flat_positions(names: Sequence[str]) -> np.ndarray:
    """Sites seen from above, ``(n, 2)``; the circle through nasion and ears has radius 1."""
    return flatten(directions(names))


def flatten(unit_vectors: np.ndarray) -> np.ndarray:
    """The projection of ``flat_positions``, for any directions."""
    x, y, z = unit_vectors.T
    radius, angle = np.arccos(np.clip(z, -1, 1)) / (np.pi / 2), np.arctan2(y, x)
    return np.column_stack((radius * np.cos(angle), radius * np.sin(angle)))


def forward_model(names: Sequence[str], points: np.ndarray) -> tuple[Any, Any]:
    """MNE's info and forward solution for free dipoles at ``points (n, 3)``, in head radii."""
    import mne

    with mne.use_log_level("error"):
        info = mne.create_info(list(names), 1000.0, "eeg")
        places = dict(zip(names, directions(names) * RADIUS_M, strict=True))
        info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        sphere = mne.make_sphere_model((0.0, 0.0, 0.0), RADIUS_M)
        outward = points / np.linalg.norm(points, axis=1, keepdims=True)
        space = mne.setup_volume_source_space(pos={"rr": points * RADIUS_M, "nn": outward})
        return info, mne.make_forward_solution(info, None, space, sphere, meg=False)


def lead_field(names: Sequence[str], points: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """The potentials ``(n_dipoles, n_channels)`` of dipoles with the given ``(n, 3)`` moments."""
    gain = forward_model(names, points)[1]["sol"]["data"].reshape(len(names), len(points), 3)
    return np.einsum("cdk,dk->dc", gain, moments)


def cap(n_channels: int) -> tuple[str, ...]:
    """A cap of this size: the paper's sites first, then each time the site farthest from all."""
    above = [key for key, xyz in _sites().items() if xyz[2] > -1e-6]
    if n_channels > len(above):
        raise ValueError(f"the 10-05 system has {len(above)} sites on the scalp")
    chosen = [
        "C3",
        "C4",
        "Cz",
        *(name for name in PAPER_CHANNELS if name not in ("C3", "C4", "Cz")),
    ]
    places = directions(above)
    while len(chosen) < n_channels:
        nearness = (places @ directions(chosen).T).max(axis=1)
        chosen.append(tidy_name(above[int(nearness.round(6).argmin())]))
    return tuple(chosen[:n_channels])
