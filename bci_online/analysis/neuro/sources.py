"""Maps where in the head 8–30 Hz power depends on the class, after Zhang et al. (2023).

Each trial's power is estimated by eLORETA at fixed *source points* in a spherical template head.
A point's *activity* is how much its power differs between classes, scaled so that a subject's
largest is 1. Even noise has such a peak, so only the tests say whether the map shows anything.
"""

from dataclasses import dataclass

import numpy as np

from bci_online import localisation
from bci_online.analysis.neuro.contrasts import (
    anova_within_runs,
    fisher_combined_p,
    in_mixed_runs,
    subtract_run_means,
)
from bci_online.analysis.neuro.significance import Row
from bci_online.analysis.neuro.study import Study, UnsupportedAnalysis
from bci_online.analysis.trials import TrialSet
from bci_online.decoding.spatial import source_guided


@dataclass(frozen=True)
class SourceMap:
    """The activity and the test at each source point, and the electrodes that the map selects.

    Attributes
    ----------
    points : list of dict
        Per point, ``x``, ``y`` and ``z`` in head radii, the subjects' mean ``activity``, and the
        test, corrected over all points.
    selected : list of int
        The electrodes nearest the active points, as places in the study's channels.
    """

    points: list[Row]
    selected: list[int]


def _activity_and_p(trials: TrialSet) -> tuple[np.ndarray, np.ndarray] | None:
    """Return one subject's activity and p per point, or None if no run has two clean classes."""
    usable = []
    for span, eeg in trials.band_passed((8, 30)):
        task = eeg[span.task]
        clean = task[~np.isnan(task[:, 0])]
        if len(clean) >= trials.sfreq:  # at least one second
            usable.append((span.label, span.run, clean.T @ clean / len(clean)))
    if not usable:
        return None
    labels, runs, covariances = map(np.array, zip(*usable, strict=True))
    mixed = in_mixed_runs(labels, runs)
    if not mixed.any():
        return None
    labels, runs = labels[mixed], runs[mixed]
    log_power = np.log(localisation.source_power(trials.channels, covariances[mixed]))
    # Giving every run the same level keeps differences between runs out of the map.
    equalised_power = np.exp(subtract_run_means(log_power, runs) + log_power.mean(axis=0))
    activity = localisation.task_activity(equalised_power, labels)
    return activity, anova_within_runs(log_power, labels, runs)


def source_map(study: Study) -> SourceMap:
    """Average the subjects' maps, and test each point.

    Each subject gets an F-test of the log power between classes, within runs. The subjects'
    p-values are combined by Fisher's method, which shows an effect in at least one of them.

    Parameters
    ----------
    study : Study
        The subjects.

    Returns
    -------
    SourceMap
        The map, its tests and the selected electrodes.

    Raises
    ------
    UnsupportedAnalysis
        If channels are too few or not at known sites, if only hits were kept, or if no run has
        clean trials of two classes.
    """
    channels = study.channels
    if not localisation.can_localise(channels):
        raise UnsupportedAnalysis(
            f"it needs {localisation.MIN_CHANNELS} channels, all at 10-05 sites"
        )
    if study.hits_only:
        raise UnsupportedAnalysis(
            "among hits alone the classes differ by selection, so a map would mislead"
        )
    per_subject = [_activity_and_p(subject.trials) for subject in study.subjects]
    usable = [result for result in per_subject if result is not None]
    if not usable:
        raise UnsupportedAnalysis(
            "no run has clean trials of two classes, so class and run are confounded"
        )
    activities, p_values = map(np.array, zip(*usable, strict=True))
    activity = activities.mean(axis=0)
    positions = localisation.source_points() * localisation.SHELL_RADIUS
    table = np.column_stack((positions, activity, fisher_combined_p(p_values)))
    rows = [dict(zip(("x", "y", "z", "activity", "p"), row, strict=True)) for row in table.tolist()]
    # As many electrodes as a decoder's source-guided selection keeps by default.
    n_selected = source_guided.Spec(kind="source_guided").count(len(channels))
    selected = localisation.nearest_channels(channels, activity, n_selected)
    return SourceMap(study.correct_family(rows), selected)
