"""Builds a population from people's recordings, and tests it on each of them.

A population holds each member's mean covariance per class and frequency band, from which a new
participant can be decoded without calibration.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bci_online.config.schema import Config
from bci_online.decoding.recipe import load_recipe
from bci_online.decoding.training_data import Examples
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.errors import InputError
from bci_online.notices.notice import Notice
from bci_online.paradigm.markers import class_key
from bci_online.storage.recording import Recording
from bci_online.training import heldout
from bci_online.training.duplicate_trials import recording_digest
from bci_online.training.fitter import Fitter
from bci_online.training.population.caps import match_channels
from bci_online.training.population.members import (
    SHIPPED_NAME,
    LeaveOneOutScores,
    Member,
    Population,
    triangle_positions,
)
from bci_online.training.population.trial_covariances import trial_covariances
from bci_online.training.population.uncalibrated import uncalibrated_model
from bci_online.training.preparing import prepare
from bci_online.training.task_windows import TaskWindows

MIN_MEMBERS = 3
_MIN_TRIALS_PER_CLASS = 3
_MAX_STORED_TRIALS = 240
"""The probabilities of at most this many trials are stored, for proposing thresholds."""
_MAX_DEFAULT_CHANNELS = 64
"""Unless channels are named, all EEG channels are kept if there are no more than this."""
_NUMBERS_PER_PERSON = 10**6
"""An offset that keeps the trial and run numbers of different people apart."""


def make_member(
    name: str, recordings: Sequence[Recording], config: Config
) -> tuple[Member, tuple[str, ...], tuple[Notice, ...]]:
    """Reduce one person's recordings to their mean covariance per class and band.

    Parameters
    ----------
    name : str
        What the population is to call the person.
    recordings : sequence of Recording
        Their cued runs.
    config : Config
        Settings such as the channels, the classes and the limits for rejection.

    Returns
    -------
    member : Member
        The person's covariances.
    channels : tuple of str
        The channels that those are on.
    notices : tuple of Notice
        Which channels, trials and windows were left out.

    Raises
    ------
    InputError
        If a class has fewer than three clean trials.
    """
    eeg_channels = recordings[0].info.names("eeg")
    if not config.channels and 0 < len(eeg_channels) <= _MAX_DEFAULT_CHANNELS:
        config = config.model_copy(update={"channels": eeg_channels})
    prepared = prepare(recordings, config, PACKETS_PER_S)
    classes, channels = prepared.labelling.classes, prepared.montage.inputs

    sums = [0.0] * len(classes)
    counts = np.zeros(len(classes), dtype=int)
    for run in prepared.runs:
        matrices, labels = trial_covariances(run, prepared.montage.notch_hz)
        counts += np.bincount(labels, minlength=len(classes))
        sums = [total + matrices[labels == k].sum(axis=0) for k, total in enumerate(sums)]
    if counts.min() < _MIN_TRIALS_PER_CLASS:
        rarest = classes[counts.argmin()]
        raise InputError(f"Class '{rarest}' has {counts.min()} clean trial(s) of 1.5 s or more.")

    means = np.array(sums) / counts[:, None, None, None]
    rows, columns = np.triu_indices(len(channels))
    member = Member(
        name=name,
        digests=tuple(recording_digest(recording) for recording in recordings),
        classes=tuple(map(class_key, classes)),
        covariances=means[..., rows, columns].astype(np.float32),
    )
    return member, channels, prepared.notices


def assemble_population(
    people: Sequence[tuple[Member, tuple[str, ...]]], credit: str
) -> Population:
    """Join people into a population, on the channels that all of them have.

    Parameters
    ----------
    people : sequence of (Member, tuple of str)
        Each person's covariances, and the channels that those are on.
    credit : str
        Where the recordings come from.

    Returns
    -------
    Population
        The population, still without leave-one-out scores.

    Raises
    ------
    InputError
        If there are fewer than three people, or they share no channel.
    """
    if len(people) < MIN_MEMBERS:
        raise InputError(f"A population needs {MIN_MEMBERS} people or more, not {len(people)}.")
    _, first_channels = people[0]
    shared = tuple(
        name for name in first_channels if all(name in channels for _, channels in people)
    )
    if not shared:
        raise InputError("These people have no channel in common.")
    members = []
    for member, channels in people:
        matches = match_channels(shared, channels)
        positions = triangle_positions(len(channels))[np.ix_(matches, matches)]
        shared_triangle = positions[np.triu_indices(len(shared))]
        members.append(replace(member, covariances=member.covariances[..., shared_triangle]))
    return Population(credit, shared, tuple(members))


def leave_one_person_out(
    population: Population, people: Iterable[tuple[str, Sequence[Recording]]], config: Config
) -> LeaveOneOutScores:
    """Cross-validate a population by leaving out one person at a time.

    Each member's recordings are decoded as one visit without calibration, by all the other members.

    Parameters
    ----------
    population : Population
        The population to test.
    people : iterable of (str, sequence of Recording)
        The name and the recordings of at least one member. They are taken one person at a time.
    config : Config
        Settings such as the channels, the classes and the limits for rejection.

    Returns
    -------
    LeaveOneOutScores
        The scores over all these people, with the classes in the first person's order.

    Raises
    ------
    InputError
        If the people differ in their classes.
    """
    recipe = load_recipe(SHIPPED_NAME)
    classes: tuple[str, ...] = ()
    labels, trials, runs, scores = [], [], [], []
    for number, (name, recordings) in enumerate(people):
        prepared = prepare(recordings, config, recipe.window)
        own_classes = tuple(map(class_key, prepared.labelling.classes))
        if number == 0:
            classes = own_classes
        if set(own_classes) != set(classes):
            raise InputError(f"{name} has other classes than {', '.join(classes)}. Give --classes.")
        others = replace(population, members=tuple(m for m in population.members if m.name != name))
        sfreq = prepared.runs[0].sfreq
        model = uncalibrated_model(others, recipe, prepared.montage, classes, sfreq, None)
        task_windows = TaskWindows(prepared, recipe)
        scores.append(Fitter(task_windows).score(model, task_windows.all) / model.temperature)
        index = task_windows.index
        labels.append(np.array([classes.index(key) for key in own_classes])[index.labels])
        trials.append(index.trials + _NUMBERS_PER_PERSON * number)
        runs.append(index.runs + _NUMBERS_PER_PERSON * number)

    consecutive_trials = np.unique(np.concatenate(trials), return_inverse=True)[1]
    everyone = Examples(
        (), np.concatenate(labels), consecutive_trials, np.concatenate(runs), len(classes)
    )
    return _summarise_leave_one_out(classes, everyone, np.concatenate(scores))


def _summarise_leave_one_out(
    classes: tuple[str, ...], windows: Examples, scores: np.ndarray
) -> LeaveOneOutScores:
    temperature = heldout.fit_temperature(windows, scores)
    table = heldout.probability_table(windows, scores, temperature)
    trial_stride = math.ceil((windows.trials[-1] + 1) / _MAX_STORED_TRIALS)
    sample = table[table[:, 0] % trial_stride == 0]
    summary = heldout.summarise(windows, scores, "person")
    return LeaveOneOutScores(classes, summary, temperature, sample)
