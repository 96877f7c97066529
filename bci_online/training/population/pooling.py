"""Builds a population from people's recordings, and tries it on each of them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bci_online.config.schema import Config
from bci_online.decoding.recipe import load_recipe
from bci_online.decoding.stages import Examples
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.errors import InputError
from bci_online.paradigm.markers import class_key
from bci_online.storage.recording import Recording
from bci_online.training import heldout
from bci_online.training.duplicate_trials import digest
from bci_online.training.fitter import Fitter
from bci_online.training.population.caps import match_channels
from bci_online.training.population.members import SHIPPED, Member, Population, Tried, pair_places
from bci_online.training.population.trials import trial_covariances
from bci_online.training.population.uncalibrated import uncalibrated_model
from bci_online.training.preparing import prepare
from bci_online.training.thresholds import rehearsal_rows

LEAST_MEMBERS = 3
_LEAST_TRIALS = 3
_REHEARSED_TRIALS = 240
_MOST_CHANNELS = 64


def member_of(
    name: str, recordings: Sequence[Recording], config: Config
) -> tuple[Member, tuple[str, ...], tuple[str, ...]]:
    """A person's statistics, the channels they are on, and what was left out."""
    eeg = recordings[0].info.names("eeg")
    if not config.channels and len(eeg) <= _MOST_CHANNELS:
        config = config.model_copy(update={"channels": eeg or None})
    prepared = prepare(recordings, config, PACKETS_PER_S)
    classes, inputs = prepared.labelling.classes, prepared.montage.inputs
    sums, counts = [0.0] * len(classes), np.zeros(len(classes), dtype=int)
    for run in prepared.runs:
        matrices, labels = trial_covariances(run, prepared.montage.notch_hz)
        counts += np.bincount(labels, minlength=len(classes))
        sums = [total + matrices[labels == k].sum(axis=0) for k, total in enumerate(sums)]
    if counts.min() < _LEAST_TRIALS:
        scarce = classes[counts.argmin()]
        raise InputError(f"Class '{scarce}' has {counts.min()} clean trial(s) of 1.5 s or more.")
    means = (np.array(sums) / counts[:, None, None, None])[..., *np.triu_indices(len(inputs))]
    keys = tuple(map(class_key, classes))
    member = Member(name, tuple(map(digest, recordings)), keys, means.astype(np.float32))
    return member, inputs, prepared.notices


def assemble(people: Sequence[tuple[Member, tuple[str, ...]]], credit: str) -> Population:
    """On the channels that all of them have."""
    if len(people) < LEAST_MEMBERS:
        raise InputError(f"A population needs {LEAST_MEMBERS} people or more, not {len(people)}.")
    shared = tuple(name for name in people[0][1] if all(name in names for _, names in people))
    if not shared:
        raise InputError("These people have no channel in common.")
    members = []
    for member, names in people:
        places = match_channels(shared, names)
        kept = pair_places(len(names))[np.ix_(places, places)][np.triu_indices(len(shared))]
        members.append(replace(member, covariances=member.covariances[..., kept]))
    return Population(credit, shared, tuple(members))


def try_out(
    population: Population, people: Iterable[tuple[str, Sequence[Recording]]], config: Config
) -> Tried:
    """Decode each member's recordings as one visit, with the population of all the others."""
    recipe, indices, scores, classes = load_recipe(SHIPPED), [], [], None
    for number, (name, recordings) in enumerate(people):
        others = replace(population, members=tuple(m for m in population.members if m.name != name))
        prepared = prepare(recordings, config, recipe.window)
        keys = [class_key(name) for name in prepared.labelling.classes]
        classes = classes or tuple(keys)
        if set(keys) != set(classes):
            raise InputError(f"{name} has other classes than {', '.join(classes)}. Give --classes.")
        sfreq, fitter = prepared.runs[0].sfreq, Fitter(prepared, recipe)
        model = uncalibrated_model(others, recipe, prepared.montage, classes, sfreq, None)
        index = fitter.index
        scores.append(fitter.predict(model, np.arange(len(index))) / model.temperature)
        labels = np.array([classes.index(key) for key in keys])[index.labels]
        indices.append((labels, index.trials + 10**6 * number, index.runs + 10**6 * number))
    assert classes is not None
    labels, trials, runs = map(np.concatenate, zip(*indices, strict=True))
    index = Examples((), labels, np.unique(trials, return_inverse=True)[1], runs, len(classes))
    joined = np.concatenate(scores)
    temperature = heldout.fit_temperature(index, joined)
    rows = rehearsal_rows(index, joined, temperature)
    rows = rows[rows[:, 0] % -(-(index.trials[-1] + 1) // _REHEARSED_TRIALS) == 0]
    return Tried(classes, heldout.summarise(index, joined, "person"), temperature, rows)
