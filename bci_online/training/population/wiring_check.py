"""Detects a calibration in which left and right are swapped, in the cap or in the labels.

A decoder that is trained on such data works, so its scores show nothing. But left-hand and
right-hand imagery differ in much the same direction in everyone. So each trial is projected onto
the direction that a population of other people shows, and a one-sided t-test asks whether the
trials point the wrong way.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from bci_online.decoding.class_offsets import separation_t
from bci_online.decoding.montage import Montage
from bci_online.notices.notice import Notice
from bci_online.notices.wiring import sides_swapped
from bci_online.paradigm.markers import class_key
from bci_online.parallel import in_parallel
from bci_online.training.cache import CacheKey
from bci_online.training.population.contrasts import (
    NotInPopulation,
    centred_logarithms,
    class_contrasts,
    to_joined_vectors,
)
from bci_online.training.population.members import BANDS_HZ, Population
from bci_online.training.population.trial_covariances import trial_covariances
from bci_online.training.preparing import Prepared
from bci_online.training.windows import GatedRun, RunKey

SIGNIFICANCE_LEVEL = 0.005
"""The share of false alarms among calibrations in which the two hands do not differ at all."""
_MAX_RUNS = 10
"""Only this many of the latest runs are checked."""
_MIN_TRIALS = 4

_HandTrial = tuple[np.ndarray, bool]
"""A trial's tangent vector over all bands, and whether the right hand was cued."""


@dataclass(frozen=True)
class HandTrialsKey(CacheKey[list[_HandTrial]]):
    """Names the left and right trials of a run, given the indices of those two classes."""

    run: RunKey
    left: int
    right: int

    def inputs(self) -> Iterable[CacheKey[Any]]:
        """Return the key of the run."""
        return (self.run,)


def _hand_trials(run: GatedRun, montage: Montage, left: int, right: int) -> list[_HandTrial]:
    """Return a run's left and right trials, centred on their mean. Empty if it lacks a hand."""
    covariances, labels = trial_covariances(run, montage.notch_hz)
    is_hand = np.isin(labels, (left, right))
    covariances, labels = covariances[is_hand], labels[is_hand]
    if len(set(labels)) < 2:
        return []
    mixing = montage.mixing()
    if mixing is not None:
        covariances = mixing.T @ covariances @ mixing
    vectors = to_joined_vectors(centred_logarithms(covariances))
    return list(zip(vectors, labels == right, strict=True))


def wiring_notices(prepared: Prepared, population: Population) -> list[Notice]:
    """Warn if left and right are clearly the other way round than in other people.

    Parameters
    ----------
    prepared : Prepared
        The participant's runs.
    population : Population
        The other people.

    Returns
    -------
    list of Notice
        One warning, or none. There is none either if the test cannot be made, for lack of left and
        right trials or of channels that the population covers.
    """
    montage = prepared.montage
    classes = [class_key(name) for name in prepared.labelling.classes]
    if "left" not in classes or "right" not in classes:
        return []
    left, right = classes.index("left"), classes.index("right")
    try:
        contrasts = class_contrasts(population, montage, ("left", "right"), BANDS_HZ)
    except NotInPopulation:
        return []

    def trials_of(run: GatedRun) -> list[_HandTrial]:
        key = HandTrialsKey(run.key, left, right)
        return prepared.cache.get(key, lambda: _hand_trials(run, montage, left, right))

    by_run = in_parallel(trials_of, prepared.runs[-_MAX_RUNS:])
    trials = [trial for of_run in by_run for trial in of_run]
    if len(trials) < _MIN_TRIALS:
        return []
    projections = np.array([contrasts @ vector for vector, _ in trials])
    hands = np.array([is_right for _, is_right in trials], dtype=int)
    # Centring each run on its own mean costs a degree of freedom.
    degrees_of_freedom = max(1, len(trials) - 1 - len(prepared.runs))
    p_value = scipy.special.stdtr(degrees_of_freedom, separation_t(projections, hands))
    if p_value >= SIGNIFICANCE_LEVEL:
        return []
    n_as_other_hand = int((projections.argmax(axis=1) != hands).sum())
    return [sides_swapped(n_as_other_hand, len(trials))]
