"""How the classes differ in a population, seen through a given cap and bands."""

from collections.abc import Iterator, Sequence

import numpy as np

from bci_online.decoding.montage import Montage
from bci_online.dsp.spd import RIDGE, to_tangent
from bci_online.errors import InputError
from bci_online.paradigm.markers import class_key
from bci_online.training.population.caps import has_motor_sites, match_channels, mirrored
from bci_online.training.population.members import BANDS_HZ, Population, pair_places

Band = tuple[float, float]
_ACROSS = {"left": "right", "right": "left"}


class Unserved(InputError):
    """The population knows nothing of these classes or channels."""


def _apply(function: np.ufunc, matrices: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values.clip(1e-300))[..., None, :]) @ vectors.mT


def definite(matrices: np.ndarray) -> np.ndarray:
    """With the ridge that features have."""
    n = matrices.shape[-1]
    return matrices + RIDGE / n * np.einsum("...ii", matrices)[..., None, None] * np.eye(n)


def centred_logarithms(matrices: np.ndarray) -> np.ndarray:
    """Of ``(n_matrices, n_bands, n, n)``: whitened by their mean, and less their mean logarithm."""
    whitener = _apply(np.sqrt, np.linalg.inv(matrices.mean(axis=0)))
    logarithms = _apply(np.log, whitener @ matrices @ whitener)
    return logarithms - logarithms.mean(axis=0)


def _views(
    population: Population, montage: Montage, classes: Sequence[str], known: np.ndarray
) -> Iterator[np.ndarray]:
    """Each member's ``(n_classes, n_bands, n, n)`` on the cap's known channels."""
    pairs, keys = pair_places(len(population.channels)), [class_key(name) for name in classes]
    mixing = montage.mixing()
    mixing = np.eye(len(montage.inputs)) if mixing is None else mixing
    places = match_channels(montage.inputs, population.channels)
    # A reference that the population lacks, such as an ear, is taken as silent.
    mixing, places = mixing[places >= 0][:, known], places[places >= 0]
    sides = [(places, keys)]
    if population.symmetric:
        across = [mirrored(population.channels[i]) for i in places]
        sides.append(
            (match_channels(across, population.channels), [_ACROSS.get(k, k) for k in keys])
        )
    for columns, names in sides:
        for member in population.having(names):
            own = member.covariances[[member.classes.index(name) for name in names]]
            yield mixing.T @ own[..., pairs[np.ix_(columns, columns)]].astype(float) @ mixing


def known_channels(population: Population, montage: Montage) -> np.ndarray:
    """Which of the montage's channels the population covers. Refuses a cap it cannot serve."""
    known = match_channels(montage.inputs, population.channels)[: len(montage.channels)] >= 0
    names = np.array(montage.channels)[known].tolist()
    if has_motor_sites(population.channels) and not has_motor_sites(names):
        raise Unserved(
            "The population needs a channel over the motor cortex of each side, such as C3 and C4, "
            f"and these are {', '.join(montage.channels)}. Name the electrodes with rig.labels, or "
            "calibrate."
        )
    if not names:
        raise Unserved(f"The population has none of {', '.join(montage.channels)}.")
    return known


def contrasts(
    population: Population, montage: Montage, classes: Sequence[str], bands: Sequence[Band]
) -> np.ndarray:
    """``(n_classes, size)``: each class's mean tangent vector, over the bands joined.

    A band is served by the sum of the stored ones whose middle lies in it. It is zero without any,
    and so are channels that the population lacks.
    """
    if not population.having(classes) or len(set(map(class_key, classes))) < len(classes):
        offered = sorted({name for member in population.members for name in member.classes})
        raise Unserved(
            f"The population has no one who did {' and '.join(classes)}. Its classes are "
            f"{', '.join(offered) or 'none'}."
        )
    known = np.flatnonzero(known_channels(population, montage))
    inside = np.array([[low < np.mean(b) < high for b in BANDS_HZ] for low, high in bands], float)
    served = np.flatnonzero(inside.any(axis=1))
    n = len(montage.channels)
    whole = np.zeros((len(classes), len(bands), n, n))
    whole[np.ix_(np.arange(len(classes)), served, known, known)] = np.mean(
        [
            centred_logarithms(definite(np.einsum("fb,kbij->kfij", inside[served], view)))
            for view in _views(population, montage, classes, known)
        ],
        axis=0,
    )
    return np.array([np.hstack([*map(to_tangent, matrices)]) for matrices in whole])
