"""Lets the threshold follow the participant from trial to trial, within a limit on wrong commands.

A trial's *trace* says what each threshold of a grid would have made of it: a hit, a miss or a
timeout. It is a string with one character for each threshold, from the lowest up. A command ends
its trial and hides what higher thresholds would have done, so that trial's trace stops at the
threshold in force. It is *censored*. The trace of a trial that timed out is whole.

The shares of hits and misses at each threshold are therefore estimated step by step up the grid,
as survival is from censored lifetimes: each step is judged from the traces that show it, the recent
ones counting most. The lowest threshold that keeps to the limit is used. Wrong commands that were
really given in excess of the limit count against every threshold, and a shortfall counts for it,
which corrects an estimate that is too hopeful or too timid. If no threshold will do, the decoder is
*quiet*. Its trials then time out, so their traces are whole and show when the participant improves.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

HIT, MISS, TIMEOUT, UNKNOWN = "+", "-", ".", "?"
"""The characters of a trace."""
QUIET = 0.999
"""The threshold of a quiet decoder, which is out of reach."""
_HIGHEST_THRESHOLD = 0.99
_STEP = 0.005
_MEMORY_TRIALS = 60
"""A trial's weight shrinks by one part in this many with each later trial.

The mean age of what counts is then that of the last 120 trials.
"""
_KEPT_TRIALS = 300
"""Older trials, whose weight is below 1 %, are forgotten."""
_MIN_HIT_RATE = 0.1
"""A threshold is of no use if a smaller fraction of the trials would be hits."""
_SPARE_MISSES = 0.5
"""This many misses are added to the estimate, so that a few lucky trials prove nothing."""
_GAIN = 0.5
"""The share of the excess of wrong commands that is added to the estimated misses."""
_TOLERANCE_SD = 1.0
"""The decoder is silenced only if every threshold's misses are further than this over the limit.

The unit is their binomial standard deviation. Without it, chance alone would often silence a
participant whose share of wrong commands is near the limit.
"""


@dataclass(frozen=True)
class Experience:
    """The trials from which the threshold is set. Each run hands them on to the next."""

    rehearsed: tuple[str, ...] = ()
    """The whole traces of the decoder's held-out training trials, oldest first."""
    observed: tuple[str, ...] = ()
    """The traces of the feedback trials since, oldest first.

    One that gave a command at the rule's own threshold ends with its outcome, and any other with
    ``UNKNOWN``, since the rule does not answer for it.
    """
    overridden: bool = False
    """Whether the operator's own thresholds hold. Traces are still collected meanwhile."""

    def after(self, *traces: str) -> "Experience":
        """Return a copy with the traces of further feedback trials."""
        return replace(self, observed=(*self.observed, *traces)[-_KEPT_TRIALS:])


@cache
def _grid(n_classes: int) -> np.ndarray:
    """Return the thresholds that a trace describes."""
    return np.arange(1 / n_classes + _STEP, _HIGHEST_THRESHOLD + _STEP / 2, _STEP).round(3)


def trace_of(evidence: np.ndarray, target: int, ended_at: float | None = None) -> str:
    """Find what each threshold would have made of a trial.

    Parameters
    ----------
    evidence : ndarray, shape (n_windows, n_classes)
        The evidence after each window, up to the command or the timeout.
    target : int
        The cued class.
    ended_at : float, optional
        The threshold at which a command ended the trial, if one did.

    Returns
    -------
    str
        The trace. It has at least one character.
    """
    grid = _grid(evidence.shape[1])
    if ended_at is not None:
        grid = grid[grid <= ended_at] if ended_at >= grid[0] else np.array([ended_at])
    first_crossing = np.searchsorted(np.maximum.accumulate(evidence.max(axis=1)), grid)
    outcomes = np.append(np.where(evidence.argmax(axis=1) == target, HIT, MISS), TIMEOUT)
    return "".join(outcomes[first_crossing])


def rehearse(evidence: np.ndarray, targets: np.ndarray) -> Experience:
    """Make the experience that a decoder starts with.

    Parameters
    ----------
    evidence : ndarray, shape (n_trials, n_windows, n_classes)
        The course of the evidence until the timeout in its held-out trials, oldest first.
    targets : ndarray of int, shape (n_trials,)
        The cued class of each trial.

    Returns
    -------
    Experience
        Their traces, and no feedback trial.
    """
    return Experience(tuple(map(trace_of, evidence[-_KEPT_TRIALS:], targets[-_KEPT_TRIALS:])))


def _weights(n_trials: int) -> np.ndarray:
    """Return the weights of so many trials, oldest first. The latest has 1."""
    return np.cumprod(np.append(1.0, np.full(n_trials, 1 - 1 / _MEMORY_TRIALS)))[-2::-1]


