"""Simulates how often a run's report calls a decoder better than chance when it only guesses.

In a feedback trial, a bar moves until it reaches a threshold and a *command* is sent, or until the
trial *times out*. The report makes several claims from the commands, each at a nominal level.
"""

import numpy as np

from bci_online.analysis.reports.runs import Row
from bci_online.analysis.reports.scores import beats_guessing, trial_scores
from bci_online.paradigm.chance import CHANCE_P
from bci_online.paradigm.state import Outcome, Trial

CASES = {
    "2 classes": ((20, 20), 0.0, (0.5, 0.5)),
    "2 classes, 80 % timeouts": ((30, 30), 0.8, (0.5, 0.5)),
    "4 classes, 50 % timeouts": ((10, 10, 10, 10), 0.5, (0.25, 0.25, 0.25, 0.25)),
    "unequal classes, biased decoder": ((30, 10), 0.3, (0.9, 0.1)),
}
"""The trials per class, the share that time out, and how often a guess names each class."""


def simulated_scores(case: str, rng: np.random.Generator, skill: float = 0.0) -> Row:
    """Simulate the trials of one feedback run, and score them as the report does.

    Parameters
    ----------
    case : str
        A key of ``CASES``.
    rng : numpy.random.Generator
        The source of all randomness.
    skill : float
        The share of trials in which the bar follows the cue. In the others the decoder guesses.

    Returns
    -------
    dict
        The run's row in the report's table of scores.
    """
    counts, timeout_share, guess_shares = CASES[case]
    targets = np.repeat(np.arange(len(counts)), counts)
    guesses = rng.choice(len(counts), len(targets), p=guess_shares)
    sides = np.where(rng.random(len(targets)) < skill, targets, guesses)
    trials = []
    for target, side in zip(targets.tolist(), sides.tolist(), strict=True):
        votes = tuple(int(k == side) for k in range(len(counts)))
        if rng.random() < timeout_share:
            outcome = Outcome.TIMEOUT
            command = command_sample = None
        else:
            outcome = Outcome.HIT if side == target else Outcome.MISS
            command, command_sample = side, 2
        trials.append(
            Trial(
                target=target,
                outcome=outcome,
                cue=0,
                feedback=1,
                stop=2,
                command=command,
                command_sample=command_sample,
                leading=side,
                votes=votes,
                n_bar=1,
                n_bar_correct=int(side == target),
                n_rejected=0,
            )
        )
    return trial_scores(trials, len(counts))


def claims_made(row: Row) -> dict[str, tuple[float, bool]]:
    """Find out which claims of skill the report would make for a run.

    Parameters
    ----------
    row : dict
        The run's scores, as ``simulated_scores`` returns them.

    Returns
    -------
    dict of str to (float, bool)
        By claim, its nominal level and whether it is made.
    """
    has_commands = row["command_accuracy"] is not None
    return {
        "verdict": (CHANCE_P, beats_guessing(row)),
        # The verdict's level is too rare for a short simulation to check.
        "p of the commands": (0.05, beats_guessing(row, 0.05)),
        "bound for commands": (
            CHANCE_P,
            has_commands and row["command_accuracy"] > row["command_chance"],
        ),
        "bound with timeouts": (CHANCE_P, row["with_timeouts"] > row["with_timeouts_chance"]),
        "interval above guessing": (
            0.025,
            has_commands and row["command_accuracy_low"] > row["guess_share"],
        ),
    }


def rates(n_repeats: int, rng: np.random.Generator) -> list[tuple[str, float, float]]:
    """Measure the false-alarm rate of each claim in each of ``CASES``.

    Parameters
    ----------
    n_repeats : int
        The number of simulations for each case.
    rng : numpy.random.Generator
        The source of all randomness.

    Returns
    -------
    list of (str, float, float)
        For each, its name, its nominal level and its share of false alarms.
    """
    results = []
    for case in CASES:
        repeats = [claims_made(simulated_scores(case, rng)) for _ in range(n_repeats)]
        for name, (level, _) in repeats[0].items():
            share = float(np.mean([repeat[name][1] for repeat in repeats]))
            results.append((f"report, {name}: {case}", level, share))
    return results
