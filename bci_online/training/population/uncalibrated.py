"""The decoder that a population gives for a cap, with no recording of the participant."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bci_online.config.schema import Config
from bci_online.decoding.class_offsets import ClassOffsets
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.feature_bank import FeatureBank, with_guard
from bci_online.decoding.labels import Labelling
from bci_online.decoding.model import Model, RankGuard
from bci_online.decoding.montage import Montage
from bci_online.decoding.recipe import Recipe, load_recipe
from bci_online.decoding.stages import Examples
from bci_online.dsp.packets import packet_edges
from bci_online.errors import InputError
from bci_online.paradigm.markers import class_key
from bci_online.storage.recording import Recording
from bci_online.streams import StreamInfo
from bci_online.training.population.contrasts import Unserved, contrasts, known_channels
from bci_online.training.population.members import SHIPPED, Population, Tried, population_for

_INDEPENDENT_WINDOWS = 2.5
"""In a trial, as far as the noise of its mean goes."""
_NOISE_WINDOWS = 24
_NOISY_CHANNELS = 25
"""A window's scores scatter more with each channel, and twice as much with so many."""


def tried_for(population: Population, classes: Sequence[str]) -> Tried:
    """How the population does on these classes, in their order."""
    keys = [class_key(name) for name in classes]
    for tried in population.tried:
        if sorted(tried.classes) == sorted(keys):
            order, rows = np.array([tried.classes.index(key) for key in keys]), tried.rehearsal
            targets = np.argsort(order)[rows[:, 1].astype(int)]
            rows = np.column_stack((rows[:, 0], targets, rows[:, 2 + order])).astype(np.float32)
            return replace(tried, rehearsal=rows)
    served = ", or ".join(" and ".join(tried.classes) for tried in population.tried)
    raise Unserved(
        f"Without calibration the population decodes {served}; not {' and '.join(classes)}. "
        "Calibrate, or build a population of these classes with 'bci-online pool'."
    )


def _guard(recipe: Recipe, montage: Montage, sfreq: float) -> RankGuard:
    """How weak the weakest direction is in windows of noise, at this rate and channel count."""
    bank, matrices = FeatureBank(recipe, sfreq, montage.channels, montage.notch_hz), []
    noise, n = np.random.default_rng(0), len(montage.channels)
    for _ in range(_NOISE_WINDOWS):
        for length in np.diff(packet_edges(round((recipe.window_s + 0.1) * sfreq), sfreq)):
            bank.push(noise.standard_normal((length, n)))
        matrices.append(bank.values()[0])
    return RankGuard.fit(np.array(matrices))


def uncalibrated_model(
    population: Population,
    recipe: Recipe,
    montage: Montage,
    classes: Sequence[str],
    sfreq: float,
    temperature: float | None,
) -> Model:
    """Without a temperature, as when that is still to be found, R follows the classes too."""
    if recipe.spatial or with_guard(recipe)[1] or not all(f.is_spd for f in recipe.features):
        raise InputError(
            f"Recipe '{recipe.name}' cannot be used: the population takes matrix features only, "
            "the first of them dcca, and no spatial stage."
        )
    prior = contrasts(population, montage, classes, [f.band_hz for f in recipe.features])
    if not prior.any():
        raise InputError(f"The population has none of the bands of recipe '{recipe.name}'.")
    none, size = np.empty(0, dtype=int), np.sqrt((prior**2).sum(axis=1).mean())
    scale = (temperature or 1.0) * (1 + len(montage.channels) / _NOISY_CHANNELS)
    noise = temperature and scale * size / _INDEPENDENT_WINDOWS
    return Model(
        references=(np.eye(len(montage.channels)),) * len(recipe.features),
        classifier=recipe.classifier.fit(Examples((), none, none, none, len(classes), prior)),
        guard=_guard(recipe, montage, sfreq),
        temperature=scale,
        offsets=ClassOffsets.in_noise(prior, noise) if noise else None,
        cold=True,
    )


def population_decoder(
    population: Population, stream: StreamInfo, config: Config, notices: Sequence[str] = ()
) -> Decoder:
    """For the configured channels and classes; else for the population's first classes."""
    names = population.tried[0].classes if population.tried else ("left", "right")
    classes = config.classes or {name: name for name in names}
    tried, montage = tried_for(population, tuple(classes)), Montage.choose(stream, config)
    known = known_channels(population, montage)
    if unknown := np.array(montage.channels)[~known].tolist():
        notices = (*notices, f"Left out {', '.join(unknown)}: the population has no such channel.")
        montage = replace(montage, channels=tuple(np.array(montage.channels)[known].tolist()))
    recipe, n_people = load_recipe(SHIPPED), len(population.having(tuple(classes)))
    return Decoder(
        recipe=recipe,
        sfreq=stream.sfreq,
        montage=montage,
        labelling=Labelling(tuple(classes), tuple(classes.values())).overridden(config),
        model=uncalibrated_model(
            population, recipe, montage, tuple(classes), stream.sfreq, tried.temperature
        ),
        heldout=tried.heldout,
        simulated=population.simulated,
        notices=(
            f"Not calibrated: this is the population of {n_people} people ({population.credit}). "
            "Its held-out scores are theirs, and people differ widely.",
            *notices,
        ),
        rehearsal=tried.rehearsal,
    )


def decoder_for_recording(recording: Recording, config: Config) -> Decoder:
    """For a recording's cap and classes, from the configured population less its maker."""
    population, notices = population_for(config, [recording])
    assert population is not None
    if recording.cue_events:
        found = Labelling.find([recording], config)
        config = config.model_copy(
            update={"classes": dict(zip(found.classes, found.labels, strict=True))}
        )
    return population_decoder(population, recording.info, config, notices)
