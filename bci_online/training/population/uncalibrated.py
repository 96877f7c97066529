"""Makes a decoder for a cap from a population alone, with no recording of the participant.

The population gives each class's mean tangent vector in other people, and the decoder picks the
nearest. The reference on which the participant's covariances are recentered is unknown at first,
and is estimated online from their first windows.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bci_online.config.schema import Config
from bci_online.decoding.class_offsets import ClassOffsets
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.feature_bank import FeatureBank, features_with_rank_check
from bci_online.decoding.labels import Labelling
from bci_online.decoding.model import Model, RankGuard
from bci_online.decoding.montage import Montage
from bci_online.decoding.recipe import Recipe, load_recipe
from bci_online.decoding.training_data import Examples
from bci_online.dsp.packets import packet_edges
from bci_online.errors import InputError
from bci_online.notices.notice import Notice
from bci_online.notices.population import channels_not_in_population, decoder_not_calibrated
from bci_online.paradigm.markers import class_key
from bci_online.storage.recording import Recording
from bci_online.streams import StreamInfo
from bci_online.training.population.contrasts import (
    NotInPopulation,
    class_contrasts,
    covered_channels,
)
from bci_online.training.population.members import (
    SHIPPED_NAME,
    LeaveOneOutScores,
    Population,
    population_for,
)

_INDEPENDENT_WINDOWS_PER_TRIAL = 2.5
"""A trial's mean is about as noisy as the mean of this many independent windows."""
_N_NOISE_WINDOWS = 24
"""The rank guard is fitted to this many windows of white noise."""
_CHANNELS_DOUBLING_SCATTER = 25
"""A window's scores scatter more with each channel, and twice as much with this many."""


def leave_one_out_scores(population: Population, classes: Sequence[str]) -> LeaveOneOutScores:
    """Look up how well a population decodes some classes in its own members.

    Parameters
    ----------
    population : Population
        The population.
    classes : sequence of str
        The class names, in any order and spelling.

    Returns
    -------
    LeaveOneOutScores
        The stored scores, with ``probabilities`` rearranged to follow the order of ``classes``.

    Raises
    ------
    NotInPopulation
        If the population has not been tested on this set of classes.
    """
    keys = [class_key(name) for name in classes]
    for scores in population.tried:
        if sorted(scores.classes) == sorted(keys):
            stored_position = np.array([scores.classes.index(key) for key in keys])
            table = scores.probabilities
            labels = np.argsort(stored_position)[table[:, 1].astype(int)]
            table = np.column_stack((table[:, 0], labels, table[:, 2 + stored_position]))
            return replace(scores, probabilities=table.astype(np.float32))
    offered = ", or ".join(" and ".join(scores.classes) for scores in population.tried)
    raise NotInPopulation(
        f"Without calibration the population decodes {offered}; not {' and '.join(classes)}.",
        "Calibrate, or build a population of these classes with 'bci-online pool'.",
    )


