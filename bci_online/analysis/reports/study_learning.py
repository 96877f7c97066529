"""Lays out what a study's page says about learning: the answer, its figures and its tables."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bci_online.analysis.drawing import COLOURS, Picture, picture
from bci_online.analysis.formatting import as_significant
from bci_online.analysis.learning.answer import Learning
from bci_online.analysis.learning.outcomes import OUTCOMES
from bci_online.analysis.learning.slopes import Comparison, Slope
from bci_online.analysis.page import Item, Section, Table
from bci_online.analysis.reports.runs import Row
from bci_online.analysis.reports.study_visits import NO_GROUP

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_LABEL = 24
_SPREAD = 0.12
"""People's slopes are spread sideways by this share of the distance between groups."""


def _draw_courses(axes: "Axes", people: Sequence[Slope], colour: str, label: str) -> None:
    by_visit: dict[int, list[float]] = {}
    for person in people:
        axes.plot(person.visits, person.values, ".-", color=colour, lw=0.7, ms=4, alpha=0.4)
        for visit, value in zip(person.visits, person.values, strict=True):
            by_visit.setdefault(visit, []).append(value)
    visits = sorted(by_visit)
    means = [np.mean(by_visit[visit]) for visit in visits]
    axes.plot(visits, means, "o-", color=colour, lw=2.2, label=label)


def _draw_slopes(axes: "Axes", people: Sequence[Slope], colour: str, position: int) -> None:
    slopes = [person.slope for person in people if person.slope is not None]
    if not slopes:
        return
    offsets = np.linspace(-_SPREAD, _SPREAD, len(slopes) + 2)[1:-1]
    axes.plot(position + offsets, slopes, "o", color=colour, ms=5, alpha=0.6)
    axes.hlines(np.mean(slopes), position - 2 * _SPREAD, position + 2 * _SPREAD, colour, lw=2.2)


def _outcome_figure(learning: Learning, outcome: str) -> list[Picture]:
    """Draw each person's course and slope, if anybody has a value of the outcome."""
    names = sorted({slope.group for slope in learning.slopes})  # a group keeps its colour
    groups = [
        [s for s in learning.slopes if s.group == name and s.outcome == outcome and s.visits]
        for name in names
    ]
    if not any(groups):
        return []
    labels = [name[:_MAX_LABEL] if name else NO_GROUP for name in names]
    title, unit = OUTCOMES[outcome].title, OUTCOMES[outcome].unit

    def draw(figure: "Figure") -> None:
        courses, slopes = figure.subplots(1, 2, width_ratios=(2, 1))
        for k, (label, people) in enumerate(zip(labels, groups, strict=True)):
            colour = COLOURS[k % len(COLOURS)]
            _draw_courses(courses, people, colour, f"{label} ({len(people)})")
            _draw_slopes(slopes, people, colour, k)
        courses.locator_params("x", integer=True, min_n_ticks=1)
        courses.set(xlabel="visit", ylabel=f"{title} ({unit})" if unit else title)
        slopes.axhline(0, color="grey", ls=":")
        slopes.set_xticks(range(len(labels)), labels)
        slopes.set(xlim=(-0.5, len(labels) - 0.5), xlabel="group", ylabel="slope per visit")
        means = [line for line in courses.lines if line.get_marker() == "o"]
        figure.legend(
            means,
            [str(line.get_label()) for line in means],
            loc="outside right center",
            title="group (people)",
        )

    caption = (
        f"{OUTCOMES[outcome].description} Left: thin lines are people, and thick ones the means of "
        "those who had the visit. Right: each person's slope, and the mean of each group."
    )
    return [picture((10, 3.2), caption, draw)]


def _comparison_row(comparison: Comparison) -> Row:
    low, high = (None, None) if comparison.interval is None else comparison.interval
    return {
        "outcome": comparison.outcome,
        "primary": comparison.primary,
        "group_1": comparison.groups[0],
        "group_2": comparison.groups[1],
        "people_1": comparison.people[0],
        "people_2": comparison.people[1],
        "mean_slope_1": comparison.mean_slopes[0],
        "mean_slope_2": comparison.mean_slopes[1],
        "difference": comparison.difference,
        "interval_low": low,
        "interval_high": high,
        "hedges_g": comparison.hedges_g,
        "p": comparison.p,
        "p_uncorrected": comparison.p_uncorrected,
        "not_tested_because": comparison.reason,
    }


def _tables(learning: Learning) -> list[Table]:
    in_units = ("mean_slope_1", "mean_slope_2", "difference", "interval_low", "interval_high")
    comparisons = Table(
        "comparisons",
        [_comparison_row(comparison) for comparison in learning.comparisons],
        "The first group's mean slope minus the second's, per visit, with its 95% interval.",
        headings={"interval_low": "from", "interval_high": "to", "hedges_g": "Hedges' g"},
        formats=dict.fromkeys(in_units, as_significant) | {"hedges_g": "{:z.2f}".format},
        hidden=("p_uncorrected",),
    )
    slopes = [
        {
            "subject": slope.subject,
            "group": slope.group,
            "outcome": slope.outcome,
            "visits": len(slope.visits),
            "slope": slope.slope,
        }
        for slope in learning.slopes
    ]
    outcomes = [
        {
            "subject": measured.subject,
            "group": measured.group,
            "visit": measured.visit,
            "outcome": measured.outcome,
            "value": measured.value,
            "trials": measured.n_trials,
            "channels": " ".join(measured.channels),
            "missing_because": measured.reason,
        }
        for measured in learning.measurements
    ]
    return [
        comparisons,
        Table("slopes", slopes, "Each person's slopes:", shown=False),
        Table("outcomes", outcomes, "Each visit's outcomes, and why any is missing:", shown=False),
    ]


def primary_figure(learning: Learning) -> list[Picture]:
    """Draw the primary outcome. The list is empty if no visit has a value of it."""
    return _outcome_figure(learning, learning.primary)


def outcomes_section(learning: Learning) -> Section:
    """Lay out the table of all comparisons, and the figures of the exploratory outcomes."""
    items: list[Item] = [
        f"Only {OUTCOMES[learning.primary].title} answers the study's question. The other outcomes "
        "are exploratory: their p-values are not corrected for their number.",
        *_tables(learning),
    ]
    for outcome in OUTCOMES:
        if outcome != learning.primary:
            items += _outcome_figure(learning, outcome)
    return Section("All outcomes", items)
