"""Gives each visit of a study its outcomes, measured alike on all of a person's days.

The stretch after the cue is the longest that every visit of the study has. The channels are those
that every visit of the person has.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_online.analysis.learning.separation import class_distinctiveness, erd_lateralisation
from bci_online.analysis.learning.signals import (
    MIN_CHANNELS,
    SEGMENT_S,
    START_S,
    TrialCovariances,
    VisitSignals,
)
from bci_online.analysis.trials import mean_ignoring_nan, motor_pair
from bci_online.channels import channel_key
from bci_online.paradigm.markers import class_key

MIN_TRIALS_PER_CLASS = 3
_MIN_CLEAN_SHARE = 2 / 3
"""A trial counts if at least this share of its segments holds no rejected signal."""
_HANDS = {"left": 1, "right": -1}


@dataclass(frozen=True)
class StudyVisit:
    """One visit of one participant.

    Attributes
    ----------
    subject, group : str
        The participant and their group. Those with an empty group are not compared.
    visit : int
        The visit's number, from 1.
    signals : VisitSignals
        The result of ``summarise_visit``.
    """

    subject: str
    group: str
    visit: int
    signals: VisitSignals


@dataclass(frozen=True)
class Measurement:
    """One outcome of one visit.

    Attributes
    ----------
    subject, group, visit
        As in ``StudyVisit``.
    outcome : str
        A key of ``OUTCOMES``.
    value : float or None
        None if it cannot be had.
    n_trials : int
        The number of clean trials.
    channels : tuple of str
        The channels that it was measured on.
    stretch_s : tuple of float, or None
        The start and the end of the signal that was used, in seconds from the cue.
    reason : str
        A clause that says why there is no value. It is empty if there is one.
    """

    subject: str
    group: str
    visit: int
    outcome: str
    value: float | None = None
    n_trials: int = 0
    channels: tuple[str, ...] = ()
    stretch_s: tuple[float, float] | None = None
    reason: str = ""


@dataclass(frozen=True)
class _CleanTrials:
    """Like ``TrialCovariances``, but with one matrix for each trial and no NaN."""

    covariances: np.ndarray
    classes: np.ndarray
    runs: np.ndarray
    channels: tuple[str, ...]


_Result = tuple[float, tuple[str, ...]] | str
"""A value with the channels that it rests on, or a clause that says why there is none."""


def _distinctiveness(trials: _CleanTrials) -> _Result:
    return class_distinctiveness(trials.covariances, trials.classes, trials.runs), trials.channels


def _lateralisation(trials: _CleanTrials) -> _Result:
    hands = np.array([_HANDS.get(class_key(name), 0) for name in trials.classes])
    if not hands.any():
        return "no class is called left or right"
    pair = motor_pair(trials.channels)
    if not pair:
        return "no pair over both motor cortices, such as C3 and C4, is there on all days"
    value = erd_lateralisation(trials.covariances[:, pair, pair], hands, trials.runs)
    return value, tuple(trials.channels[column] for column in pair)


@dataclass(frozen=True)
class Outcome:
    """A measure of skill, which is higher for better control.

    Attributes
    ----------
    title, unit, description : str
        Its name within a sentence, its unit if it has one, and a sentence that defines it.
    measure : callable
        Computes it from a visit's clean trials.
    of_transfer : bool
        Whether those are the transfer trials, and not the calibration and feedback trials.
    """

    title: str
    unit: str
    description: str
    measure: Callable[[_CleanTrials], _Result]
    of_transfer: bool = False

    def trials_of(self, visit: StudyVisit) -> TrialCovariances | str:
        """Return the trials that it is measured on, or a clause that says why there are none."""
        return visit.signals.transfer if self.of_transfer else visit.signals.training


OUTCOMES = {
    "distinctiveness": Outcome(
        "class distinctiveness",
        "",
        "Class distinctiveness (Lotte and Jeunet 2018) is the squared Riemannian distance between "
        "the classes' mean covariances over the variance within a class, less what chance adds.",
        _distinctiveness,
    ),
    "erd_lateralisation": Outcome(
        "ERD lateralisation",
        "dB",
        "ERD lateralisation is how much further power falls over the motor cortex opposite to the "
        "imagined hand than on its own side.",
        _lateralisation,
    ),
    "transfer": Outcome(
        "transfer",
        "",
        "Transfer is the class distinctiveness of fixed-length trials without feedback.",
        _distinctiveness,
        of_transfer=True,
    ),
}
"""The outcomes by the name that they have in a plan, in tables and in JSON."""


def _clean_trials(
    trials: TrialCovariances, keys: Sequence[str], n_segments: int, *, average_reference: bool
) -> _CleanTrials:
    """Average each trial's clean segments, on the channels with these keys."""
    own_keys = [channel_key(name) for name in trials.channels]
    columns = [own_keys.index(key) for key in keys]
    segments = trials.covariances[:, :n_segments, columns][..., columns]
    is_clean = np.isfinite(segments[:, :, 0, 0]).mean(axis=1) >= _MIN_CLEAN_SHARE
    covariances = mean_ignoring_nan(segments[is_clean], axis=1)
    if average_reference:
        # Each day's average was over that day's channels.
        centring = np.eye(len(keys)) - 1 / len(keys)
        covariances = centring @ covariances @ centring
    channels = tuple(trials.channels[column] for column in columns)
    return _CleanTrials(covariances, trials.classes[is_clean], trials.runs[is_clean], channels)


