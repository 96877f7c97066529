"""Trials whose timing is given from outside, by the events of a recording or a played stream.

The run cannot move, shorten or repeat such a trial. It follows each ``Cue`` as the samples reach
it, and scores the decoder's windows that lie inside the cue's task period.
"""

from collections import deque
from collections.abc import Sequence

from typing_extensions import override

from bci_online.paradigm.inputs import Cue
from bci_online.paradigm.state import Phase
from bci_online.paradigm.trial_logic import OpenTrial, Rules, SignalQuality, TrialLogic

_RESULT_PACKETS = 32
"""How long a trial's outcome stays on the screen if no cue follows sooner: 2 s."""


class CuedTrials(TrialLogic):
    """The state machine of a run that follows a queue of cues.

    The participant went on imagining until the end of the task period, so windows are scored until
    then, even after a command has been given.

    Parameters
    ----------
    rules : Rules
        The classes, thresholds and limits. If ``n_trials`` is 0, every cue is followed.
    """

    def __init__(self, rules: Rules) -> None:
        super().__init__(rules)
        self._queue: deque[Cue] = deque()
        self._cue: Cue | None = None
        self._packets_since_trial = 0

    @override
    def add(self, cue: Cue) -> None:
        self._queue.append(cue)

    @override
    def is_task(self, start: int, end: int) -> bool:
        if self._cue is None or self._trial is None:
            return False
        return self._cue.task.holds(start, end)

    @override
    def _step(
        self, start: int, end: int, proba: Sequence[float] | None, signal: SignalQuality
    ) -> None:
        if self._trial is not None and self._cue is not None:
            if self.is_task(start, end):
                moves_bar = end > self._cue.feedback
                self._score_window(self._trial, end, proba, signal, moves_bar=moves_bar)
            self._advance_trial(self._trial, self._cue, end)
        # One packet can end a trial, begin the next and start that one's bar.
        if self._trial is None:
            self._between_trials(end)
        trial, cue = self._trial, self._cue
        if trial is not None and cue is not None and trial.feedback < 0 and end >= cue.feedback:
            self._start_bar(trial, max(0, cue.feedback))

    def _advance_trial(self, trial: OpenTrial, cue: Cue, end: int) -> None:
        """Update the fraction of the time used, and close the trial when its time is up."""
        elapsed = end - cue.feedback
        duration = cue.stop - cue.feedback
        if trial.command is None and elapsed > 0:
            self._progress = elapsed / duration if elapsed < duration else 1.0
        if end >= cue.stop:
            self._close_trial(cue.stop)

    def _between_trials(self, end: int) -> None:
        """Drop the cues that are already over, and begin the next one if it is due."""
        while self._queue and self._queue[0].stop <= end:
            self._queue.popleft()
        self._packets_since_trial += 1
        if 0 < self.rules.n_trials <= self._n_done:
            self.phase = Phase.DONE
        elif self._queue and self._queue[0].onset <= end:
            self._cue = self._queue.popleft()
            self._packets_since_trial = 0
            self._show_cue(self._open_trial(self._cue.target), self._cue.onset)
        elif self.phase is Phase.RESULT and self._packets_since_trial > _RESULT_PACKETS:
            self.phase = Phase.REST

    @override
    def _after_void(self, target: int) -> None:
        """Do nothing, because a trial that was timed from outside cannot be repeated."""
