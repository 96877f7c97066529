"""The scores of feedback runs, as rows."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from bci_online.analysis.reports.runs import Row, Run, decoder_of, is_cued, run_name
from bci_online.dsp.gate import Status
from bci_online.paradigm.chance import CHANCE_P, chance_level, guessing_p, interval
from bci_online.paradigm.scores import accuracy, command_confusion, kappa, score, window_confusion
from bci_online.paradigm.state import Outcome, Trial
from bci_online.storage.recorder import OUTPUT_HEAD
from bci_online.storage.recording import Recording, RunLog

Confusions = dict[str, tuple[np.ndarray, tuple[str, ...]]]
_FIRST_COLUMNS = (
    "trials", "window_accuracy", "kappa", "bar_dynamics", "hits", "misses", "timeouts",
    "command_accuracy", "with_timeouts", "chance", "kappa_norm", "command_s", "bits_per_min",
)  # fmt: skip


def bits_per_command(accuracy: float, n_classes: int) -> float:
    """The information in one command (Wolpaw et al. 2002); none at or below chance."""
    if accuracy <= 1 / n_classes:
        return 0.0
    wrong = (1 - accuracy) * math.log2((1 - accuracy) / (n_classes - 1)) if accuracy < 1 else 0
    return math.log2(n_classes) + accuracy * math.log2(accuracy) + wrong


def early_confusion(recording: Recording, log: RunLog) -> np.ndarray:
    """Raw outputs against the cue, in the windows that no threshold can take away.

    Good trials end early, so the mix of all task windows depends on the thresholds. No trial
    ends before its bar has moved once, and none on a cued stream ends early at all.
    """
    n, decoder = len(log.classes), decoder_of(recording, log)
    if is_cued(log) or decoder is None:
        return window_confusion(log.trials, n)
    ends, task = log.outputs[:, 0], log.outputs[:, 2] == 1
    starts = np.concatenate((np.zeros(decoder.recipe.window), ends))[: len(ends)]
    proba = log.outputs[:, len(OUTPUT_HEAD) : len(OUTPUT_HEAD) + n]
    decoded = log.outputs[:, 1] == Status.OK
    confusion = np.zeros((n, n), dtype=int)
    for trial in (t for t in log.trials if t.outcome != Outcome.VOID):
        rows = np.flatnonzero(decoded & (starts >= trial.cue) & (ends <= trial.stop))
        moved = np.flatnonzero(task[rows])
        rows = rows[: moved[0] + 1] if len(moved) else rows
        confusion[trial.target] += np.bincount(proba[rows].argmax(axis=1), minlength=n)
    return confusion


def trial_scores(trials: Sequence[Trial], n_classes: int) -> Row:
    """The scores that follow from finished trials alone, each bound with its score's own n."""
    s = score(trials, n_classes)
    n_commands = s.hits + s.misses
    cued = Counter(t.target for t in trials if t.outcome != Outcome.VOID)
    # With unequal classes, always naming the commonest is the guess to beat.
    guess = max(cued.values()) / cued.total() if cued else 1 / n_classes
    low, high = interval(s.hits, n_commands) if n_commands else (None, None)
    return {
        "trials": s.trials,
        "window_accuracy": s.accuracy,
        "kappa": s.kappa,
        "bar_dynamics": s.bar_dynamics,
        "hits": s.hits,
        "misses": s.misses,
        "timeouts": s.timeouts,
        "command_accuracy": s.command_accuracy,
        "with_timeouts": s.command_accuracy_all,
        "chance": chance_level(s.trials, 1 / n_classes),
        "kappa_norm": s.kappa_norm,
        "command_accuracy_low": low,
        "command_accuracy_high": high,
        "guess_share": guess,
        "command_chance": chance_level(n_commands, guess) if n_commands else None,
        "with_timeouts_chance": chance_level(s.trials, guess) if s.trials else None,
        "command_p": guessing_p(s.hits, n_commands, guess) if n_commands else None,
    }


def beats_guessing(row: Row, level: float = CHANCE_P) -> bool:
    """The report's one verdict: on the delivered commands of a row of scores."""
    return row["command_p"] is not None and row["command_p"] <= level


def score_row(runs: Sequence[Run]) -> Row:
    """The paper's scores of some feedback runs, pooled."""
    n_classes = len(runs[0][1].classes)
    row = trial_scores([trial for _, log in runs for trial in log.trials], n_classes)
    times = [
        (t.command_sample - t.feedback) / recording.info.sfreq
        for recording, log in runs
        for t in log.trials
        if t.command_sample is not None
    ]
    minutes = sum(len(recording.samples) / recording.info.sfreq for recording, _ in runs) / 60
    bits = bits_per_command(row["command_accuracy"] or 0, n_classes) * (row["hits"] + row["misses"])
    early = np.sum([early_confusion(*run) for run in runs], axis=0)
    row |= {
        "command_s": float(np.median(times)) if times else None,
        "bits_per_min": bits / minutes if minutes else None,
        "early_accuracy": accuracy(early),
        "early_kappa": kappa(early),
        "sham": any(log.is_sham for _, log in runs),
    }
    # Scripts may read the CSV files by position, so newer columns follow the older ones.
    return {key: row[key] for key in (*_FIRST_COLUMNS, *row)}


def confusions(runs: Sequence[Run]) -> Confusions:
    """Of windows and of commands: the counts, and the names of their columns."""
    classes, trials = runs[0][1].classes, [trial for _, log in runs for trial in log.trials]
    n = len(classes)
    timeouts = np.bincount([t.target for t in trials if t.outcome == Outcome.TIMEOUT], minlength=n)
    commands = np.column_stack((command_confusion(trials, n), timeouts))
    return {
        "windows": (window_confusion(trials, n), classes),
        "commands": (commands, (*classes, "timeout")),
    }


def confusion_rows(matrices: Confusions) -> list[Row]:
    """One row per cell."""
    return [
        {"level": level, "cued": names[i], "decoded": names[j], "count": int(count)}
        for level, (counts, names) in matrices.items()
        for (i, j), count in np.ndenumerate(counts)
    ]


def trial_rows(parts: Sequence[Run]) -> list[Row]:
    """One row per trial of a run, voided ones included."""
    sfreq = parts[0][0].info.sfreq
    trials = [(recording, log, trial) for recording, log in parts for trial in log.trials]
    return [
        {
            "run": run_name(recording),
            "trial": number,
            "cue_s": t.cue / sfreq,
            "class": log.classes[t.target],
            "outcome": t.outcome.value,
            "command": "" if t.command is None else log.classes[t.command],
            "command_s": None
            if t.command_sample is None
            else (t.command_sample - t.feedback) / sfreq,
            "windows": sum(t.votes),
            "correct_windows": t.votes[t.target],
            "rejected_windows": t.n_rejected,
            "void_reason": t.reason,
            "file": recording.path.name,
            "sham_outcome": t.shown.value if t.shown else "",
        }
        for number, (recording, log, t) in enumerate(trials, start=1)
    ]
