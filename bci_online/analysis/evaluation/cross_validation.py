"""Cross-validates one recipe, through the stages that run online."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

from bci_online.analysis.cohort import Subject, session_of
from bci_online.analysis.evaluation.learning_curve import learning_curve
from bci_online.config.schema import Config
from bci_online.decoding.folds import assign_folds
from bci_online.decoding.model import Model
from bci_online.decoding.recipe import Recipe, Scheme
from bci_online.decoding.stages import Examples
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.errors import InputError
from bci_online.paradigm.cued import CuedTrials
from bci_online.paradigm.inputs import Cue
from bci_online.paradigm.scores import score
from bci_online.paradigm.state import Trial
from bci_online.paradigm.trial_logic import Rules, Signal
from bci_online.runtime.setup import thresholds_for
from bci_online.storage.recording import Recording
from bci_online.training import heldout
from bci_online.training.confounds import best_guess
from bci_online.training.duplicate_trials import digest
from bci_online.training.fitter import Fitter
from bci_online.training.population.members import population_for
from bci_online.training.population.uncalibrated import tried_for
from bci_online.training.preparing import prepare
from bci_online.training.thresholds import propose_within, proposes, rehearsed
from bci_online.training.windows import Filtering

Split = Literal["run", "session", "transfer", "subject"]
Row = dict[str, Any]
Fold = tuple[str, np.ndarray, dict[str, np.ndarray]]
"""What was trained on, its windows, and the windows of each test set by name."""


@dataclass(frozen=True)
class Design:
    """How the data is split and filtered."""

    split: Split = "run"
    schemes: tuple[Scheme, ...] = ("none", "batch", "adaptive")
    filtering: Filtering = "causal"
    train_sessions: tuple[str, ...] = ()
    """If given, train once on these and test on each other session."""
    shuffle_seed: int | None = None
    """If given, the trials' labels are shuffled within each run, as a control."""
    curve: bool = False
    """Also train on the first 10, 20, … trials of each fold."""


def _run_groups(index: Examples) -> tuple[np.ndarray, list[str]]:
    """Runs that hold different classes are held out together: the first of each kind, and so on."""
    runs = np.unique(index.runs)
    kinds = [frozenset(index.labels[index.runs == run].tolist()) for run in runs]
    group_of = np.array([kinds[:i].count(kind) for i, kind in enumerate(kinds)])
    groups = group_of[np.searchsorted(runs, index.runs)]
    if not groups.any():
        groups = assign_folds(index)[1]
        return groups, [f"trials {g + 1}" for g in range(groups.max() + 1)]
    return groups, [f"run {g + 1}" for g in range(groups.max() + 1)]


def _folds(index: Examples, owners: Sequence[str], design: Design) -> Iterator[Fold]:
    """``owners`` names each run's session or subject."""
    if design.split == "run" and not design.train_sessions:
        groups, names = _run_groups(index)
    else:
        names = list(dict.fromkeys(owners[run] for run in np.unique(index.runs)))
        groups = np.array([names.index(name) if name in names else -1 for name in owners])[
            index.runs
        ]
    parts = {name: np.flatnonzero(groups == g) for g, name in enumerate(names)}
    if len(parts) < 2:
        kind = "subject" if design.split == "subject" else "session (ses-* in the path)"
        raise InputError(f"there is only one {kind}, so none can be held out")
    if chosen := design.train_sessions:
        if not set(chosen) < parts.keys():
            raise InputError(
                f"the sessions are {', '.join(parts)}; training must take some, not all"
            )
        tests = {name: part for name, part in parts.items() if name not in chosen}
        yield (
            "+".join(chosen),
            np.sort(np.concatenate([parts[name] for name in set(chosen)])),
            tests,
        )
        return
    for name, part in parts.items():
        if design.split == "transfer":
            yield name, part, {other: rest for other, rest in parts.items() if other != name}
        else:
            yield "the others", np.setdiff1d(np.arange(len(index)), part), {name: part}


def _pseudo_online(index: Examples, proba: np.ndarray, rules: Rules) -> list[Trial]:
    """The trials that the live trial logic makes of these windows, counted one to a sample."""
    logic = CuedTrials(rules)
    edges = np.flatnonzero(np.diff(index.trials, prepend=-1, append=-1)).tolist()
    for start, stop in pairwise(edges):
        logic.add(Cue(int(index.labels[start]), start, start, start, stop))
    logic.advance(0, 0, None, Signal.WARMUP)
    for i, row in enumerate(proba.tolist()):
        rejected = np.isnan(row[0])
        logic.advance(i, i + 1, None if rejected else row, Signal.EYES if rejected else Signal.GOOD)
    return list(logic.drain()[1])


def _scored(
    index: Examples, scores: np.ndarray, temperature: float, rules: Rules, window_s: float
) -> Row:
    trials = _pseudo_online(index, scipy.special.softmax(scores / temperature, axis=1), rules)
    s, held = score(trials, index.n_classes), heldout.summarise(index, scores, "")
    waits = [t.command_sample - t.cue - 1 for t in trials if t.command_sample is not None]
    return {
        "trials": s.trials,
        "windows": s.windows,
        "accuracy": held.accuracy,
        "kappa": held.kappa,
        "trial_accuracy": held.trial_accuracy,
        "hits": s.hits,
        "misses": s.misses,
        "timeouts": s.timeouts,
        "kappa_norm": s.kappa_norm,
        "command_s": window_s + float(np.median(waits)) / PACKETS_PER_S if waits else None,
        "thresholds": dict(zip(rules.classes, rules.thresholds, strict=True)),
    }


