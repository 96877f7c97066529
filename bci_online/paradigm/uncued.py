"""Runs without trials."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from bci_online.paradigm.inputs import Cue
from bci_online.paradigm.logic import Rules, Signal, TrialLogic
from bci_online.paradigm.markers import REST_CODES, Marker
from bci_online.paradigm.state import Phase


@dataclass(frozen=True)
class Uncued:
    """What a run without trials is for, and how long it lasts."""

    task: Literal["rest"] = "rest"
    seconds: float | None = None
    """None is until it is stopped."""
    eyes: Literal["open", "closed"] = "open"


class Resting(TrialLogic):
    """Marks the time and the bad signal, and nothing else. Time stands still in a pause."""

    def __init__(self, rules: Rules, n_packets: int | None, eyes: str) -> None:
        super().__init__(rules)
        self._length, self._elapsed, self._name = n_packets, 0, f"eyes_{eyes}"
        self._span: Marker | None = None
        self._resume()

    def add(self, cue: Cue) -> None:
        """A played recording's cues mean nothing here."""

    def is_task(self, start: int, end: int) -> bool:
        return False

    def _step(self, start: int, end: int, proba: Sequence[float] | None, signal: Signal) -> None:
        if self._span is None:
            self._span = Marker(end if self._elapsed else 0, self._name, REST_CODES[self._name])
            self._markers.append(self._span)
        self._elapsed += 1
        if self._length:
            self._progress = self._elapsed / self._length
            if self._elapsed >= self._length:
                self.stop(end, "")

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

    def _after_void(self, target: int) -> None:
        """There is no trial to void."""

    def _resume(self) -> None:
        self.phase = Phase.BASELINE
