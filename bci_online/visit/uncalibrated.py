"""Makes the decoder of a visit that starts without calibration.

That decoder comes from a *population*: a file of other people's calibration data, which is either
shipped with the package or built by ``bci-online pool``.
"""

from collections.abc import Sequence

from bci_online.acquisition.source import Source
from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.errors import InputError
from bci_online.simulation.sources import FileSource
from bci_online.training.population.members import load_population
from bci_online.training.population.uncalibrated import population_decoder


def from_population(source: Source, config: Config, classes: Sequence[str] = ()) -> Decoder:
    """Make the population's decoder for the channels and the rate of a source.

    Parameters
    ----------
    source : Source
        Where the samples come from. If it plays the recording of a member of the population, that
        member is left out, so that the decoder has not seen what it is tested on.
    config : Config
        The settings. Their ``population`` names the file.
    classes : sequence of str
        The classes to decode, unless the settings name some.

    Returns
    -------
    Decoder
        A decoder that needs no data from this participant.

    Raises
    ------
    InputError
        If the settings name no population, or it does not suit these channels and classes.
    """
    if config.population is None:
        raise InputError("This protocol starts from a population, and the setting names none.")
    played = [source.recording] if isinstance(source, FileSource) else []
    population, notices = load_population(config.population).without(played)
    if classes and not config.classes:
        config = config.model_copy(update={"classes": {name: name for name in classes}})
    return population_decoder(population, source.info, config, notices)
