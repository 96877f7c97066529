"""Runs a recording through the engine, either exactly as it was or with another decoder.

A recording made by this program stores its settings, its decoder and every *input* that reached the
engine besides the samples, such as key presses and gaps. Replaying those repeats the run exactly.
Any other replay is a *what-if*: the recorded trials serve as cues, and the result shows what the
given decoder and settings would have made of the same EEG.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from threadpoolctl import threadpool_limits

from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.labels import describe_events
from bci_online.decoding.left_out import describe_causes
from bci_online.decoding.recentering import Adaptation, with_experience
from bci_online.dsp.packets import packet_end, to_packets
from bci_online.errors import InputError
from bci_online.notices.notice import Notice
from bci_online.notices.runs import thresholds_proposed
from bci_online.paradigm.inputs import Cue, Gap, Input, Marked, Stale, Stop
from bci_online.paradigm.state import Outcome
from bci_online.paradigm.uncued import Uncued
from bci_online.runtime.engine import Engine, Output
from bci_online.runtime.journal_entries import input_from
from bci_online.runtime.results import RunResult, commands_in
from bci_online.runtime.setup import RunSetup
from bci_online.runtime.tally import Tally
from bci_online.storage.recording import Recording, RunLog
from bci_online.training.cues import Trials, find_trials, unused_cue_notices
from bci_online.training.thresholds import propose_for_decoder, should_propose

TimedInputs = Sequence[tuple[int, Input]]
"""Inputs in order, each with the sample index at which it is posted to the engine."""
_CHUNK_SAMPLES = 8192
_BREAK = "a break in the recording"


@dataclass(frozen=True)
class Replay:
    """The outcome of replaying a recording.

    Attributes
    ----------
    setup : RunSetup
        The settings and the decoder that were used.
    outputs : tuple of Output
        Everything that the engine put out, in order. There is one output per packet of 62.5 ms,
        whose ``window`` holds the status and the probabilities, and one per input, whose
        ``window`` is None.
    result : RunResult
        The trials and commands. ``result.scores`` has the accuracy, Cohen's κ and the counts of
        hits, misses and timeouts.
    what_if : bool
        False if this repeats the recorded run exactly. True if the participant saw other feedback
        than this, or none.
    unused_cues : dict of str to int
        How many of the recording's cues made no trial or a voided one, for each reason.
    notices : tuple of Notice
        What the operator would have been told about proposed thresholds and changes in the signal.
        A ``Notice`` is a ``str``.
    """

    setup: RunSetup
    outputs: tuple[Output, ...]
    result: RunResult
    what_if: bool
    unused_cues: dict[str, int] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()


def replay(
    recording: Recording, decoder: Decoder | None = None, config: Config | None = None
) -> Replay:
    """Run a recording through the online engine, as fast as possible.

    A run that this program recorded is repeated exactly, unless ``decoder`` or ``config`` would
    change its decisions. In that case, and for a recording made elsewhere, the recorded trials are
    decoded afresh. Filtering and recentering are causal, so the scores are those that the decoder
    would have got online.

    Parameters
    ----------
    recording : Recording
        What ``read_recording`` returned.
    decoder : Decoder, optional
        The decoder to use. By default it is the one stored in the recording. It must be given for
        a recording made elsewhere. A calibration run has none, and then gives no probabilities.
    config : Config, optional
        The settings. By default they are those stored in the recording, or else ``Config()``.
        A change to ``feedback``, ``rejection``, ``rig``, ``task_s``, ``classes`` or
        ``protocol.trials`` turns an exact replay into a what-if.

    Returns
    -------
    Replay
        Every output of the engine, the trials and their scores.

    Raises
    ------
    InputError
        If a decoder is needed and there is none, if it does not fit the recording's rate or
        channels, if no event is a cue of its classes, or if the recording is damaged.

    See Also
    --------
    Engine : Feed samples from a loop of your own.

    Examples
    --------
    Train on one run and test on another::

        decoder = train([read_recording("calibration_run-01.xdf")])
        replayed = replay(read_recording("calibration_run-02.xdf"), decoder)
        print(replayed.result.scores.kappa)
    """
    faults: TimedInputs
    adaptation = None
    if recording.log is None:
        faults = [(0, Gap(at, _BREAK, recording.gap_length_s(at))) for at in recording.gaps]
    else:
        recorded, inputs = _recorded_run(recording, recording.log)
        if decoder is None:
            decoder = recorded.decoder
        if config is None:
            config = recorded.config
        config = config.with_later_tests_of(recorded.config)
        if decoder is None:
            return _run(recording, recorded, inputs, what_if=False)
        if decoder.same_as(recorded.decoder):
            if _decisive_settings(config) == _decisive_settings(recorded.config):
                return _run(recording, recorded, inputs, what_if=False)
            adaptation = recorded.adaptation
        if recorded.uncued is not None:
            return replay_without_cues(recording, decoder, config, recorded.uncued, adaptation)
        # Key presses belong to the feedback that was shown, but faults belong to the signal.
        faults = [(at, message) for at, message in inputs if isinstance(message, Gap | Stale)]
    if decoder is None:
        raise InputError(f"{recording.path} holds no decoder. Give one with --decoder.")
    if config is None:
        config = Config()
    return _with_recorded_cues(recording, decoder, config, adaptation, faults)


def replay_without_cues(
    recording: Recording,
    decoder: Decoder,
    config: Config,
    uncued: Uncued,
    adaptation: Adaptation | None = None,
) -> Replay:
    """Replay any recording as a run without trials, ignoring the cues that it may hold.

    Parameters
    ----------
    recording : Recording
        The samples to decode. Its gaps and bad stretches are rejected.
    decoder : Decoder
        The decoder to use.
    config : Config
        The settings, including the thresholds for commands.
    uncued : Uncued
        Whether to treat it as a resting baseline or as self-paced control.
    adaptation : Adaptation, optional
        The recentering state to start from. By default it is the decoder's own.

    Returns
    -------
    Replay
        A what-if replay.
    """
    config = _never_giving_up(config, recording)
    setup = RunSetup.feedback(recording.info, config, decoder, 0, adaptation)
    gaps = [(0, Gap(at, _BREAK, 0.0)) for at in recording.gaps]
    inputs = [*_bad_stretches(recording), *gaps]
    return _run(recording, replace(setup, uncued=uncued), inputs, what_if=True)


def _with_recorded_cues(
    recording: Recording,
    decoder: Decoder,
    config: Config,
    adaptation: Adaptation | None,
    faults: TimedInputs,
) -> Replay:
    """Make a what-if replay whose trials are timed by the recording's events."""
    stream = replace(recording.info, cued=True)
    setup = RunSetup.feedback(stream, _never_giving_up(config, recording), decoder, 0, adaptation)
    found = _find_cues(recording, setup, decoder)
    setup, notices = _propose_thresholds(setup, decoder, found.cues)
    inputs: TimedInputs = [
        *((0, cue) for cue in found.cues),
        *_bad_stretches(recording),
        *faults,
        (len(recording.samples), Stop("the recording ended")),
    ]
    replayed = _run(recording, setup, inputs, what_if=True, unused=found.unused)
    return replace(replayed, notices=(*notices, *replayed.notices))


