"""Takes a study from its visits to the comparison of its groups, and words the result."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from bci_online.analysis.formatting import as_p, counted
from bci_online.analysis.learning.outcomes import OUTCOMES, Measurement, StudyVisit, measure_visits
from bci_online.analysis.learning.signals import BAND_HZ
from bci_online.analysis.learning.slopes import (
    LEVEL,
    Comparison,
    Slope,
    compare_groups,
    fit_slopes,
)
from bci_online.errors import InputError

_SMALL_GROUP = 5
"""A group with fewer slopes than this is called small."""
_UNEQUAL_STAY = 0.8
"""It is pointed out if one group's mean last visit is below this share of another's."""


def describe_comparison(comparison: Comparison) -> str:
    """Say whether one of two groups learnt more, with the numbers that this rests on.

    Parameters
    ----------
    comparison : Comparison
        Of the primary outcome or of an exploratory one, which gets no verdict.

    Returns
    -------
    str
        A paragraph.
    """
    c, outcome = comparison, OUTCOMES[comparison.outcome]
    first, second = c.groups
    if c.p is None or c.interval is None or c.difference is None:
        return f"Groups {first} and {second} cannot be compared in {outcome.title}: {c.reason}."
    per_visit = f"{outcome.unit} per visit".strip()
    correction = "" if c.p == c.p_uncorrected else ", corrected for the number of pairs"
    numbers = (
        f"On average, {outcome.title} changed by {c.mean_slopes[0]:+.3g} {per_visit} in {first} "
        f"({c.people[0]} people) and by {c.mean_slopes[1]:+.3g} in {second} ({c.people[1]} "
        f"people). The difference is {c.difference:+.3g} (95% interval {c.interval[0]:+.3g} to "
        f"{c.interval[1]:+.3g}; Hedges' g = {c.hedges_g:.2f}; p = {as_p(c.p)}{correction})."
    )
    if not c.primary:
        return f"This comparison is exploratory. {numbers}"
    if c.p >= LEVEL:
        return (
            f"It is not shown that either of groups {first} and {second} learnt more than the "
            f"other. {numbers} That does not show that they learnt equally: any difference within "
            "the interval fits the data."
        )
    ahead, behind = (first, second) if c.difference > 0 else (second, first)
    if max(slope for slope in c.mean_slopes if slope is not None) <= 0:
        return f"Neither group improved, but {ahead} declined less than {behind}. {numbers}"
    return (
        f"Group {ahead} learnt more than group {behind}, as measured by {outcome.title}. {numbers}"
    )


@dataclass(frozen=True)
class Learning:
    """What a study shows about learning.

    Attributes
    ----------
    primary : str
        The outcome that answers the question, a key of ``OUTCOMES``.
    measurements : list of Measurement
        One for each outcome and visit.
    slopes : list of Slope
        One for each outcome and person.
    comparisons : list of Comparison
        One for each outcome and pair of groups, with the primary outcome first. An exploratory
        outcome that no visit has is omitted.
    caveats : list of str
        Sentences on what limits the answer.
    """

    primary: str
    measurements: list[Measurement]
    slopes: list[Slope]
    comparisons: list[Comparison]
    caveats: list[str]

    def answer(self) -> list[str]:
        """Say which group learnt more, in a paragraph for each pair, or why that is unknown."""
        paragraphs = [describe_comparison(c) for c in self.comparisons if c.primary]
        if not paragraphs:
            return ["The study has fewer than two groups, so there is nothing to compare."]
        return paragraphs

    def methods(self) -> str:
        """Describe the outcomes that were measured and the statistics, for a paper."""
        stretches = {m.outcome: m.stretch_s for m in self.measurements if m.stretch_s is not None}
        sentences = [f"The primary outcome was {OUTCOMES[self.primary].title}."]
        for name, (start_s, stop_s) in stretches.items():
            sentences.append(
                f"{OUTCOMES[name].description} It was measured from {start_s:g} to {stop_s:g} s "
                "after the cue."
            )
        if stretches:
            sentences.append(
                f"The signal was filtered to {BAND_HZ[0]:g}–{BAND_HZ[1]:g} Hz, rejected signal was "
                "left out, classes were compared within runs, and each person's channels were the "
                "same on all days. A least-squares slope over visits was fitted for each person."
            )
        if any(c.p is not None for c in self.comparisons):
            sentences.append(
                "Groups were compared by a two-sided Welch-type t-test of their mean slopes, with "
                "inverse-variance weights and HC2 standard errors. Outcomes other than the primary "
                "one were exploratory."
            )
        if sum(c.primary and c.p is not None for c in self.comparisons) > 1:
            sentences.append("The primary outcome's p-values were corrected by Holm's method.")
        return " ".join(sentences)

    def comparisons_json(self) -> list[dict[str, Any]]:
        """Return the fields of each comparison as JSON values, with None for what is missing."""
        return [
            {key: list(v) if isinstance(v, tuple) else v for key, v in asdict(comparison).items()}
            for comparison in self.comparisons
        ]


def _measurement_caveats(
    visits: Sequence[StudyVisit], measurements: Sequence[Measurement], primary: str
) -> Iterator[str]:
    """Say which visits lack the primary outcome, and whether trials' lengths can affect it."""
    outcome = OUTCOMES[primary]
    reasons = Counter(m.reason for m in measurements if m.outcome == primary and m.value is None)
    for reason, n_visits in reasons.items():
        yield f"There is no value of {outcome.title} for {counted(n_visits, 'visit')}: {reason}."
    all_trials = [outcome.trials_of(visit) for visit in visits]
    n_early = sum(trials.n_ended_early for trials in all_trials if not isinstance(trials, str))
    if n_early:
        yield (
            f"{counted(n_early, 'trial')} ended within the stretch that is measured, so a group "
            "with shorter trials may look worse. A protocol.cue_s of 1 s or more prevents that."
        )


