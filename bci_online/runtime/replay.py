"""Runs a recording through the engine again: exactly as it was, or with another decoder."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from threadpoolctl import threadpool_limits

from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.labels import describe_events
from bci_online.decoding.recentering import Adaptation
from bci_online.dsp.packets import packet_end, to_packets
from bci_online.errors import InputError
from bci_online.paradigm.inputs import Cue, Gap, Input, Marked, Stale, Stop
from bci_online.paradigm.state import Outcome
from bci_online.paradigm.uncued import Uncued
from bci_online.runtime.engine import Engine, Output
from bci_online.runtime.results import RunResult, commands_in
from bci_online.runtime.setup import RunSetup, input_from
from bci_online.storage.recording import Recording, RunLog
from bci_online.training.cues import Trials, describe_unused, find_trials
from bci_online.training.thresholds import propose_for, proposes

Script = Sequence[tuple[int, Input]]
"""Inputs in order, each with the sample index at which it is posted."""
_CHUNK = 8192


@dataclass(frozen=True)
class Replay:
    """Every output of a replayed run."""

    setup: RunSetup
    outputs: tuple[Output, ...]
    result: RunResult
    what_if: bool
    """The participant saw other feedback than this, or none of ours."""
    unused_cues: dict[str, int] = field(default_factory=dict)
    """How many of the recording's cues were not replayed, by reason."""
    notices: tuple[str, ...] = ()
    """What the operator would have been told of changes in the signal, and of thresholds."""


def _drive(engine: Engine, samples: np.ndarray, script: Script) -> Iterator[Output]:
    for at, message in [*script, (len(samples), None)]:
        stop = min(at, len(samples))
        for start in range(engine.n_samples, stop, _CHUNK):
            yield from engine.push(samples[start : min(start + _CHUNK, stop)])
        if message is not None:
            yield engine.post(message)


def _run(recording: Recording, setup: RunSetup, script: Script, *, what_if: bool) -> Replay:
    with threadpool_limits(1):
        engine = Engine(setup)
        outputs = tuple(_drive(engine, recording.samples, script))
    trials = tuple(trial for output in outputs for trial in output.trials)
    result = RunResult(
        recording.path,
        setup.classes,
        trials,
        engine.adaptation(),
        commands=commands_in(outputs),
        duration_s=len(recording.samples) / recording.info.sfreq,
    )
    return Replay(setup, outputs, result, what_if, notices=tuple(engine.notices()))


def _recorded(recording: Recording, log: RunLog) -> tuple[RunSetup, Script]:
    setup = RunSetup.from_entry(log.setup, str(recording.path))
    try:
        return setup, [(entry["sample"], input_from(entry)) for entry in log.entries("input")]
    except (ValueError, LookupError) as error:
        raise InputError(f"{recording.path} is damaged: an input cannot be read.") from error


def _decisive(config: Config) -> object:
    """The settings that change decisions in a replay."""
    sections = config.model_dump(include={"feedback", "rejection", "rig", "task_s", "classes"})
    return sections, config.protocol.trials


def _cues(recording: Recording, setup: RunSetup, decoder: Decoder) -> Trials:
    sfreq = recording.info.sfreq
    length = packet_end(setup.window - 1, sfreq)
    found = find_trials(recording, decoder.labelling.overridden(setup.config), length)
    if found.unused and not found.cues:
        raise InputError(f"{recording.path} has no trial. {describe_unused(found.unused)[0]}")
    if not found.cues:
        raise InputError(
            f"{recording.path} has no event labelled {' or '.join(decoder.labelling.labels)}. "
            f"{describe_events(recording.cue_events)}\nMatch them to the decoder's classes, as in "
            f"--classes {','.join(name + '=LABEL' for name in decoder.classes)}."
        )
    log = recording.log
    if (
        log is None
        or log.setup["stream"]["cued"]
        or any(t.outcome == Outcome.GUIDED for t in log.trials)
    ):
        return found
    return replace(found, cues=[replace(cue, bar_only=True) for cue in found.cues])


def _with_proposed(
    setup: RunSetup, decoder: Decoder, cues: Sequence[Cue]
) -> tuple[RunSetup, list[str]]:
    """Thresholds are proposed for ``feedback.max_error``, and for a population unless set."""
    config = setup.config
    if config.feedback.max_error is None and not (decoder.model.cold and proposes(config)):
        return setup, []
    window = packet_end(setup.window - 1, decoder.sfreq)
    spans = [cue.stop - max(cue.feedback, cue.start + window) for cue in cues]
    proposal = propose_for(decoder, [], config, to_packets(np.median(spans) / decoder.sfreq) + 1)
    chosen = dict(zip(decoder.classes, proposal.thresholds, strict=True))
    named = ", ".join(f"{name} {x:g}" for name, x in chosen.items())
    remark = f"Proposed thresholds: {named}. {proposal.remark}".strip()
    return replace(setup, config=config.changed("feedback", thresholds=chosen)), [remark]


def replay(
    recording: Recording, decoder: Decoder | None = None, config: Config | None = None
) -> Replay:
    """Replay a recording.

    One of our own runs repeats exactly, unless ``decoder`` or ``config`` differ from its own. Then,
    and for a recording made elsewhere, the recorded trials are cues for the given decoder.
    """
    faults: list[tuple[int, Input]]
    adaptation = None
    if recording.log is not None:
        setup, script = _recorded(recording, recording.log)
        decoder, config = decoder or setup.decoder, config or setup.config
        unchanged = decoder is None or decoder.same_as(setup.decoder)
        if unchanged and (decoder is None or _decisive(config) == _decisive(setup.config)):
            return _run(recording, setup, script, what_if=False)
        adaptation = setup.adaptation if unchanged else None
        if setup.uncued and decoder:
            return without_cues(recording, decoder, config, setup.uncued, adaptation)
        faults = [(at, message) for at, message in script if isinstance(message, Gap | Stale)]
    else:
        faults = [
            (0, Gap(at, "a break in the recording", recording.gap_length_s(at)))
            for at in recording.gaps
        ]
    if decoder is None:
        raise InputError(f"{recording.path} holds no decoder. Give one with --decoder.")
    stream = replace(recording.info, cued=True)
    # A recording is finite, so there is no need to give up on a long bad stretch.
    patient = (config or Config()).changed("faults", give_up_s=len(recording.samples))
    setup = RunSetup.feedback(stream, patient, decoder, 0, adaptation)
    found = _cues(recording, setup, decoder)
    setup, remarks = _with_proposed(setup, decoder, found.cues)
    cues = [(0, cue) for cue in found.cues]
    faults = [*((0, Marked(*stretch)) for stretch in recording.bad_stretches), *faults]
    end = (len(recording.samples), Stop("the recording ended"))
    replayed = _run(recording, setup, [*cues, *faults, end], what_if=True)
    return replace(replayed, unused_cues=dict(found.unused), notices=(*remarks, *replayed.notices))


def without_cues(
    recording: Recording,
    decoder: Decoder,
    config: Config,
    uncued: Uncued,
    adaptation: Adaptation | None = None,
) -> Replay:
    """Any recording as a decoder sees it in a run without trials."""
    patient = config.changed("faults", give_up_s=len(recording.samples))
    setup = RunSetup.feedback(recording.info, patient, decoder, 0, adaptation)
    faults: list[tuple[int, Input]] = [(0, Marked(*span)) for span in recording.bad_stretches]
    faults += [(0, Gap(at, "a break in the recording", 0.0)) for at in recording.gaps]
    return _run(recording, replace(setup, uncued=uncued), faults, what_if=True)
