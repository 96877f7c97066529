"""Counts what a live or replayed run leaves out of its scores, from the engine's outputs."""

from collections import deque
from collections.abc import Iterable

from bci_online.decoding.left_out import LeftOut, Rejection, cause_of_void
from bci_online.dsp.gate import Status
from bci_online.paradigm.inputs import Cue, Input
from bci_online.paradigm.state import Outcome, Phase
from bci_online.runtime.engine import Output, Window
from bci_online.runtime.setup import RunSetup

_MISSED = "over before the trial could start, as in a pause"


class Tally:
    """Follows one run, and counts its voided trials, missed cues and rejected windows.

    Parameters
    ----------
    setup : RunSetup
        The setup of the run's engine.
    """

    def __init__(self, setup: RunSetup) -> None:
        self._uncued = setup.uncued is not None
        self._self_paced = setup.uncued is not None and setup.uncued.task == "control"
        self._counts = LeftOut()
        self._packet_edges = deque([0], maxlen=setup.window + 1)
        self._coming_cues: deque[Cue] = deque()
        self._past_onsets: list[int] = []
        self._trial_onsets: set[int] = set()
        self._last_rejection: Rejection | None = None

    def expect(self, message: Input) -> None:
        """Take note of an input to the engine, before the outputs that follow it are added."""
        if isinstance(message, Cue) and not self._uncued:
            self._coming_cues.append(message)

    def add(self, outputs: Iterable[Output]) -> None:
        """Count the engine's next outputs."""
        for window, view, _, trials in outputs:
            if window is not None:
                self._add_window(window, paused=view.phase is Phase.PAUSED)
            for trial in trials:
                self._trial_onsets.add(trial.cue)
                if trial.outcome is Outcome.VOID:
                    self._counts.cues[cause_of_void(trial, self._last_rejection)] += 1

    def _add_window(self, window: Window, *, paused: bool) -> None:
        self._packet_edges.append(window.end)
        cues = self._coming_cues
        while cues and cues[0].stop < window.end:
            self._past_onsets.append(cues.popleft().onset)
        if self._self_paced:
            in_task = window.status is not Status.WARMUP
        else:
            # A task period that was timed from outside goes on after its trial has been voided.
            in_cue = bool(cues) and cues[0].task.holds(self._packet_edges[0], window.end)
            in_task = window.task or in_cue
        if window.status is not Status.OK:
            self._last_rejection = Rejection(window.status, window.culprit)
        if in_task and not paused:
            self._counts.n_windows += 1
            if window.status is not Status.OK:
                self._counts.windows[Rejection(window.status, window.culprit)] += 1

    def left_out(self) -> LeftOut:
        """Return the counts so far."""
        counts = LeftOut.pooled([self._counts])
        for onset in self._past_onsets:
            # A trial whose cue came before the first sample does not store its onset.
            if onset >= 0 and onset not in self._trial_onsets:
                counts.cues[_MISSED] += 1
        return counts