def _people_caveats(slopes: Sequence[Slope], groups: Sequence[str]) -> Iterator[str]:
    """Say who is not compared, and what the groups' sizes and stays mean for the answer."""
    last_visits: dict[str, list[int]] = {group: [] for group in groups}
    without_slope: Counter[str] = Counter()
    for person in slopes:
        if person.group and person.slope is None:
            without_slope[person.group] += 1
        elif person.group:
            last_visits[person.group].append(max(person.visits))
    if n_without_group := sum(not person.group for person in slopes):
        yield f"Not compared, for want of a group: {counted(n_without_group, 'participant')}."
    if without_slope:
        counts = ", ".join(f"{n} in {group}" for group, n in without_slope.items())
        yield f"People with a value at fewer than two visits are not compared: {counts}."
    stays = {group: float(np.mean(last)) for group, last in last_visits.items() if last}
    if len(stays) < 2:
        return
    if min(len(last_visits[group]) for group in stays) < _SMALL_GROUP:
        yield (
            f"With fewer than {_SMALL_GROUP} people in a group, only a very large difference can "
            "be found, and the effect size is a rough estimate."
        )
    if min(stays.values()) < _UNEQUAL_STAY * max(stays.values()):
        means = ", ".join(f"{stay:.1f} in {group}" for group, stay in stays.items())
        yield (
            f"The groups did not stay equally long: the mean last visit is {means}. If learning "
            "levels off, or people left because of how they did, that alone can make slopes differ."
        )


def analyse_learning(
    visits: Sequence[StudyVisit], primary: str = "distinctiveness", groups: Sequence[str] = ()
) -> Learning:
    """Measure every visit, fit each person's slopes, and compare the groups.

    Parameters
    ----------
    visits : sequence of StudyVisit
        All visits of the study.
    primary : str
        The outcome that was chosen beforehand, a key of ``OUTCOMES``.
    groups : sequence of str
        The order of the groups. Any others that the visits name follow in alphabetical order.

    Returns
    -------
    Learning
        The values, the slopes and the comparisons.

    Raises
    ------
    InputError
        If there is no such outcome.
    """
    if primary not in OUTCOMES:
        raise InputError(f"There is no outcome '{primary}'. Choose from {', '.join(OUTCOMES)}.")
    named = sorted({visit.group for visit in visits if visit.group})
    groups = list(dict.fromkeys((*groups, *named)))
    measurements: list[Measurement] = []
    slopes: list[Slope] = []
    comparisons: list[Comparison] = []
    for outcome in dict.fromkeys((primary, *OUTCOMES)):
        measured = measure_visits(visits, outcome)
        measurements += measured
        slopes += fit_slopes(measured)
        if outcome == primary or any(m.value is not None for m in measured):
            comparisons += compare_groups(slopes, groups, outcome, primary=outcome == primary)
    caveats = [
        *_measurement_caveats(visits, measurements, primary),
        *_people_caveats([slope for slope in slopes if slope.outcome == primary], groups),
    ]
    return Learning(primary, measurements, slopes, comparisons, caveats)
