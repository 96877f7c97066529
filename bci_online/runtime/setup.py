"""Everything that determines a run apart from its samples and inputs, and its form on disk."""

import base64
import contextlib
import io
import os
import platform
import typing
from dataclasses import asdict, dataclass
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
from llvmlite import binding as llvm
from pydantic import TypeAdapter

from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.montage import Montage
from bci_online.decoding.recentering import Adaptation
from bci_online.dsp.packets import PACKETS_PER_S, to_packets
from bci_online.errors import InputError
from bci_online.paradigm.cued import CuedTrials
from bci_online.paradigm.inputs import Input
from bci_online.paradigm.scheduled import ScheduledTrials, Timing
from bci_online.paradigm.sham import ShamTrial, ShamTrials
from bci_online.paradigm.trial_logic import Rules, TrialLogic
from bci_online.paradigm.uncued import Resting, SelfPaced, Uncued
from bci_online.storage.recording import Entry
from bci_online.streams import StreamInfo
from bci_online.text import suggest
from bci_online.version import __version__

DEFAULT_CLASSES = ("left", "right")
DEFAULT_TRIALS = 20
_ROUNDING_FEATURES = ("sse4.2", "avx", "avx2", "fma", "avx512f", "neon", "sve")
_INPUT_TYPES: dict[str, TypeAdapter[Input]] = {
    kind.__name__: TypeAdapter(kind) for kind in typing.get_args(Input)
}


@dataclass(frozen=True)
class RunSetup:
    """A calibration run has no decoder. A feedback run has one, and may continue an adaptation."""

    stream: StreamInfo
    config: Config
    classes: tuple[str, ...]
    montage: Montage
    seed: int = 0
    decoder: Decoder | None = None
    adaptation: Adaptation | None = None
    done: tuple[int, ...] = ()
    """Trials per class in earlier parts of this run, which was interrupted."""
    uncued: Uncued | None = None
    """For a run without trials."""
    sham: tuple[ShamTrial, ...] = ()
    """The trials that the bar follows instead of the decoder."""

    @classmethod
    def calibration(cls, stream: StreamInfo, config: Config, seed: int = 0) -> "RunSetup":
        """A run in which the bar fills by itself."""
        classes = tuple(config.classes or DEFAULT_CLASSES)
        return cls(stream, config, classes, Montage.choose(stream, config), seed)

    @classmethod
    def feedback(
        cls,
        stream: StreamInfo,
        config: Config,
        decoder: Decoder,
        seed: int = 0,
        adaptation: Adaptation | None = None,
    ) -> "RunSetup":
        """A run in which the decoder moves the bar."""
        decoder.require_fit(stream)
        return cls(stream, config, decoder.classes, decoder.montage, seed, decoder, adaptation)

    @property
    def window(self) -> int:
        """The window's length in packets."""
        return self.decoder.recipe.window if self.decoder else PACKETS_PER_S

    def trial_logic(self) -> TrialLogic:
        """The state machine that this run's trials follow."""
        config, guided = self.config, self.decoder is None
        protocol = config.protocol
        n_trials = protocol.trials or (0 if self.stream.cued else DEFAULT_TRIALS)
        rules = Rules(
            classes=self.classes,
            thresholds=thresholds_for(config, self.classes),
            smoothing=config.feedback.smoothing,
            guided=guided,
            n_trials=0 if self.uncued else n_trials,
            void_on_eog=config.rejection.eog_action == "void",
            void_bad=max(1, to_packets(config.faults.void_bad_s)),
            give_up=max(1, to_packets(config.faults.give_up_s)),
        )
        if uncued := self.uncued:
            n_packets = None if uncued.seconds is None else max(1, to_packets(uncued.seconds))
            if uncued.task == "control":
                waits = uncued.settle_s, config.control.refractory_s
                return SelfPaced(rules, n_packets, *map(to_packets, waits))
            return Resting(rules, n_packets, uncued.eyes)
        if self.stream.cued:
            return CuedTrials(rules)
        timing = Timing(
            lead_in=to_packets(protocol.lead_in_s),
            fixation=to_packets(protocol.fixation_s),
            cue=to_packets(protocol.cue_s),
            task=max(1, to_packets(protocol.guide_s if guided else protocol.timeout_s)),
            result=to_packets(protocol.result_s),
            rest=to_packets(protocol.rest_s),
            rest_jitter=to_packets(protocol.rest_jitter_s),
        )
        if self.sham:
            return ShamTrials(rules, timing, self.seed, self.done, self.sham)
        return ScheduledTrials(rules, timing, self.seed, self.done)

    def to_entry(self) -> Entry:
        """As plain JSON values, which keep every bit of a float."""
        return {
            "stream": asdict(self.stream),
            "config": self.config.model_dump(mode="json"),
            "classes": self.classes,
            "montage": asdict(self.montage),
            "seed": self.seed,
            "decoder": self.decoder and base64.b64encode(self.decoder.to_bytes()).decode(),
            "adaptation": adaptation_entry(self.adaptation),
            "done": self.done,
            "sham": [asdict(trial) for trial in self.sham],
            "uncued": self.uncued and asdict(self.uncued),
            "versions": versions(),
        }

    @classmethod
    def from_entry(cls, entry: Entry, name: str) -> "RunSetup":
        """The setup that the recording called ``name`` was made with."""
        try:
            packed = entry["decoder"] and io.BytesIO(base64.b64decode(entry["decoder"]))
            return cls(
                TypeAdapter(StreamInfo).validate_python(entry["stream"]),
                Config.model_validate(entry["config"]),
                tuple(entry["classes"]),
                TypeAdapter(Montage).validate_python(entry["montage"]),
                int(entry["seed"]),
                Decoder.read(packed, f"The decoder in {name}") if packed else None,
                adaptation_from(entry["adaptation"]),
                tuple(map(int, entry.get("done", ()))),
                TypeAdapter(Uncued | None).validate_python(entry.get("uncued")),
                TypeAdapter(tuple[ShamTrial, ...]).validate_python(entry.get("sham", ())),
            )
        except InputError:
            raise
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(
                f"{name} is damaged: its settings cannot be read ({error})."
            ) from error