def _run(
    recording: Recording,
    setup: RunSetup,
    inputs: TimedInputs,
    *,
    what_if: bool,
    unused: Mapping[str, int] | None = None,
) -> Replay:
    """Replay a recording. ``unused`` counts the cues that are not among the inputs, by reason."""
    with threadpool_limits(1):
        engine = Engine(setup)
        outputs = tuple(_drive(engine, recording.samples, inputs))
    tally = Tally(setup)
    for _, message in inputs:
        tally.expect(message)
    tally.add(outputs)
    left_out = tally.left_out()
    if unused:
        left_out.cues.update(unused)
    result = RunResult(
        recording.path,
        setup.classes,
        trials=tuple(trial for output in outputs for trial in output.trials),
        adaptation=engine.adaptation(),
        commands=commands_in(outputs),
        duration_s=len(recording.samples) / recording.info.sfreq,
        left_out=left_out,
    )
    unused_cues = describe_causes(left_out.cues)
    return Replay(setup, outputs, result, what_if, unused_cues, tuple(engine.notices()))


def _drive(engine: Engine, samples: np.ndarray, inputs: TimedInputs) -> Iterator[Output]:
    """Push all samples, post each input at its sample index, and yield the outputs."""

    def push_until(stop: int) -> Iterator[Output]:
        for start in range(engine.n_samples, stop, _CHUNK_SAMPLES):
            yield from engine.push(samples[start : min(start + _CHUNK_SAMPLES, stop)])

    for at, message in inputs:
        yield from push_until(min(at, len(samples)))
        yield engine.post(message)
    yield from push_until(len(samples))


