"""Simulates how often a study is said to show that one group learnt more than another.

    python -m scripts.null_rates.learning [REPEATS]

Studies are simulated at two levels. At the level of values, each visit's outcome is drawn at
random. At the level of EEG, a pool of simulated people is recorded once under each condition, and
each study draws its groups from the pool. Run as a script, this also prints how often planted
learning is found, and the rate under a confound that the test cannot remove.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from bci_online.analysis.learning.outcomes import StudyVisit, measure_visits
from bci_online.analysis.learning.signals import summarise_visit
from bci_online.analysis.learning.slopes import LEVEL, Slope, compare_groups, fit_slopes
from bci_online.config.sources import SimulatorSettings
from bci_online.paradigm.markers import END_OFFSET, class_code
from bci_online.simulation.person import SimulatedPerson
from bci_online.storage.recording import Recording
from bci_online.streams import Event

N_VISITS = 6
OUTCOME = "distinctiveness"
_GROUPS = "ABCD"


@dataclass(frozen=True)
class Design:
    """A study at the level of values, in units of the noise between a person's days."""

    sizes: tuple[int, ...] = (10, 10)
    """The number of people in each group."""
    leaving: tuple[float, ...] = (0, 0, 0, 0)
    """In each group, the probability of leaving after any visit."""
    noise: tuple[float, ...] = (1, 1, 1, 1)
    """Scales all that is random in each group."""
    skewed: bool = False
    """Whether the noise is skewed and much larger in some people, as distinctiveness is."""
    gain: float = 0.0
    """How much faster the first group learns, per visit."""
    plateau: float = 0.0
    """How much everybody learns, most of it in the first visits."""


NULL_DESIGNS = {
    "10 and 10 people": Design(),
    "2 and 2": Design((2, 2)),
    "2 and 12": Design((2, 12)),
    "5 and 15, the 5 twice as noisy": Design((5, 15), noise=(2, 1)),
    "3 groups of 8, any pair": Design((8, 8, 8)),
    "15 % leave after each visit": Design(leaving=(0.15, 0.15)),
    "30 % of one group leave after each visit": Design(leaving=(0, 0.3)),
    "the same, with skewed noise": Design(leaving=(0, 0.3), skewed=True),
}
OTHER_DESIGNS = {
    "10 and 10, A gains 0.4 a visit": Design(gain=0.4),
    "the same, 15 % leave after each visit": Design(gain=0.4, leaving=(0.15, 0.15)),
    "all gain 2 and level off, 30 % of one group leave": Design(leaving=(0, 0.3), plateau=2),
}
_SLOPE_DEVIATION = 0.15
"""The standard deviation of people's true slopes."""

CONDITIONS = {
    "steady": ((0.3, 0.3), (3.0, 3.0)),
    "decoder learns": ((0.3, 0.3), (3.0, 0.2)),
    "person learns": ((0.3, 0.5), (3.0, 0.2)),
}
"""``simulator.strength``, and the bar's mean time in seconds, at the first and the last visit."""
EEG_CASES = {
    "the decoder learns in both groups": ("decoder learns", "decoder learns", 0.0),
    "trials end ever earlier in A only": ("decoder learns", "steady", 0.0),
    "the same, 30 % of B leave after each visit": ("decoder learns", "steady", 0.3),
    "strength rises from 0.3 to 0.5 in A": ("person learns", "steady", 0.0),
}
"""The conditions of groups A and B, and the probability that one of B leaves after a visit."""
_CLASSES = ("left", "right")
_CHANNELS = ("C3", "Cz", "C4", "CP3", "CP4")
_SFREQ = 125
_CUE_S = 1.5
_REST_S = 1.5

Pool = dict[str, list[list[Slope]]]
"""By condition, each person's course in each outcome."""


def _n_visits_had(leaving: float, rng: np.random.Generator) -> int:
    return min(N_VISITS, int(rng.geometric(leaving))) if leaving else N_VISITS


def simulated_slopes(design: Design, rng: np.random.Generator) -> list[Slope]:
    """Draw the values of everybody in one study."""
    slopes = []
    for k, size in enumerate(design.sizes):
        for person in range(size):
            days = np.arange(_n_visits_had(design.leaving[k], rng))
            noise = rng.standard_normal(len(days))
            if design.skewed:
                noise = rng.lognormal(0, 0.7) * (rng.exponential(size=len(days)) - 1)
            values = design.noise[k] * (rng.normal(0, _SLOPE_DEVIATION) * days + noise)
            values += rng.normal(0, 2) + design.plateau * (1 - 0.5**days)
            if k == 0:
                values += design.gain * days
            visits = tuple((days + 1).tolist())
            slopes.append(Slope(f"{k}-{person}", _GROUPS[k], OUTCOME, visits, tuple(values)))
    return slopes