def thresholds_for(config: Config, classes: tuple[str, ...]) -> tuple[float, ...]:
    """One threshold per class, each above the evidence that a trial starts with."""
    given = {name.casefold(): value for name, value in config.feedback.thresholds.items()}
    for name in given.keys() - {name.casefold() for name in classes}:
        raise InputError(f"feedback.thresholds: '{name}' is not a class. {suggest(name, classes)}")
    values = tuple(given.get(name.casefold(), config.feedback.threshold) for name in classes)
    if min(values) <= 1 / len(classes):
        raise InputError(
            f"A threshold of {min(values):g} is reached before the trial starts: with "
            f"{len(classes)} classes it must be above {1 / len(classes):.3g}."
        )
    return values


def adaptation_entry(adaptation: Adaptation | None) -> dict[str, Any] | None:
    """An adaptation state as plain JSON values."""
    if adaptation is None:
        return None
    references = [matrix.tolist() for matrix in adaptation.references]
    named = {
        key: arrays and {name: array.tolist() for name, array in arrays.items()}
        for key, arrays in (
            ("classifier", adaptation.classifier),
            ("tracking", adaptation.tracking),
        )
    }
    return {"references": references, "n_windows": adaptation.n_windows, **named}


def adaptation_from(entry: dict[str, Any] | None) -> Adaptation | None:
    """The inverse of ``adaptation_entry``."""
    if entry is None:
        return None
    references = tuple(np.array(matrix, dtype=float) for matrix in entry["references"])
    learnt, tracking = (
        lists and {name: np.array(values) for name, values in lists.items()}
        for lists in (entry["classifier"], entry.get("tracking"))
    )
    return Adaptation(references, int(entry["n_windows"]), learnt, tracking)


def input_entry(message: Input) -> Entry:
    """An input as plain JSON values."""
    return {"type": type(message).__name__, **asdict(message)}


def input_from(entry: Entry) -> Input:
    """The inverse of ``input_entry``."""
    return _INPUT_TYPES[entry["type"]].validate_python(entry)


@cache
def versions() -> dict[str, str]:
    """What the last bits of a result can depend on."""
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba")}
    machine = f"{platform.system()} {platform.machine()}"
    return {
        "bci-online": __version__,
        "python": platform.python_version(),
        **libraries,
        "machine": machine,
        "cpu": _processor(),
    }


def _processor() -> str:
    """What the kernels are compiled for, with the features that change their rounding."""
    name = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    features: list[str] = []
    with contextlib.suppress(RuntimeError):
        found = os.environ.get("NUMBA_CPU_FEATURES") or llvm.get_host_cpu_features().flatten()
        features = [feature for feature in _ROUNDING_FEATURES if f"+{feature}" in found.split(",")]
    return " ".join([name, *features])