def _recorded_run(recording: Recording, log: RunLog) -> tuple[RunSetup, TimedInputs]:
    """Read the setup and the inputs that one of our own recordings stores."""
    setup = RunSetup.from_entry(log.setup, str(recording.path))
    try:
        return setup, [(entry["sample"], input_from(entry)) for entry in log.entries("input")]
    except (ValueError, LookupError) as error:
        raise InputError(f"{recording.path} is damaged: an input cannot be read.") from error


def _decisive_settings(config: Config) -> object:
    """Return the settings that can change the decisions of a replay, for comparison."""
    sections = config.model_dump(include={"feedback", "rejection", "rig", "task_s", "classes"})
    return sections, config.protocol.trials


def _never_giving_up(config: Config, recording: Recording) -> Config:
    """Lift the limit on how long the signal may be bad, since a recording ends by itself."""
    return config.changed("faults", give_up_s=len(recording.samples))


def _bad_stretches(recording: Recording) -> TimedInputs:
    return [(0, Marked(start, stop)) for start, stop in recording.bad_stretches]


def _find_cues(recording: Recording, setup: RunSetup, decoder: Decoder) -> Trials:
    """Find the recording's trials of the decoder's classes, and refuse it if there are none."""
    window_samples = packet_end(setup.window - 1, recording.info.sfreq)
    found = find_trials(recording, decoder.labelling.overridden(setup.config), window_samples)
    if found.unused and not found.cues:
        raise InputError(f"{recording.path} has no trial. {unused_cue_notices(found.unused)[0]}")
    if not found.cues:
        raise InputError(
            f"{recording.path} has no event labelled {' or '.join(decoder.labelling.labels)}. "
            f"{describe_events(recording.cue_events)}\nMatch them to the decoder's classes, as in "
            f"--classes {','.join(name + '=LABEL' for name in decoder.classes)}."
        )
    if _is_feedback_run_timed_by_us(recording.log):
        # That run scored only the windows that moved the bar, so its replay does the same.
        return replace(found, cues=[replace(cue, bar_only=True) for cue in found.cues])
    return found


def _is_feedback_run_timed_by_us(log: RunLog | None) -> bool:
    if log is None or log.setup["stream"]["cued"]:
        return False
    return not any(trial.outcome == Outcome.GUIDED for trial in log.trials)


def _propose_thresholds(
    setup: RunSetup, decoder: Decoder, cues: Sequence[Cue]
) -> tuple[RunSetup, list[Notice]]:
    """Choose thresholds from the decoder's held-out trials, where a replay calls for that.

    It does if ``feedback.max_error`` is set, and for a decoder trained on other people unless the
    user has given thresholds.

    Returns
    -------
    setup : RunSetup
        With the proposed thresholds, or unchanged.
    notices : list of Notice
        The notice that gives the proposed thresholds, or nothing.
    """
    config = setup.config
    if config.feedback.max_error is None and not (decoder.model.cold and should_propose(config)):
        return setup, []
    window_samples = packet_end(setup.window - 1, decoder.sfreq)
    # The bar moves once feedback has begun and a whole window lies within the task period.
    bar_samples = [cue.stop - max(cue.feedback, cue.start + window_samples) for cue in cues]
    n_windows = to_packets(np.median(bar_samples) / decoder.sfreq) + 1
    proposal = propose_for_decoder(decoder, [], config, n_windows)
    thresholds = dict(zip(decoder.classes, proposal.thresholds, strict=True))
    setup = replace(setup, config=config.changed("feedback", thresholds=thresholds))
    if proposal.experience is not None:
        # The run's earlier trials still count, but its operator's thresholds do not.
        before = setup.adaptation.experience if setup.adaptation else None
        experience = proposal.experience.after(*(before.observed if before else ()))
        setup = replace(setup, adaptation=with_experience(setup.adaptation, experience))
    return setup, [thresholds_proposed(thresholds, proposal.remark)]
