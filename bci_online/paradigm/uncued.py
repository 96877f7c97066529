"""Runs without trials."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from bci_online.paradigm.inputs import Cue
from bci_online.paradigm.markers import (
    COMMAND_OFFSET,
    COMMAND_PREFIX,
    REST_CODES,
    Marker,
    class_code,
    class_key,
)
from bci_online.paradigm.state import Outcome, Phase, View
from bci_online.paradigm.trial_logic import Rules, Signal, TrialLogic

_IDLE = ("rest", "idle", "relax")


@dataclass(frozen=True)
class Uncued:
    """What a run without trials is for, and how long it lasts."""

    task: Literal["rest", "control"] = "rest"
    seconds: float | None = None
    """None is until it is stopped."""
    eyes: Literal["open", "closed"] = "open"
    settle_s: float = 0.0
    """In control: the first seconds, which are taken as rest and give no command."""


def rest_class(classes: Sequence[str]) -> int | None:
    """The place of the class that means no command, if there is one."""
    return next((k for k, name in enumerate(classes) if class_key(name) in _IDLE), None)


class _NoTrials(TrialLogic):
    """Lasts so many packets. Time stands still in a pause."""

    def __init__(self, rules: Rules, n_packets: int | None) -> None:
        super().__init__(rules)
        self._length, self._elapsed = n_packets, 0

    def add(self, cue: Cue) -> None:
        """A played recording's cues mean nothing here."""

    def _tick(self, end: int) -> None:
        self._elapsed += 1
        if self._length:
            self._progress = self._elapsed / self._length
            if self._elapsed >= self._length:
                self.stop(end, "")

    def _after_void(self, target: int) -> None:
        """There is no trial to void."""


class Resting(_NoTrials):
    """Marks the time and the bad signal, and nothing else."""

    def __init__(self, rules: Rules, n_packets: int | None, eyes: str) -> None:
        super().__init__(rules, n_packets)
        self._name = f"eyes_{eyes}"
        self._span: Marker | None = None
        self._resume()

    def is_task(self, start: int, end: int) -> bool:
        return False

    def _step(self, start: int, end: int, proba: Sequence[float] | None, signal: Signal) -> None:
        if self._span is None:
            self._span = Marker(end if self._elapsed else 0, self._name, REST_CODES[self._name])
            self._markers.append(self._span)
        self._tick(end)

    def _end_span(self, sample: int) -> None:
        if self._span is not None:
            self._markers.append(self._span.ended(sample))
            self._span = None

    def pause(self, sample: int, on: bool) -> None:
        if on:
            self._end_span(sample)
        super().pause(sample, on)

    def stop(self, sample: int, reason: str) -> None:
        self._end_span(sample)
        super().stop(sample, reason)

    def _endure(self, start: int, end: int, signal: Signal) -> None:
        """A recording goes on, whatever the signal is like."""

    def _resume(self) -> None:
        self.phase = Phase.BASELINE


class SelfPaced(_NoTrials):
    """Commands without cues. Evidence starts afresh after a command, a pause or bad signal."""

    def __init__(self, rules: Rules, n_packets: int | None, settle: int, refractory: int) -> None:
        super().__init__(rules, n_packets)
        self._settle, self._refractory, self._rest = settle, refractory, rest_class(rules.classes)
        self._wait = 0
        self._command: int | None = None
        self._resume()

    def is_task(self, start: int, end: int) -> bool:
        return self.phase in (Phase.TASK, Phase.RESULT)

    def advance(
        self, start: int, end: int, proba: Sequence[float] | None, signal: Signal
    ) -> int | None:
        listening = self.phase is Phase.TASK
        super().advance(start, end, proba, signal)
        return self._command if listening else None

    def _step(self, start: int, end: int, proba: Sequence[float] | None, signal: Signal) -> None:
        if self.phase is Phase.READY:
            self._settle -= proba is not None
            self._resume()
        elif self.phase is Phase.RESULT:
            self._wait -= 1
            if self._wait <= 0:
                self._resume()
        elif proba is None:
            self._evidence = self._uniform
        else:
            self._accumulate(proba)
            self._decide(end)
        self._tick(end)

    def _decide(self, end: int) -> None:
        k = self._evidence.index(max(self._evidence))
        if k != self._rest and self._evidence[k] >= self.thresholds[k]:
            name = self.rules.classes[k]
            code = COMMAND_OFFSET + class_code(name, k)
            self._markers.append(Marker(end, COMMAND_PREFIX + name, code))
            self._command, self._wait, self.phase = k, self._refractory, Phase.RESULT

    def void(self, sample: int, reason: str) -> None:
        self._evidence = self._uniform

    def _resume(self) -> None:
        self._evidence, self._command = self._uniform, None
        self.phase = Phase.READY if self._settle > 0 else Phase.TASK

    def view(self) -> View:
        outcome = Outcome.HIT if self.phase is Phase.RESULT else None
        return super().view()._replace(outcome=outcome, command=self._command)
