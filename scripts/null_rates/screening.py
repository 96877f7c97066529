"""Measures how often a screening that may stop early finds a pair in data that has no effect."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from bci_online.decoding.verdict import PROMISING_P, VERDICT_LEVEL, HeldOut
from bci_online.training.screening import is_clearly_good, merit
from scripts.null_rates.decoders import cross_validated, noise_trials

N_RUNS = 4
TRIALS_PER_RUN = 18
_N_CLASSES = 3


def last_look(rng: np.random.Generator, effect: float = 0.0) -> list[HeldOut]:
    """Screen three classes after each run of noise, until a pair is clearly good or the runs end.

    Parameters
    ----------
    rng : numpy.random.Generator
        Draws the data.
    effect : float
        The share by which class k raises the amplitude of channel k.

    Returns
    -------
    list of HeldOut
        The corrected scores of every pair at the last look, best first.
    """
    run = list(range(_N_CLASSES)) * (TRIALS_PER_RUN // _N_CLASSES)
    trials = noise_trials(rng, [run] * N_RUNS, effect, drift=0.0)
    pairs = list(combinations(range(_N_CLASSES), 2))
    results: list[HeldOut] = []
    for n_runs in range(1, N_RUNS + 1):
        results = []
        for pair in pairs:
            of_pair = trials.take(np.isin(trials.labels, pair) & (trials.runs < n_runs))
            of_pair = replace(of_pair, labels=(of_pair.labels == pair[1]).astype(int), n_classes=2)
            results.append(cross_validated(of_pair).chosen_among(len(pairs), N_RUNS))
        results.sort(key=merit, reverse=True)
        if is_clearly_good(results[0]):
            break
    return results


def rates(n_repeats: int, rng: np.random.Generator) -> list[tuple[str, float, float]]:
    """Return each verdict's name, its level, and the share of screenings where any pair got it."""
    looks = [last_look(rng) for _ in range(n_repeats)]
    verdicts = {
        "is better than chance": (VERDICT_LEVEL, lambda held: held.above_chance),
        "is promising or better": (PROMISING_P, lambda held: held.p_value < PROMISING_P),
        "has an interval that misses 50 %": (
            0.05,
            lambda held: not held.interval[0] <= held.guess <= held.interval[1],
        ),
    }
    rows = []
    for name, (level, has_verdict) in verdicts.items():
        n_alarms = sum(any(map(has_verdict, look)) for look in looks)
        rows.append((f"Screening: some pair {name}", level, n_alarms / n_repeats))
    return rows
