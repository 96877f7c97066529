"""Computes the scores of feedback runs, as rows for a report's tables.

Scores exist at two levels (Racz et al. 2024). The decoder classifies a window of the latest signal
16 times a second, and window scores compare those outputs with the cue. The outputs are smoothed
into evidence, which moves the feedback bar, and a command is given when the evidence reaches a
threshold. A trial is a hit if the command is the cued class, a miss if it is another, and a timeout
if there is none. Voided trials, which were discarded after a fault or a pause, count in no score.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bci_online.analysis.reports.runs import Row, Run, decoder_of
from bci_online.decoding.left_out import LeftOut
from bci_online.dsp.gate import Status
from bci_online.paradigm.chance import (
    CHANCE_P,
    accuracy_interval,
    binomial_p_value,
    significance_bound,
)
from bci_online.paradigm.scores import accuracy, command_confusion, kappa, score, window_confusion
from bci_online.paradigm.state import Outcome, Trial

_FIRST_COLUMNS = (
    "trials", "window_accuracy", "kappa", "bar_dynamics", "hits", "misses", "timeouts",
    "command_accuracy", "with_timeouts", "chance", "kappa_norm", "command_s", "bits_per_min",
)  # fmt: skip
"""Users' scripts may read the CSV files by position, so these columns keep their places."""


class Confusion(NamedTuple):
    """A confusion matrix with the names of its columns.

    Attributes
    ----------
    counts : ndarray of int, shape (n_classes, n_columns)
        The cued class is in the rows, and what was decoded in the columns.
    labels : tuple of str
        The class names, followed by "timeout" in a matrix of commands.
    """

    counts: np.ndarray
    labels: tuple[str, ...]


def bits_per_command(accuracy: float, n_classes: int) -> float:
    """Compute the information that one command carries (Wolpaw et al. 2002).

    For accuracy P and N classes it is ``log2(N) + P log2(P) + (1 - P) log2((1 - P) / (N - 1))``.

    Parameters
    ----------
    accuracy : float
        The share of commands that are right.
    n_classes : int
        The number of possible commands.

    Returns
    -------
    float
        Bits. An accuracy at or below 1 / N gives 0.
    """
    if accuracy <= 1 / n_classes:
        return 0.0
    bits = math.log2(n_classes) + accuracy * math.log2(accuracy)
    if accuracy < 1:
        bits += (1 - accuracy) * math.log2((1 - accuracy) / (n_classes - 1))
    return bits


def early_confusion(run: Run) -> np.ndarray:
    """Count the decoder's outputs against the cue, in the early windows of each trial.

    Good trials reach a threshold and end sooner, so scores over all windows change with the
    thresholds. The early windows do not: they lie wholly after the cue, up to and including the
    first that moves the bar, and no trial ends before that. Trials that the source times never end
    early, so all their task windows count.

    Parameters
    ----------
    run : Run
        A file of a feedback run.

    Returns
    -------
    ndarray of int, shape (n_classes, n_classes)
        Numbers of windows, with the cued class in the rows and the decoded one in the columns.
    """
    n_classes = len(run.log.classes)
    decoder = decoder_of(run.recording, run.log)
    if run.is_cued_by_source or decoder is None:
        return window_confusion(run.log.trials, n_classes)
    outputs = run.outputs
    ends = outputs.ends
    # A window spans ``recipe.window`` packets, so it starts where the packet that far back ended.
    starts = np.concatenate((np.zeros(decoder.recipe.window), ends))[: len(ends)]
    was_decoded = outputs.statuses == Status.OK
    confusion = np.zeros((n_classes, n_classes), dtype=int)
    for trial in run.log.trials:
        if trial.outcome == Outcome.VOID:
            continue
        windows = np.flatnonzero(was_decoded & (starts >= trial.cue) & (ends <= trial.stop))
        moved_bar = np.flatnonzero(outputs.in_task[windows])
        if len(moved_bar):
            windows = windows[: moved_bar[0] + 1]
        predicted = outputs.probabilities[windows].argmax(axis=1)
        confusion[trial.target] += np.bincount(predicted, minlength=n_classes)
    return confusion


