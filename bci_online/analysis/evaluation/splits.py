"""Splits the labelled windows of an evaluation into training and test sets.

Windows overlap, so a split never runs through a trial. It holds out whole runs, sessions or
subjects, and trials only where there is nothing larger to hold out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bci_online.decoding.folds import assign_folds
from bci_online.decoding.training_data import Examples
from bci_online.errors import InputError

Split = Literal["run", "session", "transfer", "subject"]
"""What is held out. "transfer" trains on each session alone, and tests on each of the others."""


@dataclass(frozen=True)
class EvaluationFold:
    """One training set, and the test sets that its model is scored on.

    Attributes
    ----------
    trained_on : str
        What the results call the training set.
    train : ndarray of int
        The ascending numbers of its windows.
    tests : dict of str to ndarray of int
        The same for each test set, by its name.
    """

    trained_on: str
    train: np.ndarray
    tests: dict[str, np.ndarray]


def _windows_by_run(index: Examples) -> dict[str, np.ndarray]:
    """Group the windows that ``--cv run`` holds out together, by the name of their fold."""
    # Where runs hold different sets of classes, a group has the n-th run of each set.
    runs = np.unique(index.runs)
    class_sets = [frozenset(index.labels[index.runs == run].tolist()) for run in runs]
    group_of_run = np.array([class_sets[:i].count(own) for i, own in enumerate(class_sets)])
    groups = group_of_run[np.searchsorted(runs, index.runs)]
    unit = "run"
    if not groups.any():
        # A single group leaves no run to hold out, so it is split by trial.
        groups = assign_folds(index)[1]
        unit = "trials"
    return {f"{unit} {g + 1}": np.flatnonzero(groups == g) for g in range(groups.max() + 1)}


def _windows_by_owner(index: Examples, owners: Sequence[str]) -> dict[str, np.ndarray]:
    """Group the windows by the session or subject of their run."""
    runs_by_owner: dict[str, list[int]] = {}
    for run in np.unique(index.runs).tolist():
        runs_by_owner.setdefault(owners[run], []).append(run)
    return {name: np.flatnonzero(np.isin(index.runs, runs)) for name, runs in runs_by_owner.items()}


def evaluation_folds(
    index: Examples, owners: Sequence[str], split: Split, train_sessions: Sequence[str] = ()
) -> Iterator[EvaluationFold]:
    """Split windows into the folds of an evaluation.

    Parameters
    ----------
    index : Examples
        The class, trial and run of every window.
    owners : sequence of str
        For each run the name of its session or, if subjects are held out, of its subject.
    split : {"run", "session", "transfer", "subject"}
        What is held out.
    train_sessions : sequence of str
        If any are given, there is one fold, which trains on these and tests on each other session.

    Yields
    ------
    EvaluationFold
        Each fold in turn.

    Raises
    ------
    InputError
        If nothing can be held out, or ``train_sessions`` names an unknown session or all of them.
    """
    if split == "run" and not train_sessions:
        groups = _windows_by_run(index)
    else:
        groups = _windows_by_owner(index, owners)
    if len(groups) < 2:
        unit = "subject" if split == "subject" else "session (ses-* in the path)"
        raise InputError(f"there is only one {unit}, so none can be held out")

    if train_sessions:
        if not set(train_sessions) < groups.keys():
            raise InputError(
                f"the sessions are {', '.join(groups)}; training must take some, not all"
            )
        train = np.sort(np.concatenate([groups[name] for name in set(train_sessions)]))
        tests = {name: windows for name, windows in groups.items() if name not in train_sessions}
        yield EvaluationFold("+".join(train_sessions), train, tests)
    elif split == "transfer":
        for name, train in groups.items():
            tests = {other: windows for other, windows in groups.items() if other != name}
            yield EvaluationFold(name, train, tests)
    else:
        for name, test in groups.items():
            train = np.setdiff1d(np.arange(len(index)), test)
            yield EvaluationFold("the others", train, {name: test})
