"""Fits a line to each person's outcome over their visits, and compares the groups' slopes.

People are the unit. The slope of someone who left early is noisier, so each slope is weighted by
the inverse of its expected variance, which depends on the visits that the person had and not on
their group. Each group's standard error comes from the scatter of its own slopes (the HC2 estimate
of MacKinnon and White 1985), so it does not rely on the weights being right. If everybody had the
same visits and the groups are of one size, this is Welch's t-test.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy

from bci_online.analysis.learning.outcomes import Measurement

LEVEL = 0.05
"""A difference is significant if its p-value is below this. The intervals cover the rest."""
MIN_PEOPLE = 2
"""A group's slopes have no scatter to estimate with fewer people than this."""


@dataclass(frozen=True)
class Slope:
    """One person's course in one outcome.

    Attributes
    ----------
    subject, group, outcome : str
        Whose it is, and of what.
    visits : tuple of int
        The numbers of the visits that have a value.
    values : tuple of float
        The outcome at each of those.
    """

    subject: str
    group: str
    outcome: str
    visits: tuple[int, ...]
    values: tuple[float, ...]

    @property
    def slope(self) -> float | None:
        """The least-squares change per visit, or None with fewer than two visits."""
        return _fit_line(self).slope if len(set(self.visits)) > 1 else None


@dataclass(frozen=True)
class Comparison:
    """The difference between two groups' mean slopes.

    Attributes
    ----------
    outcome : str
        A key of ``OUTCOMES``.
    groups : tuple of str
        The two groups.
    people : tuple of int
        How many in each have a slope.
    mean_slopes : tuple of (float or None)
        The weighted mean of each group's slopes, or None if it has none.
    primary : bool
        Whether the outcome is the primary one. The others are exploratory.
    difference : float or None
        The first group's mean slope minus the second's, per visit.
    interval : tuple of float, or None
        Its 95 % confidence interval, which is not corrected for the number of pairs.
    hedges_g : float or None
        The difference in pooled standard deviations of the slopes, corrected for small groups.
    p, p_uncorrected : float or None
        The two-sided p-value. For the primary outcome, ``p`` is corrected for the number of pairs.
    reason : str
        A clause that says why there is no p-value. It is empty if there is one.
    """

    outcome: str
    groups: tuple[str, str]
    people: tuple[int, int]
    mean_slopes: tuple[float | None, float | None]
    primary: bool
    difference: float | None = None
    interval: tuple[float, float] | None = None
    hedges_g: float | None = None
    p: float | None = None
    p_uncorrected: float | None = None
    reason: str = ""


class _Line(NamedTuple):
    slope: float
    spread: float  # the sum of squares of the visits' numbers about their mean
    residual_squares: float
    n_free: int


def _fit_line(person: Slope) -> _Line:
    x = np.array(person.visits) - sum(person.visits) / len(person.visits)
    y = np.array(person.values) - sum(person.values) / len(person.values)
    slope = float(x @ y / (x @ x))
    residuals = y - slope * x
    return _Line(slope, float(x @ x), float(residuals @ residuals), len(x) - 2)


def fit_slopes(measurements: Sequence[Measurement]) -> list[Slope]:
    """Gather each person's values of each outcome.

    Parameters
    ----------
    measurements : sequence of Measurement
        Of any visits and outcomes. Those without a value are skipped.

    Returns
    -------
    list of Slope
        One for each person and outcome, also if it has too few values for a line.
    """
    values: dict[tuple[str, str, str], list[tuple[int, float]]] = {}
    for m in sorted(measurements, key=lambda m: m.subject):
        points = values.setdefault((m.subject, m.group, m.outcome), [])
        if m.value is not None:
            points.append((m.visit, m.value))
    return [
        Slope(*key, tuple(x for x, _ in sorted(points)), tuple(y for _, y in sorted(points)))
        for key, points in values.items()
    ]


def _weights(lines: Sequence[_Line], groups: np.ndarray) -> np.ndarray:
    """Weight each slope by 1 / (variance between people + variance between days / spread)."""
    slopes, spreads, residual_squares, n_free = np.array(lines).reshape(-1, 4).T
    n_groups = len(set(groups))
    if n_free.sum() == 0 or residual_squares.sum() == 0 or len(lines) == n_groups:
        return spreads
    # The variance between people is the moment estimate of DerSimonian and Laird (1986).
    precisions = spreads * n_free.sum() / residual_squares.sum()
    scatter = scale = 0.0
    for group in np.unique(groups):
        w, b = precisions[groups == group], slopes[groups == group]
        scatter += w @ (b - w @ b / w.sum()) ** 2
        scale += w.sum() - w @ w / w.sum()
    between_people = max(0.0, (scatter - (len(lines) - n_groups)) / scale)
    return 1 / (between_people + 1 / precisions)


