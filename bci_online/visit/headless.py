"""The display of a run without a window."""

import time
from collections.abc import Callable, Sequence

from bci_online.paradigm.scores import Scores
from bci_online.paradigm.state import Phase
from bci_online.runtime.snapshot import Alert, RunLabel, Watched
from bci_online.visit.display import Choice, T
from bci_online.visit.operator_state import OperatorState

_POLL_S = 0.02
_REPEAT_S = 5.0


class Headless:
    """Says in text what the screen would warn of, and never waits for a key."""

    def __init__(self, notify: Callable[[str], None], *, fast: bool = False) -> None:
        self._notify, self._fast = notify, fast
        self.operator, self.attended = OperatorState(), False

    def watch(self, run: Watched) -> Choice:
        said: dict[str, float] = {}
        shown, command = -1, None
        while not run.done:
            time.sleep(_POLL_S)
            snapshot, now = run.snapshot, time.monotonic()
            if snapshot.alert is Alert.BAD_SIGNAL and now > said.get(snapshot.detail, 0.0):
                said[snapshot.detail] = now + _REPEAT_S
                self._notify(f"Not decoding: {snapshot.detail}.")
            view = snapshot.view
            if not self._fast and view.phase is Phase.RESULT and view.cue_sample != shown:
                shown = view.cue_sample
                self._notify(f"  {run.label.classes[view.target or 0]}: {view.outcome}")
            if run.label.uncued and not self._fast and view.command not in (command, None):
                self._notify(f"  command: {run.label.classes[view.command or 0]}")
            command = view.command
        return Choice()

    def summary(self, label: RunLabel, scores: Scores, *, wait_s: float | None) -> Choice:
        if label.number < label.n_runs and not self._fast:
            time.sleep(wait_s or 0)
        return Choice()

    def message(self, title: str, lines: Sequence[str], *, wait_s: float | None) -> Choice:
        return Choice()

    def working(self, text: str, job: Callable[[], T]) -> T:
        if what := text if self.operator.busy_with is None else self.operator.busy_with:
            self._notify(what)
        return job()

    def close(self) -> None:
        """There is no window."""
