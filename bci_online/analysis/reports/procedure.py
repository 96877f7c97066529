"""Reads from a visit's recordings how it was run, as phrases for a study's methods paragraph."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from bci_online.analysis.formatting import counted, listed
from bci_online.analysis.reports.runs import (
    Run,
    decoder_of,
    feedback_runs,
    parts_by_run,
    typical_run,
)
from bci_online.decoding.gate import eye_channels
from bci_online.paradigm.inputs import SetThresholds
from bci_online.paradigm.state import Outcome
from bci_online.runtime.journal_entries import input_from
from bci_online.runtime.setup import thresholds_for

Aspect = Literal[
    "source", "software", "runs", "classes", "timing", "channels", "decoder", "rejection", "bar"
]  # fmt: skip
_MAX_CHANNELS_NAMED = 12


@dataclass(frozen=True)
class Procedure:
    """How one visit was run.

    Attributes
    ----------
    phrases : dict of str to set of str
        The description of each aspect. There are several if the visit's runs differ in it.
    thresholds : set of float
        Every threshold that was in force in a feedback run.
    blind : bool
        Whether the operator's screen hid the kind of feedback in every feedback run.
    on_screen : bool
        Whether a participant's window drew any cue.
    """

    phrases: dict[Aspect, set[str]]
    thresholds: set[float]
    blind: bool
    on_screen: bool


def _describe_runs(runs: Sequence[Run]) -> str:
    """Count the runs of each task and their trials, in the order in which the tasks came."""
    n_runs: Counter[str] = Counter()
    n_trials: Counter[str] = Counter()
    for parts in sorted(parts_by_run(runs).values(), key=lambda run: run[0].log.setup["started"]):
        task = parts[0].log.task
        n_runs[task] += 1
        n_trials[task] += sum(t.outcome != Outcome.VOID for part in parts for t in part.log.trials)
    return listed(
        [
            counted(n, f"{task} run")
            + (f" with {counted(n_trials[task], 'trial')} in all" if n_trials[task] else "")
            for task, n in n_runs.items()
        ]
    )


def _describe_timing(run: Run) -> str:
    if run.is_cued_by_source:
        return "the timing of the source's markers"
    protocol = run.log.config.protocol
    return (
        f"{protocol.fixation_s:g} s of fixation, a cue of {protocol.cue_s:g} s and a task of up to "
        f"{protocol.timeout_s:g} s"
    )


def _describe_channels(run: Run) -> str:
    montage = run.log.setup["montage"]
    channels = montage["channels"]
    text = listed(channels) if len(channels) <= _MAX_CHANNELS_NAMED else f"{len(channels)} channels"
    reference = list(montage.get("reference", ()))
    if reference == ["average"]:
        text += " against their average"
    elif reference:
        text += f" against {listed(reference)}"
    if montage.get("notch_hz"):
        text += f" after a notch at {montage['notch_hz']:g} Hz"
    return text


def _describe_rejection(run: Run) -> str:
    settings = run.log.config.rejection
    causes = ["faults of the signal"]
    if eye_channels(run.recording.info, run.log.config):
        causes.append("eye movements")
    if "muscle_ratio" in run.log.setup["config"]["rejection"] and settings.muscle_ratio is not None:
        causes.append("muscle activity")
    return listed(causes)


def _feedback_phrases(run: Run) -> Iterator[tuple[Aspect, str]]:
    yield "timing", _describe_timing(run)
    yield "channels", _describe_channels(run)
    yield "rejection", _describe_rejection(run)
    config = run.log.config
    yield (
        "bar",
        (
            f"a {config.display.feedback} that followed the class probabilities, smoothed with a "
            f"weight of {config.feedback.smoothing:g} for the newest window"
        ),
    )
    decoder = decoder_of(run.recording, run.log)
    if decoder is not None:
        recipe = decoder.recipe
        features = listed(list(dict.fromkeys(feature.kind for feature in recipe.features)))
        description = (
            f"the recipe '{recipe.name}' (features: {features}; classifier: "
            f"{recipe.classifier.kind}; recentering: {recipe.recentering.scheme}) on windows of "
            f"{recipe.window_s:g} s"
        )
        yield "decoder", description


def _thresholds(run: Run) -> Iterator[float]:
    yield from thresholds_for(run.log.config, run.log.classes)
    for trial in run.log.trials:
        yield from trial.thresholds
    for entry in run.log.entries("input"):
        message = input_from(entry)
        if isinstance(message, SetThresholds):
            yield from message.values


def procedure_of(runs: Sequence[Run]) -> Procedure:
    """Describe how a visit was run.

    Parameters
    ----------
    runs : sequence of Run
        The files of one visit; at least one.

    Returns
    -------
    Procedure
        What the files say. The aspects of feedback are missing if the visit had none.
    """
    phrases: dict[Aspect, set[str]] = defaultdict(set)
    phrases["runs"].add(_describe_runs(runs))
    for recording, log in runs:
        info = recording.info
        channels = counted(len(info.names("eeg")), "EEG channel")
        phrases["source"].add(f"'{info.name}' ({channels} at {info.sfreq:g} Hz)")
        phrases["software"].add(f"bci-online {log.setup['versions']['bci-online']}")
        if not log.setup.get("uncued"):
            phrases["classes"].add(listed(typical_run(runs).log.classes))
    feedback = feedback_runs(runs)
    for run in feedback:
        for aspect, phrase in _feedback_phrases(run):
            phrases[aspect].add(phrase)
    return Procedure(
        phrases=dict(phrases),
        thresholds={value for run in feedback for value in _thresholds(run)},
        blind=all(run.log.config.sham.blind for run in (feedback if feedback else runs)),
        on_screen=any(marker.name == "cue_drawn" for run in runs for marker in run.log.markers),
    )
