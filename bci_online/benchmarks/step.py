"""Times one step of online decoding, beside the same step in SciPy and pyRiemann.

A *step* takes one *packet*, 1/16 s of raw samples, and gives the class probabilities of the latest
*window*, usually the last second. The *engine* is the part of a run that does this, and a *recipe*
is a named decoding method.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bci_online.benchmarks.stock import StockDecoder, StockTrialDecoder
from bci_online.benchmarks.timing import take_turns
from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.dsp.packets import PACKETS_PER_S, packet_edges
from bci_online.paradigm.inputs import Cue
from bci_online.runtime.engine import Engine, Output
from bci_online.runtime.realtime import keeping_time, warm_up
from bci_online.runtime.setup import RunSetup
from bci_online.simulation.person import SimulatedPerson
from bci_online.simulation.runs import simulated_run
from bci_online.storage.recording import Recording
from bci_online.training.train import train

PACKET_US = 1e6 / PACKETS_PER_S
"""The duration of a packet in microseconds, which is all the time that a step can take."""
_RECIPES_WITH_BASELINE = ("paper", "default", "auto")
_SIMULATED_TRIAL_S = 8.5
"""The default length of a trial of ``simulated_run``, with its rest."""


@dataclass(frozen=True)
class StepTimes:
    """The result of timing a recipe. The fields are keys of ``bench --json``.

    Attributes
    ----------
    recipe : str
        The name of the recipe.
    channels : int
        The number of EEG channels that it decoded.
    sfreq : float
        The sampling rate in Hz.
    steps : int
        The number of steps that were timed.
    step_us, step_p99_us : float
        The median and the 99th percentile of our step, in microseconds.
    baseline_step_us : float
        The median step in SciPy and pyRiemann. The baseline runs the same recipe if that is
        ``paper``, ``default`` or ``auto`` with no re-referencing or notch, and else ``default``.
    max_difference : float or None
        The largest difference between the two sides' probabilities, or None if they ran
        different recipes.
    """

    recipe: str
    channels: int
    sfreq: float
    steps: int
    step_us: float
    step_p99_us: float
    baseline_step_us: float
    max_difference: float | None

    @property
    def speedup(self) -> float:
        """How many times as long the baseline's step takes as ours."""
        return self.baseline_step_us / self.step_us

    @property
    def keeps_up(self) -> bool:
        """Whether 99 steps in 100 take less than half the duration of a packet."""
        return self.step_p99_us < PACKET_US / 2


def simulated_rig(config: Config, duration_s: float) -> tuple[Config, list[Recording], Recording]:
    """Simulate the recordings that a benchmark needs, without blinks.

    Parameters
    ----------
    config : Config
        Its section ``simulator`` gives the channels and the sampling rate.
    duration_s : float
        About how long the test run should be.

    Returns
    -------
    config : Config
        The settings, changed to decode every simulated channel. Of the section ``rig``, only the
        reference and the notch are kept.
    training_runs : list of Recording
        Two short runs.
    test_run : Recording
        The run to decode.
    """
    settings = config.simulator.model_copy(update={"blinks_per_min": 0.0})
    participant = SimulatedPerson(settings, seed=0)
    rig = type(config.rig)(reference=config.rig.reference, notch_hz=config.rig.notch_hz)
    config = config.model_copy(
        update={
            "channels": participant.info.names("eeg"),
            "classes": None,
            "task_s": None,
            "rig": rig,
        }
    )
    training_runs = [simulated_run(participant, 6, task_s=4.0, seed=seed) for seed in (1, 2)]
    test_run = simulated_run(participant, round(duration_s / _SIMULATED_TRIAL_S) + 1)
    return config, training_runs, test_run


def endless_trial(recording: Recording, config: Config, decoder: Decoder) -> Engine:
    """Make an engine that stays in one trial for ever, where a step has the most work to do.

    Parameters
    ----------
    recording : Recording
        The run whose packets the engine will get.
    config : Config
        The settings. Their command threshold is replaced by one that cannot be reached.
    decoder : Decoder
        The trained decoder.

    Returns
    -------
    Engine
        An engine for which every window belongs to the task, and so enters the recentering.
    """
    no_commands = config.changed("feedback", threshold=2.0, thresholds={})
    engine = Engine(RunSetup.feedback(replace(recording.info, cued=True), no_commands, decoder))
    engine.post(Cue(target=0, onset=0, start=0, feedback=0, stop=2**62))
    return engine


