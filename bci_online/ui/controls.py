"""What the keys do. They work alike in both windows."""

import time
from collections.abc import Sequence

import pygame

from bci_online.paradigm.inputs import Pause, SetThresholds, Stop, Void
from bci_online.paradigm.state import Phase
from bci_online.runtime.playback import Playback
from bci_online.runtime.snapshot import Watched
from bci_online.ui.notes import NoteLine
from bci_online.visit.display import Choice
from bci_online.visit.operator_state import OperatorState

THRESHOLD_STEP = 0.01
_CONFIRM_S = 3.0
_ACROSS = {pygame.K_LEFT: -1, pygame.K_RIGHT: 1}
_DOWN = {pygame.K_UP: -1, pygame.K_DOWN: 1}


class Controls:
    """Turns events into a run's inputs and the operator's choices, and holds the selection."""

    def __init__(self, operator: OperatorState, *, has_operator: bool) -> None:
        self._state, self._has_operator = operator, has_operator
        self._closed = False
        self._pending: tuple[Choice, str, float] | None = None
        self.note = NoteLine(operator)
        self.channel = ""
        self.class_index = 0

    @property
    def prompt(self) -> str:
        """What a second press of the last key would do, or the note being typed."""
        if self.note.text is not None:
            return f"Note (Enter keeps it): {self.note.text[-40:]}▏"
        pending = self._pending
        return pending[1] if pending and time.monotonic() < pending[2] else ""

    def handle(self, events: Sequence[pygame.Event], run: Watched | None) -> Choice | None:
        """Act on a frame's events. A choice made during a run also ends that run."""
        self._closed |= any(event.type in (pygame.QUIT, pygame.WINDOWCLOSE) for event in events)
        if self._closed:
            self.note.save()
            return self._choose(Choice("quit"), "the window was closed", run)
        if self._has_operator:
            events = self.note.take(events, run)
        choices = [self._key(event.key, run) for event in events if event.type == pygame.KEYDOWN]
        return next((choice for choice in choices if choice), None)

    def _choose(self, choice: Choice, reason: str, run: Watched | None) -> Choice:
        if run is not None:
            run.post(Stop(reason))
        return choice

    def _key(self, key: int, run: Watched | None) -> Choice | None:
        if key == pygame.K_ESCAPE:
            if self._state.in_session:
                return self._confirm(Choice("quit"), "Esc", "stop for now", run)
            return self._choose(Choice("quit"), "Esc was pressed", run)
        if run is None and key in (pygame.K_SPACE, pygame.K_RETURN):
            return Choice("go")
        if run is not None and key == pygame.K_SPACE:
            run.post(Pause(run.snapshot.view.phase is not Phase.PAUSED))
        elif isinstance(run, Playback):
            if key in _ACROSS:
                run.skip(_ACROSS[key])
            run.hasten(2.0 ** -_DOWN.get(key, 0))
        elif self._has_operator:
            return self._operator_key(key, run)
        return None

    def _operator_key(self, key: int, run: Watched | None) -> Choice | None:
        operator = self._state
        if key == pygame.K_v and run is not None:
            run.post(Void("voided by the operator"))
        elif key in _DOWN and operator.recent:
            names = operator.recent.names
            at = names.index(self.channel) + _DOWN[key] if self.channel in names else 0
            self.channel = names[at % len(names)]
        elif operator.blind and key not in (pygame.K_r, pygame.K_d):
            return None  # a sham bar would not answer to a threshold
        elif 0 <= key - pygame.K_1 < len(operator.thresholds):
            self.class_index = key - pygame.K_1
        elif operator.thresholds and (key in _ACROSS or key == pygame.K_p):
            self._move_threshold(_ACROSS.get(key, 0), run)
        elif operator.in_session and key == pygame.K_r and operator.can_repeat:
            return self._confirm(Choice("repeat"), "R", "repeat this run", run)
        elif operator.in_session and key == pygame.K_d and self.channel:
            deed = f"{'restore' if self.channel in operator.dropped else 'drop'} {self.channel}"
            return self._confirm(Choice("drop", self.channel), "D", deed, run)
        elif operator.in_session and key == pygame.K_t and operator.thresholds:
            return self._confirm(Choice("retrain"), "T", "retrain with today's feedback runs", run)
        return None

    def _move_threshold(self, steps: int, run: Watched | None) -> None:
        """No steps goes back to the suggested thresholds."""
        operator = self._state
        values = list(operator.thresholds)
        moved = values[self.class_index] + steps * THRESHOLD_STEP
        values[self.class_index] = round(min(max(moved, 1 / len(values) + THRESHOLD_STEP), 0.99), 4)
        operator.override = tuple(values) if steps else ()
        operator.on_override(operator.override)
        if run is not None:
            run.post(SetThresholds(operator.thresholds))

    def _confirm(self, choice: Choice, key: str, deed: str, run: Watched | None) -> Choice | None:
        """These end a run, so a slip of the finger must not be enough."""
        if self.prompt and self._pending and self._pending[0] == choice:
            self._pending = None
            return self._choose(choice, f"the operator chose to {deed}", run)
        self._pending = choice, f"Press {key} again to {deed}", time.monotonic() + _CONFIRM_S
        return None
