"""Trials whose bar follows another participant's, while this one is truly decoded."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from bci_online.paradigm.markers import Marker
from bci_online.paradigm.scheduled import ScheduledTrials, Timing
from bci_online.paradigm.state import Outcome, View
from bci_online.paradigm.trial_logic import OpenTrial, Rules, Signal


@dataclass(frozen=True)
class ShamTrial:
    """Someone else's trial, with its cued class exchanged for the first."""

    shares: tuple[tuple[float, ...], ...]
    """Per packet and class: how far the bar stood from the start (0) towards its line (1)."""
    command: int | None


def exchanged(k: int, target: int) -> int:
    """A class's place when the first and the cued one change places."""
    return {0: target, target: 0}.get(k, k)


class ShamTrials(ScheduledTrials):
    """The open trial is the one shown. The decoded one goes on beside it, and is the one kept."""

    def __init__(
        self,
        rules: Rules,
        timing: Timing,
        seed: int,
        done: Sequence[int],
        script: Sequence[ShamTrial],
    ) -> None:
        super().__init__(rules, timing, seed, done)
        self._script, self._first = script, self._n_done
        self._decoded = self._shown = OpenTrial(0, [])
        self._bar = self._uniform

    def _open(self, target: int) -> OpenTrial:
        self._shown, self._bar = super()._open(target), self._uniform
        self._decoded = OpenTrial(target, self._shown.votes)
        return self._shown

    def _count(
        self, trial: OpenTrial, end: int, proba: Sequence[float] | None, signal: Signal, bar: bool
    ) -> None:
        super()._count(self._decoded, end, proba, signal, bar)
        if proba is None:
            return  # a true bar holds on bad signal, so this one must
        theirs = self._script[(self._n_done - self._first) % len(self._script)]
        elapsed, length = self._timing.task - self._left, self._timing.task
        if theirs.command is not None:
            length = min(length, len(theirs.shares))
        shares = theirs.shares[(min(elapsed, length) * len(theirs.shares) - 1) // length]
        start = self._uniform[0]
        self._bar = tuple(
            start + shares[exchanged(k, trial.target)] * (limit - start)
            for k, limit in enumerate(self.thresholds)
        )
        if theirs.command is not None and elapsed >= length:
            super()._deliver(trial, end, exchanged(theirs.command, trial.target))

    def _deliver(self, trial: OpenTrial, end: int, command: int) -> None:
        trial.command, trial.command_sample = command, end
        self._mark(end, f"decoded_{self._outcome(trial)}")

    def _mark(self, sample: int, name: str) -> Marker:
        plain = name in (Outcome.HIT, Outcome.MISS, Outcome.TIMEOUT)
        return super()._mark(sample, f"sham_{name}" if plain else name)

    def _close(self, sample: int, void_reason: str = "") -> None:
        super()._close(sample, void_reason)
        seen, own = self._finished[-1], self._decoded
        self._finished[-1] = replace(
            seen,
            outcome=seen.outcome if void_reason else self._outcome(own),
            command=own.command,
            command_sample=own.command_sample,
            n_bar=own.n_bar,
            n_bar_correct=own.n_bar_correct,
            n_rejected=own.n_rejected,
            shown=seen.outcome,
        )

    def view(self) -> View:
        return super().view()._replace(evidence=self._bar, decoded=self._evidence)