def _fit(
    fitter: Fitter, windows: np.ndarray, recipe: Recipe, config: Config, rules: Rules
) -> tuple[Model, Rules, bool]:
    """A model; thresholds rehearsed on its training trials, held out; and if it is too weak."""
    if not (proposes(config) or recipe.fit_temperature):
        return fitter.fit(windows), rules, False
    if recipe.classifier.needs_calibration:
        fitted = fitter.train(windows, rough=True)
        model, rehearsal = fitted.model, fitted.rehearsal
    else:
        model = fitter.fit(windows)
        assert fitter.population is not None
        rehearsal = tried_for(fitter.population, rules.classes).rehearsal
    if not proposes(config):
        return model, rules, False
    # A recorded trial gives no more time than it has.
    n_windows = int(np.median(np.unique(fitter.index.trials[windows], return_counts=True)[1]))
    proposal = propose_within(rehearsed(rehearsal), n_windows, config.feedback)
    return model, replace(rules, thresholds=proposal.thresholds), proposal.too_weak


def evaluate_recordings(
    recordings: Sequence[Recording],
    owners: Sequence[str],
    recipe: Recipe,
    config: Config,
    design: Design,
    curve: list[Row] | None = None,
) -> tuple[list[Row], tuple[str, ...]]:
    """A row per fold, test set and scheme; and what was left out of the recordings.

    ``curve`` is given a row per fold, test set and number of calibration trials.
    """
    prepared = prepare(recordings, recipe.applied_to(config, recordings[0].info), recipe.window)
    fitter, classes = Fitter(prepared, recipe, design.filtering), prepared.labelling.classes
    fitter.require_trials(np.arange(len(fitter.index)))
    guess, from_runs = best_guess(*heldout.trial_design(fitter.index))
    make_up = {"guess": guess, "guess_from_runs": from_runs, "confounded": guess == 1}
    if design.shuffle_seed is not None:
        fitter.index = fitter.index.shuffled(np.random.default_rng(design.shuffle_seed))
    given = Rules(classes, thresholds_for(config, classes), config.feedback.smoothing)
    rows, notices = [], list(prepared.notices)
    for number, (trained_on, windows, tests) in enumerate(_folds(fitter.index, owners, design)):
        if recipe.classifier.uses_population and (design.split == "subject" or not number):
            pairs = zip(recordings, owners, strict=True)
            own = [r for r, owner in pairs if design.split != "subject" or owner in tests]
            population, left_out = population_for(config, own)
            fitter.use(population)
            notices += left_out
        fitter.require_trials(windows)
        model, rules, too_weak = _fit(fitter, windows, recipe, config, given)
        for tested_on, test in tests.items():
            examples = fitter.examples(test, model.projection)
            names = {"recipe": recipe.name, "trained_on": trained_on, "tested_on": tested_on}
            for scheme in design.schemes:
                scores = fitter.predict(model, test, scheme, examples)
                scored = _scored(examples, scores, model.temperature, rules, recipe.window_s)
                rows.append({**names, "scheme": scheme, **scored, **make_up, "too_weak": too_weak})
            if curve is not None:
                curve += [names | point for point in learning_curve(fitter, recipe, windows, test)]
    return rows, (*notices, *fitter.notices)


def evaluate_job(
    subjects: Sequence[Subject], recipe: Recipe, config: Config, design: Design
) -> Row:
    """One subject, or all when subjects are held out. Bad input is reported, never raised."""
    recordings: list[Recording] = []
    rows: list[Row] = []
    curve: list[Row] = []
    owners, problems = [], []
    for subject in subjects:
        read, unread = subject.read(config)
        problems += unread
        for recording in read:
            if recordings and recording.info.sfreq != recordings[0].info.sfreq:
                problems.append(f"{subject.name}: {recording.path} has another sampling rate.")
            else:
                recordings.append(recording)
                owners.append(
                    subject.name if design.split == "subject" else session_of(recording.path)
                )
    name = subjects[0].name if len(subjects) == 1 else "all subjects"
    notices = [text for recording in recordings for text in recording.notices]
    try:
        with threadpool_limits(1):
            if recordings:
                rows, left_out = evaluate_recordings(
                    recordings, owners, recipe, config, design, curve if design.curve else None
                )
                notices += left_out
    except InputError as error:
        problems.append(f"{name}, {recipe.name}: {error}")

    def named(found: list[Row]) -> list[Row]:
        by_subject = design.split == "subject"
        return [{"subject": r["tested_on"] if by_subject else name, **r} for r in found]

    return {
        "folds": named(rows),
        "curve": named(curve),
        "problems": problems,
        "subject": name,
        "digests": [digest(recording) for recording in recordings],
        "notices": [f"{name}: {text}" for text in dict.fromkeys(notices)],
        "simulated": any(recording.info.simulated for recording in recordings),
    }
