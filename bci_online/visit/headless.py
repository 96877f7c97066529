"""The display of a visit without windows, which reports in notices instead."""

import sys
import time
from collections.abc import Callable, Sequence

from typing_extensions import override

from bci_online.notices import visits as notices
from bci_online.notices.notice import Notice
from bci_online.paradigm.scores import Scores
from bci_online.paradigm.state import Phase, View
from bci_online.runtime.snapshot import Alert, DisplayedRun, RunLabel
from bci_online.visit.display import Choice, Display, T
from bci_online.visit.operator_state import OperatorState

_POLL_S = 0.02
_REPEAT_ALERT_S = 5.0
"""While the signal stays bad for the same reason, this is said again at this interval."""


class Headless(Display):
    """A display that says in text what the windows would show, and waits only for answers.

    Parameters
    ----------
    notify : callable
        Receives each notice.
    fast : bool
        Whether runs go faster than real time. Then there are no breaks between runs, and single
        trials and commands are not reported.
    """

    def __init__(self, notify: Callable[[Notice], None], *, fast: bool = False) -> None:
        self._notify = notify
        self._fast = fast
        self.operator = OperatorState()
        self.attended = False
        self.progress = None

    @override
    def watch(self, run: DisplayedRun) -> Choice:
        silent_until: dict[str, float] = {}
        reported_cue_sample = -1
        previous_command = None
        while not run.done:
            time.sleep(_POLL_S)
            snapshot = run.snapshot
            now = time.monotonic()
            if snapshot.alert in (Alert.BAD_SIGNAL, Alert.MUSCLE) and now > silent_until.get(
                snapshot.detail, 0.0
            ):
                silent_until[snapshot.detail] = now + _REPEAT_ALERT_S
                self._notify(notices.not_decoding(snapshot.detail))
            if self._fast:
                continue
            view = snapshot.view
            if view.phase is Phase.RESULT and view.cue_sample != reported_cue_sample:
                reported_cue_sample = view.cue_sample
                self._report_trial(run.label, view)
            if run.label.uncued and view.command is not None and view.command != previous_command:
                self._notify(notices.command_given(run.label.classes[view.command]))
            previous_command = view.command
        return Choice()

    def _report_trial(self, label: RunLabel, view: View) -> None:
        target = 0 if view.target is None else view.target
        self._notify(notices.trial_ended(label.classes[target], str(view.outcome)))

    @override
    def summary(self, label: RunLabel, scores: Scores, *, wait_s: float | None) -> Choice:
        if wait_s and label.number < label.n_runs and not self._fast:
            time.sleep(wait_s)  # the participant's break
        return Choice()

    @override
    def message(self, title: str, lines: Sequence[str], *, wait_s: float | None) -> Choice:
        return Choice()

    @override
    def ask(self, question: str, answers: Sequence[str], hint: str) -> Choice:
        at_terminal = all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))
        if self._fast or not at_terminal:
            return Choice()
        numbers = [str(number) for number in range(1, len(answers) + 1)]
        lines = [f"  {number}  {answer}" for number, answer in zip(numbers, answers, strict=True)]
        while True:
            # The standard output is kept for results, such as those of --json.
            sys.stderr.write("\n".join([question, *lines, f"{hint}: "]))
            sys.stderr.flush()
            typed = sys.stdin.readline()
            if not typed:
                return Choice()
            if typed.strip() in numbers:
                return Choice(answer=numbers.index(typed.strip()))

    @override
    def working(self, text: str, job: Callable[[], T]) -> T:
        activity = text if self.operator.busy_with is None else self.operator.busy_with
        if activity:
            self._notify(notices.slow_job_starts(activity))
        return job()

    @override
    def close(self) -> None:
        """Do nothing, as there is no window."""