def _rank_guard_from_noise(recipe: Recipe, montage: Montage, sfreq: float) -> RankGuard:
    """Learn from white noise how small a least eigenvalue is at this rate and channel count."""
    bank = FeatureBank(recipe, sfreq, montage.channels, montage.notch_hz)
    rng = np.random.default_rng(0)
    packet_lengths = np.diff(packet_edges(round((recipe.window_s + 0.1) * sfreq), sfreq))
    matrices = []
    for _ in range(_N_NOISE_WINDOWS):
        for length in packet_lengths:
            bank.push(rng.standard_normal((length, len(montage.channels))))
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
    """Make a model from a population's class contrasts.

    Parameters
    ----------
    population : Population
        The other people.
    recipe : Recipe
        A recipe whose classifier needs no calibration.
    montage : Montage
        The participant's channels and their reference.
    classes : sequence of str
        The class names, in the order of the scores.
    sfreq : float
        The sampling rate in Hz.
    temperature : float or None
        The population's leave-one-out temperature, or None while that is still being measured. The
        model then has no class offsets, so its recentering follows the imagery too.

    Returns
    -------
    Model
        An uncalibrated model, whose temperature allows for the number of channels.

    Raises
    ------
    InputError
        If the population cannot serve this recipe, these classes or these channels.
    """
    guarded_feature = features_with_rank_check(recipe)[1]
    if recipe.spatial or guarded_feature != 0 or not all(f.is_spd for f in recipe.features):
        raise InputError(
            f"Recipe '{recipe.name}' cannot be used: the population takes matrix features only, "
            "the first of them dcca, and no spatial stage."
        )
    bands = [feature.band_hz for feature in recipe.features]
    contrasts = class_contrasts(population, montage, classes, bands)
    if not contrasts.any():
        raise InputError(f"The population has none of the bands of recipe '{recipe.name}'.")

    n_channels = len(montage.channels)
    cap_temperature = 1 + n_channels / _CHANNELS_DOUBLING_SCATTER
    offsets = None
    if temperature:
        cap_temperature *= temperature
        contrast_norm = np.sqrt((contrasts**2).sum(axis=1).mean())
        trial_variance = cap_temperature * contrast_norm / _INDEPENDENT_WINDOWS_PER_TRIAL
        offsets = ClassOffsets.in_noise(contrasts, trial_variance)
    empty = np.empty(0, dtype=int)
    no_windows = Examples((), empty, empty, empty, len(classes), prior=contrasts)
    return Model(
        references=(np.eye(n_channels),) * len(recipe.features),
        classifier=recipe.classifier.fit(no_windows),
        guard=_rank_guard_from_noise(recipe, montage, sfreq),
        temperature=cap_temperature,
        offsets=offsets,
        cold=True,
    )


def population_decoder(
    population: Population, stream: StreamInfo, config: Config, notices: Sequence[Notice] = ()
) -> Decoder:
    """Make a decoder that needs no calibration.

    Parameters
    ----------
    population : Population
        The other people.
    stream : StreamInfo
        The channels and the rate of the signal to decode.
    config : Config
        Gives the channels and the classes. The default classes are the population's first set.
    notices : sequence of Notice
        Further notices for the decoder to carry.

    Returns
    -------
    Decoder
        A decoder on those channels that the population covers. Its held-out scores are the
        population's own.
    """
    if config.classes:
        event_labels = config.classes
    elif population.tried:
        event_labels = {name: name for name in population.tried[0].classes}
    else:
        event_labels = {"left": "left", "right": "right"}
    classes = tuple(event_labels)
    scores = leave_one_out_scores(population, classes)
    n_people = len(population.members_with(classes))
    notices = [decoder_not_calibrated(n_people, population.credit), *notices]

    montage = Montage.choose(stream, config)
    is_covered = covered_channels(population, montage)
    if not is_covered.all():
        names = np.array(montage.channels)
        notices.append(channels_not_in_population(names[~is_covered].tolist()))
        montage = replace(montage, channels=tuple(names[is_covered].tolist()))
    recipe = load_recipe(SHIPPED_NAME)
    return Decoder(
        recipe=recipe,
        sfreq=stream.sfreq,
        montage=montage,
        labelling=Labelling(classes, tuple(event_labels.values())).overridden(config),
        model=uncalibrated_model(
            population, recipe, montage, classes, stream.sfreq, scores.temperature
        ),
        heldout=scores.heldout,
        simulated=population.simulated,
        notices=tuple(notices),
        rehearsal=scores.probabilities,
    )


def decoder_for_recording(recording: Recording, config: Config) -> Decoder:
    """Make a decoder that needs no calibration, for the cap and the classes of a recording.

    Parameters
    ----------
    recording : Recording
        The recording to decode. Whoever made it is left out of the population.
    config : Config
        Settings that name a population.

    Returns
    -------
    Decoder
        The decoder, as ``population_decoder`` makes it.
    """
    population, notices = population_for(config, [recording])
    assert population is not None
    if recording.cue_events:
        labelling = Labelling.find([recording], config)
        event_labels = dict(zip(labelling.classes, labelling.labels, strict=True))
        config = config.model_copy(update={"classes": event_labels})
    return population_decoder(population, recording.info, config, notices)
