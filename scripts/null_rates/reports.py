"""How often the report's verdict and bounds are passed by a decoder that only guesses."""

import numpy as np

from bci_online.analysis.reports.runs import Row
from bci_online.analysis.reports.scores import beats_guessing, trial_scores
from bci_online.paradigm.chance import CHANCE_P
from bci_online.paradigm.state import Outcome, Trial

CASES = {
    # Trials per class, the share that time out, and how often a guess names each class.
    "2 classes": ((20, 20), 0.0, (0.5, 0.5)),
    "2 classes, 80 % timeouts": ((30, 30), 0.8, (0.5, 0.5)),
    "4 classes, 50 % timeouts": ((10, 10, 10, 10), 0.5, (0.25, 0.25, 0.25, 0.25)),
    "unequal classes, biased decoder": ((30, 10), 0.3, (0.9, 0.1)),
}


def simulated_scores(case: str, rng: np.random.Generator, skill: float = 0.0) -> Row:
    """The scores of a run whose bar follows the cue in a share ``skill`` of the trials."""
    counts, timeouts, bias = CASES[case]
    targets = np.repeat(np.arange(len(counts)), counts)
    guesses = rng.choice(len(counts), len(targets), p=bias)
    sides = np.where(rng.random(len(targets)) < skill, targets, guesses)
    trials = []
    for target, side in zip(targets.tolist(), sides.tolist(), strict=True):
        votes = tuple(int(k == side) for k in range(len(counts)))
        if rng.random() < timeouts:
            outcome, command, at = Outcome.TIMEOUT, None, None
        else:
            outcome, command, at = Outcome.HIT if side == target else Outcome.MISS, side, 2
        trials.append(
            Trial(target, outcome, 0, 1, 2, command, at, side, votes, 1, int(side == target), 0)
        )
    return trial_scores(trials, len(counts))


def alarms(row: Row) -> dict[str, tuple[float, bool]]:
    """Each claim's level, and whether this row makes it."""
    sent = row["command_accuracy"] is not None
    return {
        "verdict": (CHANCE_P, beats_guessing(row)),
        # The verdict's level is too rare for a short simulation to check.
        "p of the commands": (0.05, beats_guessing(row, 0.05)),
        "bound for commands": (CHANCE_P, sent and row["command_accuracy"] > row["command_chance"]),
        "bound with timeouts": (CHANCE_P, row["with_timeouts"] > row["with_timeouts_chance"]),
        "interval above guessing": (
            0.025,
            sent and row["command_accuracy_low"] > row["guess_share"],
        ),
    }


def rates(n_repeats: int, rng: np.random.Generator) -> list[tuple[str, float, float]]:
    """The name, level and share of false alarms of each claim in each case."""
    found = []
    for case in CASES:
        repeats = [alarms(simulated_scores(case, rng)) for _ in range(n_repeats)]
        for name, (level, _) in repeats[0].items():
            share = float(np.mean([repeat[name][1] for repeat in repeats]))
            found.append((f"report, {name}: {case}", level, share))
    return found