def _guessing_accuracy(trials: Sequence[Trial], n_classes: int) -> float:
    """Return the accuracy of always naming the class that was cued most often."""
    n_cued = Counter(trial.target for trial in trials if trial.outcome != Outcome.VOID)
    if not n_cued:
        return 1 / n_classes
    return max(n_cued.values()) / n_cued.total()


def trial_scores(trials: Sequence[Trial], n_classes: int) -> Row:
    """Compute the scores that need nothing but the finished trials.

    Parameters
    ----------
    trials : sequence of Trial
        The trials of one or more feedback runs.
    n_classes : int
        The number of classes.

    Returns
    -------
    dict
        The counts, and these scores, each of which is None if there is nothing to compute it from:

        - ``window_accuracy`` and ``kappa`` (Cohen's) of all task windows, and ``bar_dynamics``, the
          share of the bar's movements that left it on the cued side.
        - ``command_accuracy``, hits / (hits + misses), with its 95 % Clopper–Pearson interval.
        - ``with_timeouts``, the accuracy when timeouts count by the side that the bar was on.
        - ``kappa_norm``, the κ of the commands times the share of trials that gave one.
        - ``command_p``, from a one-sided binomial test of the hits against ``guess_share``, which
          is the share of the commonest class.
        - ``command_chance`` and ``with_timeouts_chance``, which guessing exceeds at most once in a
          thousand. ``chance`` is the latter with ``guess_share`` taken as 1 / n_classes.
    """
    scores = score(trials, n_classes)
    n_commands = scores.hits + scores.misses
    guess = _guessing_accuracy(trials, n_classes)
    low, high = accuracy_interval(scores.hits, n_commands) if n_commands else (None, None)
    return {
        "trials": scores.trials,
        "window_accuracy": scores.accuracy,
        "kappa": scores.kappa,
        "bar_dynamics": scores.bar_dynamics,
        "hits": scores.hits,
        "misses": scores.misses,
        "timeouts": scores.timeouts,
        "command_accuracy": scores.command_accuracy,
        "with_timeouts": scores.command_accuracy_all,
        "chance": significance_bound(scores.trials, 1 / n_classes),
        "kappa_norm": scores.kappa_norm,
        "command_accuracy_low": low,
        "command_accuracy_high": high,
        "guess_share": guess,
        "command_chance": significance_bound(n_commands, guess) if n_commands else None,
        "with_timeouts_chance": significance_bound(scores.trials, guess) if scores.trials else None,
        "command_p": binomial_p_value(scores.hits, n_commands, guess) if n_commands else None,
    }


def beats_guessing(row: Row, level: float = CHANCE_P) -> bool:
    """Decide whether the commands were right more often than guessing explains.

    A report's verdict, "It worked", rests on this test alone.

    Parameters
    ----------
    row : dict
        The result of ``trial_scores`` or ``score_row``.
    level : float
        The significance level of the one-sided binomial test.

    Returns
    -------
    bool
        Whether the test is significant. Without any command it is not.
    """
    return row["command_p"] is not None and row["command_p"] <= level


def _time_to_command_s(trial: Trial, sfreq: float) -> float | None:
    """Return the seconds from the start of feedback to the command, or None if there was none."""
    if trial.command_sample is None:
        return None
    return (trial.command_sample - trial.feedback) / sfreq


def _median_time_to_command_s(runs: Sequence[Run]) -> float | None:
    times_s = [
        _time_to_command_s(trial, run.recording.info.sfreq)
        for run in runs
        for trial in run.log.trials
    ]
    known_times_s = [time_s for time_s in times_s if time_s is not None]
    return float(np.median(known_times_s)) if known_times_s else None


