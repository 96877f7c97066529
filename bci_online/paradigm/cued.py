"""Trials timed by someone else: a recording's events, or the markers of a played one."""

from collections import deque
from collections.abc import Sequence

from bci_online.paradigm.inputs import Cue
from bci_online.paradigm.state import Phase
from bci_online.paradigm.trial_logic import Rules, Signal, TrialLogic

_RESULT_PACKETS = 32


class CuedTrials(TrialLogic):
    """Follows a queue of cues. Windows are scored to the task's end, even after a command."""

    def __init__(self, rules: Rules) -> None:
        super().__init__(rules)
        self._queue: deque[Cue] = deque()
        self._cue: Cue | None = None
        self._n_idle = 0

    def add(self, cue: Cue) -> None:
        self._queue.append(cue)

    def is_task(self, start: int, end: int) -> bool:
        return (
            self._cue is not None and self._trial is not None and self._cue.task.holds(start, end)
        )

    def _step(self, start: int, end: int, proba: Sequence[float] | None, signal: Signal) -> None:
        trial, cue = self._trial, self._cue
        if trial is not None and cue is not None:
            shown, length = end - cue.feedback, cue.stop - cue.feedback
            if self.is_task(start, end):
                self._count(trial, end, proba, signal, shown > 0)
            if trial.command is None and shown > 0:
                self._progress = shown / length if shown < length else 1.0
            if end >= cue.stop:
                self._close(cue.stop)
        if self._trial is None:
            self._between_trials(end)
        if self._trial and self._cue and self._trial.feedback < 0 and end >= self._cue.feedback:
            self._start_bar(self._trial, max(0, self._cue.feedback))

    def _between_trials(self, end: int) -> None:
        while self._queue and self._queue[0].stop <= end:
            self._queue.popleft()
        self._n_idle += 1
        if 0 < self.rules.n_trials <= self._n_done:
            self.phase = Phase.DONE
        elif self._queue and self._queue[0].onset <= end:
            self._cue, self._n_idle = self._queue.popleft(), 0
            self._show_cue(self._open(self._cue.target), self._cue.onset)
        elif self.phase is Phase.RESULT and self._n_idle > _RESULT_PACKETS:
            self.phase = Phase.REST

    def _after_void(self, target: int) -> None:
        """Someone else's trial cannot be repeated."""