def _finds_difference(slopes: Sequence[Slope], outcome: str) -> bool:
    groups = sorted({slope.group for slope in slopes})
    comparisons = compare_groups(slopes, groups, outcome, primary=True)
    return any(c.p is not None and c.p < LEVEL for c in comparisons)


def share_found(design: Design, n_repeats: int, rng: np.random.Generator) -> float:
    """Return the share of simulated studies in which some pair of groups differs significantly."""
    studies = (simulated_slopes(design, rng) for _ in range(n_repeats))
    return sum(_finds_difference(slopes, OUTCOME) for slopes in studies) / n_repeats


def feedback_like_run(
    person: SimulatedPerson, bar_s: np.ndarray, rng: np.random.Generator
) -> Recording:
    """Record a run in which the imagery of each trial ends ``bar_s`` after its bar has started."""
    person.new_run()
    parts, events = [person.generate(2 * _SFREQ)], []
    for label, seconds in zip(rng.permutation(len(bar_s)) % 2, bar_s, strict=True):
        n_task = round((_CUE_S + seconds) * _SFREQ)
        onset = sum(len(part) for part in parts)
        events.append(Event(onset, _CLASSES[label], n_task, feedback_after=round(_CUE_S * _SFREQ)))
        code = class_code(_CLASSES[label], label)
        person.see_marker(code)
        parts.append(person.generate(n_task))
        person.see_marker(code + END_OFFSET)
        parts.append(person.generate(round(_REST_S * _SFREQ)))
    return Recording(Path("simulated"), person.info, np.vstack(parts), tuple(events))


def simulated_course(participant: int, condition: str, rng: np.random.Generator) -> list[Slope]:
    """Record one person's visits of 40 trials, and measure the outcomes that need no transfer."""
    strengths, bar_times = (np.linspace(*ends, N_VISITS) for ends in CONDITIONS[condition])
    visits = []
    for day, (strength, bar_s) in enumerate(zip(strengths, bar_times, strict=True), start=1):
        settings = SimulatorSettings(
            channels=_CHANNELS, sfreq=_SFREQ, participant=participant, strength=strength
        )
        person = SimulatedPerson(settings, int(rng.integers(2**31)))
        run = feedback_like_run(person, bar_s * rng.uniform(0.5, 1.5, 40), rng)
        visits.append(StudyVisit(str(participant), "", day, summarise_visit([run])))
    outcomes = (OUTCOME, "erd_lateralisation")
    return fit_slopes([m for outcome in outcomes for m in measure_visits(visits, outcome)])


def simulated_pool(n_people: int, rng: np.random.Generator) -> Pool:
    """Record the same people under each of ``CONDITIONS``."""
    return {
        condition: [simulated_course(k, condition, rng) for k in range(n_people)]
        for condition in CONDITIONS
    }


def shares_found_in_pool(
    pool: Pool, case: str, group_size: int, n_repeats: int, rng: np.random.Generator
) -> dict[str, float]:
    """Draw two groups for one of ``EEG_CASES`` many times, and return each outcome's share."""
    first, second, leaving = EEG_CASES[case]
    n_found = {slope.outcome: 0 for slope in pool[first][0]}
    for _ in range(n_repeats):
        people = rng.permutation(len(pool[first]))
        slopes = [replace(s, group="A") for k in people[:group_size] for s in pool[first][k]]
        for k in people[group_size : 2 * group_size]:
            n = _n_visits_had(leaving, rng)
            slopes += [
                replace(s, group="B", visits=s.visits[:n], values=s.values[:n])
                for s in pool[second][k]
            ]
        for outcome in n_found:
            n_found[outcome] += _finds_difference(slopes, outcome)
    return {outcome: n / n_repeats for outcome, n in n_found.items()}


def rates(n_repeats: int, rng: np.random.Generator) -> list[tuple[str, float, float]]:
    """Return the name, the nominal level and the false-alarm rate of each of ``NULL_DESIGNS``."""
    return [
        (f"study, groups differ: {name}", LEVEL, share_found(design, n_repeats, rng))
        for name, design in NULL_DESIGNS.items()
    ]


def main(n_repeats: int) -> None:
    """Print the share of significant studies at both levels, as Markdown tables."""
    rng = np.random.default_rng(0)
    print("| Values | Significant |\n|---|---|")
    for name, design in (NULL_DESIGNS | OTHER_DESIGNS).items():
        print(f"| {name} | {share_found(design, n_repeats, rng):.1%} |", flush=True)
    pool = simulated_pool(60, rng)
    print("\n| EEG | Distinctiveness | ERD lateralisation |\n|---|---|---|")
    for case in EEG_CASES:
        shares = shares_found_in_pool(pool, case, 8, n_repeats, rng).values()
        print(f"| {case} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(int(sys.argv[1]) if sys.argv[1:] else 4000)
