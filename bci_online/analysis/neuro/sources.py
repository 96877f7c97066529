"""Where in the head 8–30 Hz power depends on the class (Zhang et al. 2023)."""

from dataclasses import dataclass

import numpy as np

from bci_online import localisation
from bci_online.analysis.neuro.contrasts import (
    classes_differ_p,
    combined_p,
    in_mixed_runs,
    less_group_means,
)
from bci_online.analysis.neuro.significance import Row
from bci_online.analysis.neuro.study import Study, Unsupported
from bci_online.analysis.trials import TrialSet
from bci_online.decoding.spatial import source_guided


@dataclass(frozen=True)
class SourceMap:
    """A tested row per source point, and the channels nearest the active ones."""

    points: list[Row]
    selected: list[int]


def _activity_and_p(trials: TrialSet) -> tuple[np.ndarray, np.ndarray] | None:
    clean = ((s, x[s.task][~np.isnan(x[s.task, 0])]) for s, x in trials.signals((8, 30)))
    usable = [(s.label, s.run, x.T @ x / len(x)) for s, x in clean if len(x) >= trials.sfreq]
    if not usable:
        return None
    labels, runs, covariances = map(np.array, zip(*usable, strict=True))
    if not (mixed := in_mixed_runs(labels, runs)).any():
        return None
    labels, runs = labels[mixed], runs[mixed]
    logs = np.log(localisation.source_power(trials.channels, covariances[mixed]))
    levelled = np.exp(less_group_means(logs, runs) + logs.mean(axis=0))
    return localisation.task_activity(levelled, labels), classes_differ_p(logs, labels, runs)


def source_map(study: Study) -> SourceMap:
    """The map is scaled to its peak, so only the test says whether there is anything in it."""
    names = study.channels
    if not localisation.can_localise(names):
        raise Unsupported(f"it needs {localisation.LEAST_CHANNELS} channels, all at 10-05 sites")
    if study.hits_only:
        raise Unsupported(
            "among hits alone the classes differ by selection, so a map would mislead"
        )
    if not (each := [found for p in study.people if (found := _activity_and_p(p.trials))]):
        raise Unsupported("no run has clean trials of two classes, so class and run are confounded")
    activities, p = map(np.array, zip(*each, strict=True))
    activity = activities.mean(axis=0)
    columns = np.column_stack(
        (localisation.source_points() * localisation.DEPTH, activity, combined_p(p))
    )
    rows = [
        dict(zip(("x", "y", "z", "activity", "p"), row, strict=True)) for row in columns.tolist()
    ]
    count = source_guided.Spec(kind="source_guided").count(len(names))
    return SourceMap(study.judged(rows), localisation.nearest_channels(names, activity, count))