class _Scatter(NamedTuple):
    """How uncertain a group's weighted mean slope is."""

    of_slopes: float  # their weighted variance
    of_mean: float  # its variance, estimated from the slopes
    expected: float  # its variance if the weights are right, up to a factor
    n_free: float  # the degrees of freedom of ``of_mean``


def _scatter(slopes: np.ndarray, weights: np.ndarray) -> _Scatter:
    shares = weights / weights.sum()
    squares = (slopes - shares @ slopes) ** 2
    odds = shares / (1 - shares)
    residual_maker = np.eye(len(shares)) - np.sqrt(np.outer(shares, shares))
    return _Scatter(
        of_slopes=shares @ squares / (1 - shares @ shares),
        of_mean=(shares * odds) @ squares,
        expected=1 / weights.sum(),
        n_free=1 / (odds @ residual_maker**2 @ odds),
    )


def _satterthwaite(variances: Sequence[float], n_free: Sequence[float]) -> float:
    return sum(variances) ** 2 / sum(v**2 / n for v, n in zip(variances, n_free, strict=True))


def _tested(comparison: Comparison, difference: float, a: _Scatter, b: _Scatter) -> Comparison:
    """Add the interval, the effect size and the p-value."""
    standard_error = float(np.sqrt(a.of_mean + b.of_mean))
    if standard_error == 0:
        return replace(comparison, reason="the slopes do not vary within the groups")
    # Welch's degrees of freedom are too many when a small group's slopes happen to agree. Those of
    # Bell and McCaffrey (2002) follow from the design alone.
    n_free = min(
        _satterthwaite((a.of_mean, b.of_mean), (a.n_free, b.n_free)),
        _satterthwaite((a.expected, b.expected), (a.n_free, b.n_free)),
    )
    margin = float(scipy.special.stdtrit(n_free, 1 - LEVEL / 2)) * standard_error
    p = float(2 * scipy.special.stdtr(n_free, -abs(difference) / standard_error))
    pooled_free = [n - 1 for n in comparison.people]
    deviation = np.sqrt(np.average([a.of_slopes, b.of_slopes], weights=pooled_free))
    return replace(
        comparison,
        interval=(difference - margin, difference + margin),
        hedges_g=float(difference / deviation * (1 - 3 / (4 * sum(pooled_free) - 1))),
        p=p,
        p_uncorrected=p,
    )


def _compare_pair(
    slopes: Sequence[Slope], pair: tuple[str, str], outcome: str, *, primary: bool
) -> Comparison:
    people = [s for s in slopes if s.group in pair and len(set(s.visits)) > 1]
    lines = [_fit_line(person) for person in people]
    is_first = np.array([person.group == pair[0] for person in people], dtype=bool)
    values, weights = np.array([line.slope for line in lines]), _weights(lines, is_first)
    members = (is_first, ~is_first)
    first, second = (
        float(np.average(values[m], weights=weights[m])) if m.any() else None for m in members
    )
    sizes = (int(is_first.sum()), int((~is_first).sum()))
    comparison = Comparison(outcome, pair, sizes, (first, second), primary)
    too_few = (
        f"it takes {MIN_PEOPLE} people in each group with a value at two visits or more, and "
        f"{pair[0]} has {sizes[0]} and {pair[1]} has {sizes[1]}"
    )
    if first is None or second is None:
        return replace(comparison, reason=too_few)
    comparison = replace(comparison, difference=first - second)
    if min(sizes) < MIN_PEOPLE:
        return replace(comparison, reason=too_few)
    return _tested(comparison, first - second, *(_scatter(values[m], weights[m]) for m in members))


def _holm_corrected(comparisons: Sequence[Comparison]) -> list[Comparison]:
    """Correct the p-values for their number, by the step-down method of Holm (1979)."""
    corrected = list(comparisons)
    ranked = sorted((c.p, k) for k, c in enumerate(comparisons) if c.p is not None)
    highest = 0.0
    for rank, (p, k) in enumerate(ranked):
        highest = max(highest, min(1.0, p * (len(ranked) - rank)))
        corrected[k] = replace(corrected[k], p=highest)
    return corrected


def compare_groups(
    slopes: Sequence[Slope], groups: Sequence[str], outcome: str, *, primary: bool
) -> list[Comparison]:
    """Compare the mean slopes of every pair of groups in one outcome.

    Parameters
    ----------
    slopes : sequence of Slope
        Those of other outcomes or groups, and of people with fewer than two visits, are ignored.
    groups : sequence of str
        The groups. Each difference is an earlier group minus a later one.
    outcome : str
        The outcome's name.
    primary : bool
        Whether it is the primary outcome, whose p-values are corrected for the number of pairs.

    Returns
    -------
    list of Comparison
        One for each pair, also if it cannot be tested.
    """
    own = [slope for slope in slopes if slope.outcome == outcome]
    comparisons = [
        _compare_pair(own, pair, outcome, primary=primary) for pair in combinations(groups, 2)
    ]
    return _holm_corrected(comparisons) if primary else comparisons