def score_row(runs: Sequence[Run]) -> Row:
    """Compute all scores of some feedback runs, with their trials pooled.

    Parameters
    ----------
    runs : sequence of Run
        One or more files with the same classes, such as the parts of one run or a whole visit.

    Returns
    -------
    dict
        The columns of ``trial_scores``, and also ``command_s`` (the median time to a command),
        ``bits_per_min`` (over the whole runs, rests included), ``early_accuracy`` and
        ``early_kappa`` (of ``early_confusion``), and whether any feedback was ``sham``.
        ``unused_cues`` and ``rejected_windows`` count what the scores leave out, and ``left_out``
        gives the causes in words.
    """
    n_classes = len(runs[0].log.classes)
    row = trial_scores([trial for run in runs for trial in run.log.trials], n_classes)
    n_commands = row["hits"] + row["misses"]
    bits = n_commands * bits_per_command(row["command_accuracy"], n_classes) if n_commands else 0.0
    minutes = sum(run.duration_s for run in runs) / 60
    early = np.sum([early_confusion(run) for run in runs], axis=0)
    left_out = LeftOut.pooled(LeftOut.of_recorded_run(run.log) for run in runs)
    row |= {
        "command_s": _median_time_to_command_s(runs),
        "bits_per_min": bits / minutes if minutes else None,
        "early_accuracy": accuracy(early),
        "early_kappa": kappa(early),
        "sham": any(run.log.is_sham for run in runs),
        "unused_cues": left_out.cues.total(),
        "rejected_windows": left_out.windows.total(),
        "left_out": " ".join(left_out.notices()),
    }
    return {column: row[column] for column in (*_FIRST_COLUMNS, *row)}


def confusions(runs: Sequence[Run]) -> dict[str, Confusion]:
    """Count what was decoded for each cued class.

    Parameters
    ----------
    runs : sequence of Run
        One or more files of feedback runs with the same classes.

    Returns
    -------
    dict of str to Confusion
        The matrix of the task "windows", and that of the "commands" with a column for timeouts.
    """
    classes = runs[0].log.classes
    n_classes = len(classes)
    trials = [trial for run in runs for trial in run.log.trials]
    timed_out = [trial.target for trial in trials if trial.outcome == Outcome.TIMEOUT]
    timeouts = np.bincount(timed_out, minlength=n_classes)
    commands = np.column_stack((command_confusion(trials, n_classes), timeouts))
    return {
        "windows": Confusion(window_confusion(trials, n_classes), classes),
        "commands": Confusion(commands, (*classes, "timeout")),
    }


def confusion_rows(matrices: dict[str, Confusion]) -> list[Row]:
    """Tabulate confusion matrices.

    Parameters
    ----------
    matrices : dict of str to Confusion
        The result of ``confusions``.

    Returns
    -------
    list of dict
        One row for each cell. Its ``level`` is "windows" or "commands".
    """
    return [
        {"level": level, "cued": labels[i], "decoded": labels[j], "count": int(count)}
        for level, (counts, labels) in matrices.items()
        for (i, j), count in np.ndenumerate(counts)
    ]


def trial_rows(parts: Sequence[Run]) -> list[Row]:
    """Tabulate the trials of one run, voided ones included.

    Parameters
    ----------
    parts : sequence of Run
        The run's files, of which there are several if it was interrupted.

    Returns
    -------
    list of dict
        One row for each trial, numbered from 1 through all parts. ``cue_s`` counts from the start
        of the trial's file. ``sham_outcome`` is what the participant saw under sham feedback.
    """
    sfreq = parts[0].recording.info.sfreq
    trials = [(part, trial) for part in parts for trial in part.log.trials]
    return [
        {
            "run": part.name,
            "trial": number,
            "cue_s": trial.cue / sfreq,
            "class": part.log.classes[trial.target],
            "outcome": trial.outcome.value,
            "command": "" if trial.command is None else part.log.classes[trial.command],
            "command_s": _time_to_command_s(trial, sfreq),
            "windows": sum(trial.votes),
            "correct_windows": trial.votes[trial.target],
            "rejected_windows": trial.n_rejected,
            "void_reason": trial.reason,
            "file": part.recording.path.name,
            "sham_outcome": "" if trial.shown is None else trial.shown.value,
        }
        for number, (part, trial) in enumerate(trials, start=1)
    ]
