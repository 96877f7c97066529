"""Cross-validates one recipe for the command ``evaluate``, through the stages that run online.

A recipe describes a decoder's stages. In each fold it is trained as ``train`` would train it. Its
temperature and its thresholds come from a further cross-validation inside the training set, so the
test set has no say in them. The test set is then scored once for each recentering scheme.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bci_online.analysis.cohort import Subject, session_of
from bci_online.analysis.evaluation.learning_curve import learning_curve
from bci_online.analysis.evaluation.pseudo_online import score_test_set
from bci_online.analysis.evaluation.splits import EvaluationFold, Split, evaluation_folds
from bci_online.config.schema import Config
from bci_online.decoding.left_out import counts_in_notices
from bci_online.decoding.model import Model
from bci_online.decoding.recipe import Recipe, Scheme
from bci_online.errors import InputError
from bci_online.notices.notice import Notice
from bci_online.notices.training import about_evaluated_subject
from bci_online.paradigm.trial_logic import Rules
from bci_online.runtime.setup import thresholds_for
from bci_online.storage.recording import Recording
from bci_online.training.confounds import accuracy_to_beat
from bci_online.training.duplicate_trials import recording_digest
from bci_online.training.fitter import Fitter
from bci_online.training.heldout import trial_labels_and_runs
from bci_online.training.out_of_fold import cross_validate
from bci_online.training.population.members import population_for
from bci_online.training.population.uncalibrated import leave_one_out_scores
from bci_online.training.preparing import prepare
from bci_online.training.task_windows import TaskWindows
from bci_online.training.thresholds import (
    Proposal,
    propose_from_trials,
    should_propose,
    split_into_trials,
)
from bci_online.training.windows import Filtering

Row = dict[str, Any]
"""One row of results, as plain JSON values."""


@dataclass(frozen=True)
class Design:
    """How an evaluation splits, filters and recenters the data.

    Attributes
    ----------
    split : {"run", "session", "transfer", "subject"}
        What is held out. "transfer" trains on each session alone, and tests on each of the others.
    schemes : tuple of {"none", "batch", "adaptive"}
        What the test covariances are recentered on: the training mean, their own mean, or a mean
        that follows them as it does online. Each gives its own rows.
    filtering : {"causal", "zero-phase"}
        Whether to filter as online, or forwards and backwards.
    train_sessions : tuple of str
        If any are given, train once on these and test on each other session.
    shuffle_seed : int or None
        If it is given, the trials' labels are shuffled within each run, as a control.
    curve : bool
        Whether to train also on the first 10, 20, … trials of each fold, for a learning curve.
    """

    split: Split = "run"
    schemes: tuple[Scheme, ...] = ("none", "batch", "adaptive")
    filtering: Filtering = "causal"
    train_sessions: tuple[str, ...] = ()
    shuffle_seed: int | None = None
    curve: bool = False


def _train_fold(fitter: Fitter, windows: np.ndarray, config: Config) -> tuple[Model, Proposal]:
    """Fit a model and choose its thresholds, from the training windows alone."""
    recipe, task_windows = fitter.recipe, fitter.task_windows
    classes = task_windows.prepared.labelling.classes
    task_windows.require_trials(windows)
    configured = Proposal(thresholds_for(config, classes))
    if not (should_propose(config) or recipe.fit_temperature):
        return fitter.fit(windows), configured

    if recipe.classifier.needs_calibration:
        validated = cross_validate(fitter, windows, approximate=True)
        model, probabilities = validated.model, validated.probabilities
    else:
        model = fitter.fit(windows)
        assert fitter.population is not None
        probabilities = leave_one_out_scores(fitter.population, classes).probabilities
    if not should_propose(config):
        return model, configured

    # A recorded trial times out when its windows end.
    windows_per_trial = np.unique(task_windows.index.trials[windows], return_counts=True)[1]
    n_windows = int(np.median(windows_per_trial))
    return model, propose_from_trials(split_into_trials(probabilities), n_windows, config.feedback)


def _evaluate_fold(
    fitter: Fitter,
    fold: EvaluationFold,
    config: Config,
    schemes: Sequence[Scheme],
    baseline: Row,
    curve: list[Row] | None,
) -> list[Row]:
    """Return a row for each test set and scheme. Each repeats the entries of ``baseline``."""
    recipe, task_windows = fitter.recipe, fitter.task_windows
    model, proposal = _train_fold(fitter, fold.train, config)
    classes = task_windows.prepared.labelling.classes
    rules = Rules(
        classes,
        proposal.thresholds,
        config.feedback.smoothing,
        max_error=config.feedback.max_error,
        experience=proposal.experience,
    )
    rows = []
    for tested_on, test in fold.tests.items():
        names = {"recipe": recipe.name, "trained_on": fold.trained_on, "tested_on": tested_on}
        examples = task_windows.examples(test, model.projection)
        for scheme in schemes:
            scores = fitter.score(model, test, scheme, examples)
            figures = score_test_set(examples, scores, model.temperature, rules, recipe.window_s)
            rows.append(
                {**names, "scheme": scheme, **figures, **baseline, "too_weak": proposal.too_weak}
            )
        if curve is not None:
            curve.extend(names | point for point in learning_curve(fitter, fold.train, test))
    return rows


def evaluate_recordings(
    recordings: Sequence[Recording],
    owners: Sequence[str],
    recipe: Recipe,
    config: Config,
    design: Design,
    curve: list[Row] | None = None,
) -> tuple[list[Row], tuple[Notice, ...]]:
    """Cross-validate a recipe on some recordings.

    Parameters
    ----------
    recordings : sequence of Recording
        Cued runs at one sampling rate.
    owners : sequence of str
        For each recording the name of its session or, if subjects are held out, of its subject.
    recipe : Recipe
        The decoder's stages.
    config : Config
        Settings such as the channels, the classes and the thresholds.
    design : Design
        How the data is split, filtered and recentered.
    curve : list of dict, optional
        If it is given, a row is appended for each fold, test set and number of calibration trials.

    Returns
    -------
    rows : list of dict
        The scores of each fold, test set and scheme.
    notices : tuple of Notice
        What was left out. One may come more than once.

    Raises
    ------
    InputError
        If the recordings cannot be split as designed, or a training set has too few trials.
    """
    prepared = prepare(recordings, recipe.applied_to(config, recordings[0].info), recipe.window)
    task_windows = TaskWindows(prepared, recipe, design.filtering)
    task_windows.require_trials(task_windows.all)
    guess, guess_from_runs = accuracy_to_beat(*trial_labels_and_runs(task_windows.index))
    baseline = {"guess": guess, "guess_from_runs": guess_from_runs, "confounded": guess == 1}
    if design.shuffle_seed is not None:
        task_windows = task_windows.with_shuffled_labels(np.random.default_rng(design.shuffle_seed))

    rows: list[Row] = []
    members_left_out: list[Notice] = []
    fitter_notices: list[Notice] = []
    fitter = Fitter(task_windows)
    by_subject = design.split == "subject"
    folds = evaluation_folds(task_windows.index, owners, design.split, design.train_sessions)
    for number, fold in enumerate(folds):
        # The tested person is left out of the population, so it changes only with the subject.
        if recipe.classifier.uses_population and (by_subject or number == 0):
            tested = recordings
            if by_subject:
                tested = [
                    r for r, name in zip(recordings, owners, strict=True) if name in fold.tests
                ]
            population, left_out = population_for(config, tested)
            fitter = Fitter(task_windows, population)
            members_left_out += left_out
            fitter_notices += fitter.notices
        rows += _evaluate_fold(fitter, fold, config, design.schemes, baseline, curve)
    return rows, (*prepared.notices, *members_left_out, *task_windows.notices, *fitter_notices)


def _read_subjects(
    subjects: Sequence[Subject], config: Config, split: Split
) -> tuple[list[Recording], list[str], list[str]]:
    """Return the usable recordings, the session or subject of each, and why others are unusable."""
    recordings: list[Recording] = []
    owners: list[str] = []
    problems: list[str] = []
    for subject in subjects:
        readable, unreadable = subject.read(config)
        problems += unreadable
        for recording in readable:
            if recordings and recording.info.sfreq != recordings[0].info.sfreq:
                problems.append(f"{subject.name}: {recording.path} has another sampling rate.")
            else:
                recordings.append(recording)
                owners.append(subject.name if split == "subject" else session_of(recording.path))
    return recordings, owners, problems


def evaluate_job(
    subjects: Sequence[Subject], recipe: Recipe, config: Config, design: Design
) -> Row:
    """Read some subjects' files and evaluate one recipe on them. Bad input is reported, not raised.

    Parameters
    ----------
    subjects : sequence of Subject
        One subject, or all of them if subjects are held out.
    recipe : Recipe
        The decoder's stages.
    config : Config
        Settings such as the channels, the classes and the thresholds.
    design : Design
        How the data is split, filtered and recentered.

    Returns
    -------
    dict
        Plain JSON values. ``folds`` and ``curve`` are lists of rows, ``problems`` says what could
        not be read or evaluated, ``notices`` what was left out, ``left_out`` counts the unused cues
        and rejected windows by cause, and ``digests`` identifies the recordings. There are also
        ``subject`` and ``simulated``.
    """
    recordings, owners, problems = _read_subjects(subjects, config, design.split)
    name = subjects[0].name if len(subjects) == 1 else "all subjects"
    notices = [notice for recording in recordings for notice in recording.notices]
    rows: list[Row] = []
    curve: list[Row] = []
    if recordings:
        try:
            with threadpool_limits(1):
                rows, left_out = evaluate_recordings(
                    recordings, owners, recipe, config, design, curve if design.curve else None
                )
            notices += left_out
        except InputError as error:
            problems.append(f"{name}, {recipe.name}: {error}")

    def with_subject(row: Row) -> Row:
        return {"subject": row["tested_on"] if design.split == "subject" else name, **row}

    return {
        "folds": [with_subject(row) for row in rows],
        "curve": [with_subject(point) for point in curve],
        "problems": problems,
        "subject": name,
        "left_out": {"subject": name, "recipe": recipe.name, **counts_in_notices(notices)},
        "digests": [recording_digest(recording) for recording in recordings],
        "notices": [about_evaluated_subject(name, notice) for notice in dict.fromkeys(notices)],
        "simulated": any(recording.info.simulated for recording in recordings),
    }
