"""Trials that we time and cue ourselves."""

import random
from collections.abc import Sequence
from dataclasses import dataclass

from bci_online.paradigm.state import Phase
from bci_online.paradigm.task_period import TaskPeriod
from bci_online.paradigm.trial_logic import Rules, Signal, TrialLogic

MIN_VOIDS_ALLOWED = 20


@dataclass(frozen=True)
class Timing:
    """The length of each phase, in packets."""

    lead_in: int
    fixation: int
    cue: int
    task: int
    result: int
    rest: int
    rest_jitter: int


def balanced_order(
    n_trials: int, n_classes: int, rng: random.Random, done: Sequence[int] = ()
) -> list[int]:
    """Targets in random order, no class more than one trial ahead of another in the end.

    ``done`` counts each class's trials in earlier parts of the run, which are among ``n_trials``.

    Only ``random()`` is used: Python promises its sequence for a seed, and replay relies on that.
    """
    classes = sorted(range(n_classes), key=lambda _: rng.random())
    counts, targets = list(done or [0] * n_classes), []
    for _ in range(n_trials - sum(done)):
        targets.append(min(classes, key=counts.__getitem__))
        counts[targets[-1]] += 1
    return sorted(targets, key=lambda _: rng.random())


class ScheduledTrials(TrialLogic):
    """Fixation, cue, task, result and rest. A trial starts only when the signal is usable."""

    def __init__(self, rules: Rules, timing: Timing, seed: int, done: Sequence[int] = ()) -> None:
        super().__init__(rules)
        self._timing = timing
        self._rng = random.Random(seed)
        self._queue = balanced_order(rules.n_trials, len(rules.classes), self._rng, done)
        self._n_done = sum(done)
        self._left = timing.lead_in
        self._n_voids = 0

    def is_task(self, start: int, end: int) -> bool:
        if self.phase is not Phase.TASK or (trial := self._trial) is None:
            return False
        return TaskPeriod(trial.cue, bar_from=trial.feedback).holds(start, end)

    def _step(self, start: int, end: int, proba: Sequence[float] | None, signal: Signal) -> None:
        self._left -= 1
        trial, timing = self._trial, self._timing
        if trial is None:
            if self._left <= 0:
                self._between_trials(end, signal)
        elif self.phase is Phase.TASK:
            self._progress = 1 - self._left / timing.task
            if self.is_task(start, end):
                self._count(trial, end, proba, signal, bar=True)
            if trial.command is not None or self._left <= 0:
                self._close(end)
                self._left = timing.result
        elif self._left <= 0 and self.phase is Phase.FIXATION:
            self._markers.append(trial.markers.pop().ended(end))
            self._show_cue(trial, end)
            self._left = timing.cue
        elif self._left <= 0:
            self._start_bar(trial, end)
            self._left = timing.task

    def _between_trials(self, end: int, signal: Signal) -> None:
        if not self._queue:
            self.phase = Phase.DONE
        elif self.phase is Phase.RESULT:
            jitter = round((2 * self._rng.random() - 1) * self._timing.rest_jitter)
            self.phase, self._left = Phase.REST, self._timing.rest + jitter
        elif signal in (Signal.GOOD, Signal.EYES):
            self._open(self._queue.pop(0)).markers.append(self._mark(end, "fixation"))
            self.phase, self._left = Phase.FIXATION, self._timing.fixation

    def _after_void(self, target: int) -> None:
        # Anywhere among the rest, so that the participant cannot tell what comes next.
        self._queue.insert(int(self._rng.random() * (len(self._queue) + 1)), target)
        self._left = self._timing.result
        self._n_voids += 1
        if self._n_voids > max(MIN_VOIDS_ALLOWED, self.rules.n_trials):
            self.failure = f"{self._n_voids} trials had to be voided"
            self.phase = Phase.DONE

    def _resume(self) -> None:
        super()._resume()
        self._left = self._timing.lead_in
