"""The time from one packet of raw samples to its decision."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bci_online.benchmarks.stock import StockDecoder, StockTracking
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


@dataclass(frozen=True)
class StepTimes:
    """Microseconds per step. The baseline is in SciPy and pyRiemann.

    It is the same recipe for ``paper``, ``default`` and ``auto``; for others it is ``default``.
    """

    recipe: str
    channels: int
    sfreq: float
    steps: int
    step_us: float
    step_p99_us: float
    baseline_step_us: float
    max_difference: float | None
    """Between our probabilities and the baseline's, when both compute the same thing."""

    @property
    def speedup(self) -> float:
        """Baseline over ours."""
        return self.baseline_step_us / self.step_us

    @property
    def keeps_up(self) -> bool:
        """Whether 99 steps in 100 take less than half a packet."""
        return self.step_p99_us < PACKET_US / 2


def simulated_rig(config: Config, duration_s: float) -> tuple[Config, list[Recording], Recording]:
    """A config that uses every simulated channel, runs to train on, and one to decode."""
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
    runs = [simulated_run(participant, 6, task_s=4.0, seed=seed) for seed in (1, 2)]
    return config, runs, simulated_run(participant, round(duration_s / 8.5) + 1)


def endless_trial(recording: Recording, config: Config, decoder: Decoder) -> Engine:
    """An engine for which every window is a task window, the most work a step can be."""
    unreachable = config.changed("feedback", threshold=2.0, thresholds={})
    engine = Engine(RunSetup.feedback(replace(recording.info, cued=True), unreachable, decoder))
    engine.post(Cue(0, 0, 0, 0, 2**62))
    return engine


def proba_of(outputs: list[Output]) -> np.ndarray | None:
    """A packet's probabilities. Keeping whole outputs would time the garbage collector too."""
    window = outputs[0].window
    return window.proba if window else None


def packets_of(recording: Recording, names: Sequence[str] | None = None) -> list[np.ndarray]:
    """A recording cut into packets, of all channels or of some."""
    samples = recording.samples.astype(np.float64)
    if names is not None:
        samples = np.ascontiguousarray(samples[:, recording.info.columns(names)])
    return [samples[a:b] for a, b in pairwise(packet_edges(len(samples), recording.info.sfreq))]


def stock_of(decoder: Decoder) -> StockDecoder | StockTracking:
    """The same arithmetic in SciPy and pyRiemann."""
    model, rule = decoder.model, decoder.recipe.recentering
    if rule.by_trial:
        return StockTracking(decoder)
    means = model.classifier["means"]
    return StockDecoder(decoder.sfreq, model.references[0], means, rule.prior_windows)


def bench_step(config: Config, n_steps: int = 1000) -> StepTimes:
    """Time the engine with ``config.recipe`` on ``config.simulator``'s channels and rate."""
    config, runs, test = simulated_rig(config, n_steps / PACKETS_PER_S + 3)
    decoder = train(runs, config)
    comparable = (
        decoder.recipe.name in ("paper", "default", "auto") and config.rig == type(config.rig)()
    )
    main = decoder if comparable else train(runs, config.model_copy(update={"recipe": "default"}))
    decoder = replace(decoder, model=replace(decoder.model, temperature=1.0))
    warm_up(decoder)
    raw, eeg, eog = (
        packets_of(test, n) for n in (None, main.montage.channels, test.info.names("eog"))
    )
    with keeping_time():
        engine = endless_trial(test, config, decoder)
        stock = stock_of(main)
        first = decoder.recipe.window
        times, (ours, theirs) = take_turns(
            n_steps + first,
            lambda k: proba_of(engine.push(raw[k])),
            lambda k: stock.step(eeg[k], eog[k]),
        )
    decoded = [k for k in range(first, len(ours)) if ours[k] is not None]
    difference = max(np.abs(ours[k] - theirs[k]).max() for k in decoded)
    return StepTimes(
        recipe=decoder.recipe.name,
        channels=len(decoder.montage.channels),
        sfreq=test.info.sfreq,
        steps=len(decoded),
        step_us=float(np.median(times[0, decoded])),
        step_p99_us=float(np.quantile(times[0, decoded], 0.99)),
        baseline_step_us=float(np.median(times[1, decoded])),
        max_difference=float(difference) if comparable else None,
    )
