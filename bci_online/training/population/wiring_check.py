"""Notices a calibration that the population decodes backwards."""

import numpy as np
import scipy

from bci_online.decoding.class_offsets import separation
from bci_online.dsp.spd import to_tangent
from bci_online.notices.notice import Notice
from bci_online.notices.wiring import sides_swapped
from bci_online.paradigm.markers import class_key
from bci_online.parallel import in_parallel
from bci_online.training.population.contrasts import (
    Unserved,
    centred_logarithms,
    contrasts,
    definite,
)
from bci_online.training.population.members import BANDS_HZ, Population
from bci_online.training.population.trials import trial_covariances
from bci_online.training.preparing import Prepared
from bci_online.training.windows import GatedRun

FALSE_ALARMS = 0.005
"""Of calibrations in which the two hands do not differ at all."""
_MOST_RUNS = 10


def agreement(prepared: Prepared, population: Population) -> tuple[float, int, int] | None:
    """Student's t of the population on the left and right trials; those right, and all."""
    keys, montage = [class_key(name) for name in prepared.labelling.classes], prepared.montage
    if not {"left", "right"} <= set(keys):
        return None
    try:
        directions = contrasts(population, montage, ("left", "right"), BANDS_HZ)
    except Unserved:
        return None
    mixing, both = montage.mixing(), (keys.index("left"), keys.index("right"))

    def vectors_of(run: GatedRun) -> list[tuple[np.ndarray, bool]]:
        if (key := ("wiring", both)) not in run.memo:
            matrices, labels = trial_covariances(run, montage.notch_hz)
            hands, run.memo[key] = np.isin(labels, both), []
            if len(set(labels[hands])) == 2:
                matrices = (
                    matrices[hands] if mixing is None else mixing.T @ matrices[hands] @ mixing
                )
                vectors = (
                    np.hstack([*map(to_tangent, m)]) for m in centred_logarithms(definite(matrices))
                )
                run.memo[key] = list(zip(vectors, labels[hands] == both[1], strict=True))
        return run.memo[key]

    trials = [
        trial for part in in_parallel(vectors_of, prepared.runs[-_MOST_RUNS:]) for trial in part
    ]
    projections, sides = [directions @ x for x, _ in trials], [side for _, side in trials]
    if len(sides) < 4:
        return None
    found, truth = np.array(projections), np.array(sides, dtype=int)
    return separation(found, truth), int((found.argmax(axis=1) == truth).sum()), len(truth)


def wiring_notices(prepared: Prepared, population: Population) -> list[Notice]:
    """A warning if left and right are clearly the other way round than in other people."""
    if (found := agreement(prepared, population)) is None:
        return []
    t, n_right, n_trials = found
    if scipy.special.stdtr(max(1, n_trials - 1 - len(prepared.runs)), t) >= FALSE_ALARMS:
        return []
    return [sides_swapped(n_trials - n_right, n_trials)]