def expected_outcomes(traces: Sequence[str], n_classes: int) -> tuple[np.ndarray, np.ndarray]:
    """Estimate the hits and misses that each threshold would have given, allowing for censoring.

    Parameters
    ----------
    traces : sequence of str
        At least one trace, oldest first.
    n_classes : int
        The number of classes.

    Returns
    -------
    hits, misses : ndarray, shape (n_thresholds,)
        Their numbers, with each trial counted by its weight. Where no trace shows what becomes of
        a hit or a miss at the next threshold, it is taken to stay one.
    """
    n_thresholds = len(_grid(n_classes))
    text = "".join(trace.ljust(n_thresholds, UNKNOWN)[:n_thresholds] for trace in traces)
    table = np.frombuffer(text.encode(), "S1").reshape(len(traces), n_thresholds)
    is_hit, is_miss = table == HIT.encode(), table == MISS.encode()
    shown = table != UNKNOWN.encode()
    weights = _weights(len(traces))[:, None]

    def steps(before: np.ndarray, unknown: tuple[float, float]) -> list[tuple[float, float]]:
        """Give, for each step up, the shares of such trials that are then hits and misses."""
        at_risk = weights * (before[:, :-1] & shown[:, 1:])
        counts = [(at_risk * after[:, 1:]).sum(axis=0).tolist() for after in (is_hit, is_miss)]
        return [
            (hits / total, misses / total) if total else unknown
            for hits, misses, total in zip(*counts, at_risk.sum(axis=0).tolist(), strict=True)
        ]

    hits, misses = (float((weights * kind[:, :1]).sum()) for kind in (is_hit, is_miss))
    outcomes = [(hits, misses)]
    for of_hit, of_miss in zip(steps(is_hit, (1, 0)), steps(is_miss, (0, 1)), strict=True):
        hits, misses = (
            hits * of_hit[0] + misses * of_miss[0],
            hits * of_hit[1] + misses * of_miss[1],
        )
        outcomes.append((hits, misses))
    all_hits, all_misses = np.array(outcomes).T
    return all_hits, all_misses


def _excess_misses(observed: Sequence[str], max_error: float) -> float:
    """Count the wrong commands beyond the limit, by weight. It is negative if there were fewer."""
    excess = {HIT: -max_error, MISS: 1 - max_error}
    return float(
        (_weights(len(observed)) * [excess.get(trace[-1], 0.0) for trace in observed]).sum()
    )


def next_threshold(experience: Experience, n_classes: int, max_error: float) -> float:
    """Choose the threshold of the next trial, which all classes share.

    Parameters
    ----------
    experience : Experience
        The trials so far.
    n_classes : int
        The number of classes.
    max_error : float
        The fraction of commands that may be wrong.

    Returns
    -------
    float
        The lowest threshold that is expected to keep to the limit while a tenth of the trials are
        still hits. Failing that, the lowest that exceeds it by no more than chance explains, and
        otherwise ``QUIET``.
    """
    traces = (*experience.rehearsed, *experience.observed)[-_KEPT_TRIALS:]
    if not traces:
        return QUIET
    hits, misses = expected_outcomes(traces, n_classes)
    misses = misses + _SPARE_MISSES
    n_commands = hits + misses
    excess = (
        misses - max_error * n_commands + _GAIN * _excess_misses(experience.observed, max_error)
    )
    by_chance = _TOLERANCE_SD * np.sqrt(max_error * (1 - max_error) * n_commands)
    is_useful = hits >= _MIN_HIT_RATE * _weights(len(traces)).sum()
    for tolerated in (0.0, by_chance):
        allowed = _grid(n_classes)[is_useful & (excess <= tolerated)]
        if len(allowed):
            return float(allowed[0])
    return QUIET


class Follower:
    """Collects the traces of a run, and chooses the threshold after each trial.

    Parameters
    ----------
    experience : Experience
        The trials before the run.
    n_classes : int
        The number of classes.
    max_error : float
        The fraction of commands that may be wrong.

    Attributes
    ----------
    experience : Experience
        The trials so far.
    thresholds : tuple of float
        What the rule chooses for the next trial, once for each class.
    """

    def __init__(self, experience: Experience, n_classes: int, max_error: float) -> None:
        self._n_classes, self._max_error = n_classes, max_error
        self._learn(experience)

    def _learn(self, experience: Experience) -> None:
        self.experience = experience
        threshold = next_threshold(experience, self._n_classes, self._max_error)
        self.thresholds = (threshold,) * self._n_classes

    @property
    def quiet(self) -> bool:
        """Whether the rule is in charge and holds back all commands."""
        return self.thresholds[0] == QUIET and not self.experience.overridden

    def add(self, evidence: Sequence[Sequence[float]], target: int, ended_at: float | None) -> str:
        """Learn from a trial, given as to ``trace_of``, and return the trace that is kept."""
        trace = trace_of(np.array(evidence), target, ended_at)
        if ended_at is None or self.experience.overridden:
            trace += UNKNOWN
        self._learn(self.experience.after(trace))
        return trace
