"""Works out how the classes differ in a population, on a given cap and in given bands.

A population holds other people's mean covariance matrices for each class and frequency band. A
class's contrast is its tangent vector at the mean of all the classes, averaged over those people.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from bci_online.decoding.montage import Montage
from bci_online.dsp.spd import DIAGONAL_LOADING, to_tangent
from bci_online.errors import InputError
from bci_online.paradigm.markers import class_key
from bci_online.training.population.caps import has_motor_sites, match_channels, mirrored
from bci_online.training.population.members import BANDS_HZ, Population, triangle_positions

Band = tuple[float, float]
"""The lower and the upper edge of a frequency band in Hz."""
_MIRRORED_CLASSES = {"left": "right", "right": "left"}


class NotInPopulation(InputError):
    """The population lacks the classes or the channels that are asked for.

    Parameters
    ----------
    reason : str
        A sentence that says what is lacking. It is kept as the attribute ``reason``.
    advice : str
        What the user can do about it. The message is the reason followed by this.
    """

    def __init__(self, reason: str, advice: str = "") -> None:
        super().__init__(f"{reason} {advice}".strip())
        self.reason = reason


def _apply_to_eigenvalues(function: np.ufunc, matrices: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values.clip(1e-300))[..., None, :]) @ vectors.mT


def centred_logarithms(covariances: np.ndarray) -> np.ndarray:
    """Map one person's covariances to the tangent space at their mean, band by band.

    They first get the diagonal loading that the online features use, so that rank-deficient
    matrices have a logarithm. Each C then becomes log(M^-½ C M^-½), where M is their arithmetic
    mean, and the mean of those logarithms is subtracted.

    Parameters
    ----------
    covariances : ndarray, shape (n_matrices, n_bands, n_channels, n_channels)
        The covariances of each class or of each trial.

    Returns
    -------
    ndarray, shape (n_matrices, n_bands, n_channels, n_channels)
        Symmetric matrices that sum to zero in each band.
    """
    n_channels = covariances.shape[-1]
    traces = np.einsum("...ii", covariances)[..., None, None]
    loaded = covariances + DIAGONAL_LOADING / n_channels * traces * np.eye(n_channels)
    whitener = _apply_to_eigenvalues(np.sqrt, np.linalg.inv(loaded.mean(axis=0)))
    logarithms = _apply_to_eigenvalues(np.log, whitener @ loaded @ whitener)
    return logarithms - logarithms.mean(axis=0)


def to_joined_vectors(logarithms: np.ndarray) -> np.ndarray:
    """Write symmetric matrices as tangent vectors, with the bands end to end.

    Parameters
    ----------
    logarithms : ndarray, shape (n_matrices, n_bands, n_channels, n_channels)
        Matrices in the tangent space.

    Returns
    -------
    ndarray, shape (n_matrices, n_bands * n_channels * (n_channels + 1) / 2)
        One vector for each entry of the first axis.
    """
    return np.array([np.hstack([to_tangent(band) for band in bands]) for bands in logarithms])


def covered_channels(population: Population, montage: Montage) -> np.ndarray:
    """Find the channels for which the population has the same site or a neighbouring one.

    Parameters
    ----------
    population : Population
        The other people.
    montage : Montage
        The participant's channels.

    Returns
    -------
    ndarray of bool, shape (n_channels,)
        True for each of ``montage.channels`` that is covered.

    Raises
    ------
    NotInPopulation
        If none is, or if the population has both motor cortices and the covered channels do not.
    """
    matches = match_channels(montage.inputs, population.channels)
    is_covered = matches[: len(montage.channels)] >= 0
    covered_names = np.array(montage.channels)[is_covered].tolist()
    listed = ", ".join(montage.channels)
    if has_motor_sites(population.channels) and not has_motor_sites(covered_names):
        raise NotInPopulation(
            "The population needs a channel over the motor cortex of each side, such as C3 and C4, "
            f"and these are {listed}.",
            "Name the electrodes with rig.labels, or calibrate.",
        )
    if not covered_names:
        raise NotInPopulation(f"The population has none of {listed}.")
    return is_covered


def _covariances_on_cap(
    population: Population, montage: Montage, classes: Sequence[str], covered: np.ndarray
) -> Iterator[np.ndarray]:
    """Express each member's covariances on the participant's channels and reference.

    Yields
    ------
    ndarray, shape (n_classes, n_stored_bands, n_covered, n_covered)
        One for each member. In a symmetric population every member comes a second time, with the
        head mirrored and left and right exchanged.
    """
    mixing = montage.mixing()
    if mixing is None:
        mixing = np.eye(len(montage.inputs))
    matches = match_channels(montage.inputs, population.channels)
    # A reference that the population lacks, such as an ear, is taken as silent.
    mixing = mixing[matches >= 0][:, covered]
    matches = matches[matches >= 0]

    keys = [class_key(name) for name in classes]
    orientations = [(matches, keys)]
    if population.symmetric:
        opposite_sites = [mirrored(population.channels[i]) for i in matches]
        opposite_keys = [_MIRRORED_CLASSES.get(key, key) for key in keys]
        orientations.append((match_channels(opposite_sites, population.channels), opposite_keys))

    positions = triangle_positions(len(population.channels))
    for channels, class_keys in orientations:
        for member in population.members_with(class_keys):
            triangles = member.covariances[[member.classes.index(key) for key in class_keys]]
            matrices = triangles[..., positions[np.ix_(channels, channels)]].astype(float)
            yield mixing.T @ matrices @ mixing


def class_contrasts(
    population: Population, montage: Montage, classes: Sequence[str], bands: Sequence[Band]
) -> np.ndarray:
    """Compute each class's mean tangent vector in the population.

    Parameters
    ----------
    population : Population
        The other people.
    montage : Montage
        The participant's channels and their reference.
    classes : sequence of str
        The class names. Only members who did all of them count.
    bands : sequence of (float, float)
        Frequency bands in Hz. Each is made up of the stored bands whose centre lies in it.

    Returns
    -------
    ndarray, shape (n_classes, n_bands * n_channels * (n_channels + 1) / 2)
        The contrasts, which are zero for any band or channel that the population lacks.

    Raises
    ------
    NotInPopulation
        If no member did these classes, or the population does not cover the cap.
    """
    are_distinct = len({class_key(name) for name in classes}) == len(classes)
    if not (are_distinct and population.members_with(classes)):
        offered = sorted({name for member in population.members for name in member.classes})
        raise NotInPopulation(
            f"The population has no one who did {' and '.join(classes)}.",
            f"Its classes are {', '.join(offered) if offered else 'none'}.",
        )
    covered = np.flatnonzero(covered_channels(population, montage))
    band_weights = np.array(
        [[low < np.mean(stored) < high for stored in BANDS_HZ] for low, high in bands], float
    )
    covered_bands = np.flatnonzero(band_weights.any(axis=1))

    by_member = []
    for covariances in _covariances_on_cap(population, montage, classes, covered):
        in_bands = np.einsum("fb,kbij->kfij", band_weights[covered_bands], covariances)
        by_member.append(centred_logarithms(in_bands))
    n_channels = len(montage.channels)
    logarithms = np.zeros((len(classes), len(bands), n_channels, n_channels))
    covered_part = np.ix_(np.arange(len(classes)), covered_bands, covered, covered)
    logarithms[covered_part] = np.mean(by_member, axis=0)
    return to_joined_vectors(logarithms)
