"""Finds out whether the gate rejects one class's windows far more often than another's.

The gate keeps artifacts from the decoder, but a participant who clenches on every cue of one class
then leaves little of that class to learn from. The rejections themselves show the cause.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy

from bci_online.decoding.verdict import VERDICT_LEVEL
from bci_online.dsp.gate import Status
from bci_online.notices.artifacts import Artifact, trials_lost_to_artifact
from bci_online.notices.notice import Notice
from bci_online.training.preparing import Prepared
from bci_online.training.windows import GatedRun

_MIN_GAP = 0.25
"""Rejection follows the class if two classes' rejected shares are at least this far apart."""
_MOST_WINDOWS = 0.5
_STATUSES: dict[Artifact, Status] = {"muscle": Status.MUSCLE, "eyes": Status.EOG}


def rejections_by_class(
    runs: Sequence[GatedRun], classes: Sequence[str], artifact: Artifact
) -> tuple[dict[str, float], bool]:
    """Compare the classes by the share of their task windows that were rejected for an artifact.

    Parameters
    ----------
    runs : sequence of GatedRun
        The runs.
    classes : sequence of str
        The names of the classes.
    artifact : {"muscle", "eyes"}
        The cause of rejection that is counted.

    Returns
    -------
    shares : dict of str to float
        The mean share over the trials of each class that has any.
    follows_class : bool
        Whether the shares lie far apart, and differ by a Kruskal–Wallis test on the trials.
    """
    by_class: dict[str, list[float]] = {}
    for run in runs:
        is_rejected = run.statuses == _STATUSES[artifact]
        for trial in np.unique(run.trial_of[run.trial_of >= 0]):
            share = float(is_rejected[run.trial_of == trial].mean())
            by_class.setdefault(classes[run.cues[trial].target], []).append(share)
    shares = {name: float(np.mean(by_class[name])) for name in classes if name in by_class}
    if not shares or np.ptp(list(shares.values())) < _MIN_GAP:
        return shares, False
    return shares, bool(scipy.stats.kruskal(*by_class.values()).pvalue < VERDICT_LEVEL)


def loses_a_class(rejected_shares: Mapping[str, float]) -> bool:
    """Return whether most of the windows of some class were rejected, given each class's share."""
    return max(rejected_shares.values(), default=0) > _MOST_WINDOWS


def lost_trial_notices(prepared: Prepared) -> list[Notice]:
    """Name each artifact for which the gate rejected most of some class's windows.

    Parameters
    ----------
    prepared : Prepared
        Runs in which a class has too few usable trials for training.

    Returns
    -------
    list of Notice
        A warning for each such artifact, with what to tell the participant.
    """
    notices = []
    for artifact in _STATUSES:
        shares, _ = rejections_by_class(prepared.runs, prepared.labelling.classes, artifact)
        if loses_a_class(shares):
            notices.append(trials_lost_to_artifact(artifact, shares))
    return notices
