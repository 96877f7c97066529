"""Prints what a decoder or a population is and how it scored, and gives that for ``--json``.

Held-out scores come from trials that the decoder was fitted without. The JSON keys are released.
"""

from dataclasses import asdict
from typing import Any

from bci_online.cli.printing import Printer
from bci_online.cli.results import SIMULATED
from bci_online.decoding.decoder import Decoder
from bci_online.training.population.members import Population


def report_decoder(printer: Printer, decoder: Decoder) -> dict[str, Any]:
    """Print what a decoder is, and how it did in cross-validation.

    Parameters
    ----------
    printer : Printer
        Where the lines go.
    decoder : Decoder
        The decoder to describe.

    Returns
    -------
    dict
        JSON values: the metadata of its file, its held-out scores, and the verdict on them.
    """
    heldout = decoder.heldout
    start_s, stop_s = decoder.labelling.task_s
    printer.line(
        f"Recipe {decoder.recipe.name}: {' / '.join(decoder.classes)}, {decoder.sfreq:g} Hz, "
        f"task {start_s:g} to {stop_s:g} s"
    )
    printer.line(f"{len(decoder.montage.channels)} channels: {' '.join(decoder.montage.channels)}")
    *scores, conclusion = heldout.describe()
    for line in (*decoder.notices, *scores, *heldout.describe_artifacts(), conclusion):
        printer.line(line)
    if decoder.simulated:
        printer.line(SIMULATED)
    headline = {"accuracy": heldout.accuracy, "kappa": heldout.kappa, "chance": heldout.chance}
    verdict = {
        "above_chance": heldout.above_chance,
        "confounded": heldout.confounded,
        "explained_by": list(heldout.explained_by),
        "artifact_scores": None if heldout.artifacts is None else asdict(heldout.artifacts),
        "trial_interval": heldout.interval,
        "verdict": heldout.verdict,
    }
    return {**decoder.metadata(), **headline, **verdict}


def report_population(printer: Printer, population: Population) -> dict[str, Any]:
    """Print who is in a population, and how well each member is decoded from the others.

    Parameters
    ----------
    printer : Printer
        Where the lines go.
    population : Population
        Other people's calibration data, from which a decoder is made without calibration.

    Returns
    -------
    dict
        JSON values: the metadata of its file.
    """
    printer.line(f"A population of {len(population.members)} people: {population.credit}")
    printer.line(f"{len(population.channels)} channels: {' '.join(population.channels)}")
    for scores in population.tried:
        printer.line(f"{' / '.join(scores.classes)}: {' '.join(scores.heldout.describe())}")
    if population.simulated:
        printer.line(SIMULATED)
    return population.metadata()