def _class_names(trials: TrialCovariances) -> tuple[str, ...]:
    return tuple(np.unique(trials.classes).tolist())


def _measure(
    blank: Measurement, trials: TrialCovariances, all_days: Sequence[TrialCovariances], length: int
) -> Measurement:
    """Fill in a visit's measurement, from ``length`` segments of what all the days share."""
    classes = Counter(_class_names(day) for day in all_days).most_common(1)[0][0]
    if _class_names(trials) != classes:
        return replace(blank, reason="its classes differ from those of the person's other visits")
    days = [day for day in all_days if _class_names(day) == classes]
    keys = sorted(set.intersection(*({channel_key(name) for name in d.channels} for d in days)))
    if len(keys) < MIN_CHANNELS:
        return replace(blank, reason=f"fewer than {MIN_CHANNELS} channels are there on all days")
    average_reference = any(day.average_reference for day in days)
    clean = _clean_trials(trials, keys, length, average_reference=average_reference)
    blank = replace(blank, n_trials=len(clean.runs))
    fewest = min(int(np.sum(clean.classes == name)) for name in classes)
    if len(classes) < 2 or fewest < MIN_TRIALS_PER_CLASS:
        reason = f"it takes {MIN_TRIALS_PER_CLASS} clean trials of each of at least two classes"
        return replace(blank, reason=reason)
    result = OUTCOMES[blank.outcome].measure(clean)
    if isinstance(result, str):
        return replace(blank, reason=result)
    value, channels = result
    if not np.isfinite(value):
        return replace(blank, reason="too few trials of different classes share a run")
    stretch_s = (START_S, START_S + length * SEGMENT_S)
    return replace(blank, value=value, channels=channels, stretch_s=stretch_s)


def measure_visits(visits: Sequence[StudyVisit], outcome: str) -> list[Measurement]:
    """Measure one outcome in every visit of a study.

    Parameters
    ----------
    visits : sequence of StudyVisit
        All visits of all participants.
    outcome : str
        A key of ``OUTCOMES``.

    Returns
    -------
    list of Measurement
        One for each visit, in the same order.
    """
    trials_by_visit = [OUTCOMES[outcome].trials_of(visit) for visit in visits]
    days_by_subject: dict[str, list[TrialCovariances]] = {}
    for visit, trials in zip(visits, trials_by_visit, strict=True):
        if not isinstance(trials, str):
            days_by_subject.setdefault(visit.subject, []).append(trials)
    lengths = [day.covariances.shape[1] for days in days_by_subject.values() for day in days]
    measurements = []
    for visit, trials in zip(visits, trials_by_visit, strict=True):
        blank = Measurement(visit.subject, visit.group, visit.visit, outcome)
        if isinstance(trials, str):
            measurements.append(replace(blank, reason=trials))
        else:
            all_days = days_by_subject[visit.subject]
            measurements.append(_measure(blank, trials, all_days, min(lengths)))
    return measurements
