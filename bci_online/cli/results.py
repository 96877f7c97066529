"""How runs and decoders are reported."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from bci_online.cli.printing import Printer, decimal, notify, percent
from bci_online.decoding.decoder import Decoder
from bci_online.errors import BciError
from bci_online.paradigm.scores import Scores, score
from bci_online.paradigm.uncued import rest_class
from bci_online.runtime.results import RunResult
from bci_online.training.population.members import Population

SIMULATED = "These results come from simulated data."


def scores_json(scores: Scores) -> dict[str, Any]:
    """The keys that ``replay``, ``online`` and ``demo`` share."""
    flat = asdict(scores)
    commands = {key: flat.pop(key) for key in ("hits", "misses", "timeouts", "kappa_norm")}
    commands["accuracy"] = flat.pop("command_accuracy")
    commands["accuracy_with_timeouts"] = flat.pop("command_accuracy_all")
    return {**flat, "commands": commands}


def report_runs(
    printer: Printer, results: Sequence[RunResult], *, simulated: bool, blind: bool = False
) -> dict[str, Any]:
    """Print a row per run, and return their pooled scores as JSON values."""
    n_classes = len(results[0].classes) if results else 2
    pooled = score([trial for result in results for trial in result.trials], n_classes)
    rows = [(result.path.name if result.path else "–", result.scores) for result in results]
    rows += [("all", pooled)] * (len(results) > 1)
    sham = any(trial.shown for result in results for trial in result.trials)
    content = {**scores_json(pooled), **ending_json(results), "simulated": simulated, "sham": sham}
    if blind:
        printer.line(
            f"{pooled.trials} trials. The visit is blind, so its scores are in the report alone."
        )
        return content
    printer.table(
        (
            "run",
            "trials",
            "windows",
            "rejected",
            "accuracy",
            "κ",
            "hits",
            "misses",
            "timeouts",
            "κ_norm",
        ),
        (
            (
                name,
                s.trials,
                s.windows,
                s.rejected,
                percent(s.accuracy),
                decimal(s.kappa),
                s.hits,
                s.misses,
                s.timeouts,
                decimal(s.kappa_norm),
            )
            for name, s in rows
        ),
    )
    if simulated:
        printer.line(SIMULATED)
    if sham:
        printer.line(
            "The feedback was SHAM. These scores are what was decoded, not what was shown."
        )
    return content


def report_commands(
    printer: Printer, results: Sequence[RunResult], *, simulated: bool
) -> dict[str, Any]:
    """Print the commands of self-paced runs, and return them as JSON values."""
    classes = results[0].classes if results else ()
    sent = [k for result in results for k in result.commands]
    counts = {name: sent.count(k) for k, name in enumerate(classes) if k != rest_class(classes)}
    minutes = sum(result.duration_s for result in results) / 60
    per_min = len(sent) / minutes if minutes else None
    printer.table(("command", "count"), counts.items())
    printer.line(
        f"{decimal(per_min, 1)} a minute, in {minutes:.1f} minutes. {SIMULATED * simulated}"
    )
    content = {"commands_by_class": counts, "commands_per_min": per_min, "simulated": simulated}
    return {**content, **ending_json(results)}


def ending_json(results: Sequence[RunResult]) -> dict[str, Any]:
    """The files written, and why the last run ended early if it did."""
    paths = [str(result.path) for result in results if result.path]
    return {"recordings": paths, "stopped": results[-1].stopped or None if results else None}


def check_ending(results: Sequence[RunResult]) -> None:
    """Say why the last run ended early, and raise if that was a failure."""
    if not results or not results[-1].stopped:
        return
    last = results[-1]
    kept = f" Its data is kept in {last.path}." if last.path else ""
    text = f"The run ended early: {last.stopped.rstrip('.')}.{kept}"
    if last.error is not None:
        raise BciError(text) from last.error
    notify(text)


def report_decoder(printer: Printer, decoder: Decoder) -> dict[str, Any]:
    """Print what a decoder is and how it did on held-out data, and return that as JSON values."""
    held, (start, stop) = decoder.heldout, decoder.labelling.task_s
    printer.line(
        f"Recipe {decoder.recipe.name}: {' / '.join(decoder.classes)}, {decoder.sfreq:g} Hz, "
        f"task {start:g} to {stop:g} s"
    )
    printer.line(f"{len(decoder.montage.channels)} channels: {' '.join(decoder.montage.channels)}")
    for line in (*decoder.notices, *held.describe()):
        printer.line(line)
    if decoder.simulated:
        printer.line(SIMULATED)
    headline = {"accuracy": held.accuracy, "kappa": held.kappa, "chance": held.chance}
    verdict = {
        "above_chance": held.above_chance,
        "confounded": held.confounded,
        "trial_interval": held.interval,
        "verdict": held.verdict,
    }
    return {**decoder.metadata(), **headline, **verdict}


def report_population(printer: Printer, population: Population) -> dict[str, Any]:
    """Print who is in a population and how it decodes them, and return that as JSON values."""
    printer.line(f"A population of {len(population.members)} people: {population.credit}")
    printer.line(f"{len(population.channels)} channels: {' '.join(population.channels)}")
    for tried in population.tried:
        printer.line(f"{' / '.join(tried.classes)}: {' '.join(tried.heldout.describe())}")
    if population.simulated:
        printer.line(SIMULATED)
    return population.metadata()
