"""The decoder of a visit that starts from the population."""

from collections.abc import Sequence

from bci_online.acquisition.source import Source
from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.errors import InputError
from bci_online.simulation.sources import FileSource
from bci_online.training.population.members import load_population
from bci_online.training.population.uncalibrated import population_decoder


def from_population(source: Source, config: Config, classes: Sequence[str] = ()) -> Decoder:
    """For this source's cap. A member whose recording is played is left out."""
    if config.population is None:
        raise InputError("This protocol starts from a population, and the setting names none.")
    played = [source.recording] if isinstance(source, FileSource) else []
    population, notices = load_population(config.population).without(played)
    if classes and not config.classes:
        config = config.model_copy(update={"classes": {name: name for name in classes}})
    return population_decoder(population, source.info, config, notices)