def probabilities_of(outputs: list[Output]) -> np.ndarray | None:
    """Keep only the probabilities of a step, as whole outputs would load the garbage collector.

    Parameters
    ----------
    outputs : list of Output
        What the engine returned for one packet.

    Returns
    -------
    ndarray of shape (n_classes,), or None
        The probabilities, or None if the window was not decoded.
    """
    window = outputs[0].window
    return None if window is None else window.proba


def packets_of(recording: Recording, names: Sequence[str] | None = None) -> list[np.ndarray]:
    """Cut a recording into the packets that the engine would make of it.

    Parameters
    ----------
    recording : Recording
        The run.
    names : sequence of str or None
        The channels to keep. None keeps all.

    Returns
    -------
    list of ndarray, each of shape (n_times, n_channels)
        The raw samples as float64. An incomplete last packet is dropped.
    """
    samples = recording.samples.astype(np.float64)
    if names is not None:
        samples = np.ascontiguousarray(samples[:, recording.info.columns(names)])
    edges = packet_edges(len(samples), recording.info.sfreq)
    return [samples[start:stop] for start, stop in pairwise(edges)]


def stock_decoder_for(decoder: Decoder) -> StockDecoder | StockTrialDecoder:
    """Rebuild a trained decoder with SciPy and pyRiemann.

    Parameters
    ----------
    decoder : Decoder
        One that was trained with the recipe ``paper``, ``default`` or ``auto``.

    Returns
    -------
    StockDecoder or StockTrialDecoder
        The baseline that recenters after every window or after every trial, as the recipe does.
    """
    model, recentering = decoder.model, decoder.recipe.recentering
    if recentering.by_trial:
        return StockTrialDecoder(decoder)
    means = model.classifier["means"]
    return StockDecoder(decoder.sfreq, model.references[0], means, recentering.prior_windows)


def bench_step(config: Config, n_steps: int = 1000) -> StepTimes:
    """Train a recipe on simulated EEG, and time its steps beside those of the baseline.

    Parameters
    ----------
    config : Config
        ``config.recipe`` is timed, on the channels and at the rate of ``config.simulator``.
    n_steps : int
        The number of steps to take, after the first window has filled.

    Returns
    -------
    StepTimes
        The times of the steps that gave probabilities.
    """
    config, runs, test = simulated_rig(config, n_steps / PACKETS_PER_S + 3)
    decoder = train(runs, config)
    has_default_rig = config.rig == type(config.rig)()
    comparable = decoder.recipe.name in _RECIPES_WITH_BASELINE and has_default_rig
    if comparable:
        baseline_decoder = decoder
    else:
        baseline_decoder = train(runs, config.model_copy(update={"recipe": "default"}))
    # The baseline does not scale its scores by a temperature, so ours must not either.
    decoder = replace(decoder, model=replace(decoder.model, temperature=1.0))
    warm_up(decoder)
    raw = packets_of(test)
    eeg = packets_of(test, baseline_decoder.montage.channels)
    eog = packets_of(test, test.info.names("eog"))
    n_filling = decoder.recipe.window
    with keeping_time():
        engine = endless_trial(test, config, decoder)
        baseline = stock_decoder_for(baseline_decoder)
        times_us, (ours, theirs) = take_turns(
            n_steps + n_filling,
            lambda k: probabilities_of(engine.push(raw[k])),
            lambda k: baseline.step(eeg[k], eog[k]),
        )
    decoded = [k for k in range(n_filling, len(ours)) if ours[k] is not None]
    difference = max(np.abs(ours[k] - theirs[k]).max() for k in decoded)
    return StepTimes(
        recipe=decoder.recipe.name,
        channels=len(decoder.montage.channels),
        sfreq=test.info.sfreq,
        steps=len(decoded),
        step_us=float(np.median(times_us[0, decoded])),
        step_p99_us=float(np.quantile(times_us[0, decoded], 0.99)),
        baseline_step_us=float(np.median(times_us[1, decoded])),
        max_difference=float(difference) if comparable else None,
    )
