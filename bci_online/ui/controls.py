"""Turns key presses into inputs for the run and choices for the visit.

An *input* acts within a run: it pauses it, voids a trial or sets thresholds. A *choice* says what
the visit does next: go on, quit, repeat the run, drop a channel or retrain. The keys work alike in
both windows.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import pygame

from bci_online.paradigm.inputs import Pause, SetThresholds, Stop, Void
from bci_online.paradigm.state import Phase
from bci_online.runtime.playback import Playback
from bci_online.runtime.snapshot import DisplayedRun
from bci_online.ui.notes import NoteLine
from bci_online.ui.trace_view import TraceView
from bci_online.visit.display import Choice
from bci_online.visit.operator_state import OperatorState

THRESHOLD_STEP = 0.01
_MAX_THRESHOLD = 0.99
_CONFIRM_S = 3.0
"""How long a key that ends a run waits to be pressed a second time."""
_NOTE_CHARACTERS_SHOWN = 40
_HORIZONTAL_STEPS = {pygame.K_LEFT: -1, pygame.K_RIGHT: 1}
_VERTICAL_STEPS = {pygame.K_UP: -1, pygame.K_DOWN: 1}
_PAGE_STEPS = {pygame.K_PAGEUP: -1, pygame.K_PAGEDOWN: 1}
_SCALE_STEPS = {
    **dict.fromkeys((pygame.K_PLUS, pygame.K_EQUALS, pygame.K_KP_PLUS), 1),
    **dict.fromkeys((pygame.K_MINUS, pygame.K_KP_MINUS), -1),
}
_SPEED_FACTORS = {pygame.K_UP: 2.0, pygame.K_DOWN: 0.5}


class _Unconfirmed(NamedTuple):
    """A choice whose key has been pressed once."""

    choice: Choice
    prompt: str
    expires_at: float


def _number_index(event: pygame.Event) -> int | None:
    """Return 0 to 8 for the keys 1 to 9, and None for any other."""
    # On some keyboards, such as the French, the number row gives other keys but the same codes.
    scancode = getattr(event, "scancode", 0)
    indices = (event.key - pygame.K_1, event.key - pygame.K_KP1, scancode - pygame.KSCAN_1)
    return next((index for index in indices if 0 <= index < 9), None)


class Controls:
    """Handles the keys, and remembers which channel and class the operator has selected.

    Parameters
    ----------
    operator : OperatorState
        What the visit allows at present. Changed thresholds and notes are passed to it.
    has_operator : bool
        Whether there is an operator's window. Without one only Space, Enter, Esc and the keys of a
        playback work.

    Attributes
    ----------
    note : NoteLine
        The note that the operator may be typing.
    channel : str
        The selected channel, which D drops or restores. It is empty if there is none.
    class_index : int
        The class whose threshold the left and right arrow keys change.
    traces : TraceView
        The scale and the page of the EEG traces.
    details : bool
        Whether the window shows the signal's indices, κ_norm and the paths of files.
    """

    def __init__(self, operator: OperatorState, *, has_operator: bool) -> None:
        self._state, self._has_operator = operator, has_operator
        self._closed = False
        self._unconfirmed: _Unconfirmed | None = None
        self._n_answers = 0
        self.note = NoteLine(operator)
        self.channel = ""
        self.class_index = 0
        self.traces = TraceView()
        self.details = False

    @property
    def prompt(self) -> str:
        """The note being typed, or the request to press a key again; empty if there is neither."""
        text, unconfirmed = self.note.text, self._unconfirmed
        if text is not None:
            return f"Note (Enter keeps it): {text[-_NOTE_CHARACTERS_SHOWN:]}▏"
        if unconfirmed is not None and time.monotonic() < unconfirmed.expires_at:
            return unconfirmed.prompt
        return ""

    @contextmanager
    def asking(self, n_answers: int) -> Iterator[None]:
        """Let the number keys answer a question, and no other key go on, while the block lasts."""
        self._n_answers = n_answers
        try:
            yield
        finally:
            self._n_answers = 0

    def handle(self, events: Sequence[pygame.Event], run: DisplayedRun | None) -> Choice | None:
        """Act on the events of one frame.

        Parameters
        ----------
        events : sequence of pygame.Event
            The events since the last frame.
        run : DisplayedRun or None
            The run or playback on the screen, or None between runs.

        Returns
        -------
        Choice or None
            What the operator chose, if anything. A choice during a run also stops that run. Once a
            window has been closed, every call returns the choice to quit.
        """
        if any(event.type in (pygame.QUIT, pygame.WINDOWCLOSE) for event in events):
            self._closed = True
        if self._closed:
            self.note.save()
            return self._choose(Choice("quit"), "the window was closed", run)
        if self._has_operator:
            events = self.note.handle(events, run)
        choices = [self._press(event, run) for event in events if event.type == pygame.KEYDOWN]
        return next((choice for choice in choices if choice is not None), None)

    def _choose(self, choice: Choice, reason: str, run: DisplayedRun | None) -> Choice:
        """Stop the run, if there is one, and return the choice."""
        if run is not None:
            run.post(Stop(reason))
        return choice

    def _confirm(
        self, choice: Choice, key: str, action: str, run: DisplayedRun | None
    ) -> Choice | None:
        """Make a choice only at the second press, so that a slip of the finger ends no run."""
        if self.prompt and self._unconfirmed is not None and self._unconfirmed.choice == choice:
            self._unconfirmed = None
            return self._choose(choice, f"the operator chose to {action}", run)
        prompt = f"Press {key} again to {action}"
        self._unconfirmed = _Unconfirmed(choice, prompt, time.monotonic() + _CONFIRM_S)
        return None

    def _press(self, event: pygame.Event, run: DisplayedRun | None) -> Choice | None:
        number, pairs = _number_index(event), self._state.pairs
        if pairs is not None and number is not None:
            pairs.select(number)
        elif pairs is not None and event.key in _HORIZONTAL_STEPS:
            pairs.step(_HORIZONTAL_STEPS[event.key])
        elif not self._n_answers or event.key == pygame.K_ESCAPE:
            return self._key(event.key, run)
        elif number is not None and number < self._n_answers:
            return Choice(answer=number)
        else:
            self._view_key(event.key)
        return None

    def _view_key(self, key: int) -> None:
        """Handle the keys that change only what the operator's window shows."""
        if key in _SCALE_STEPS:
            self.traces.magnify(_SCALE_STEPS[key])
        elif key in _PAGE_STEPS:
            self.traces.turn_page(_PAGE_STEPS[key])
        elif key == pygame.K_a:
            self.traces.automatic = True
        elif key == pygame.K_i:
            self.details = not self.details

    def _key(self, key: int, run: DisplayedRun | None) -> Choice | None:
        self._view_key(key)
        if key == pygame.K_ESCAPE:
            if self._state.in_session:
                return self._confirm(Choice("quit"), "Esc", "stop for now", run)
            return self._choose(Choice("quit"), "Esc was pressed", run)
        if run is None and key in (pygame.K_SPACE, pygame.K_RETURN):
            return Choice("go")
        if run is not None and key == pygame.K_SPACE:
            run.post(Pause(run.snapshot.view.phase is not Phase.PAUSED))
        elif isinstance(run, Playback):
            if key in _HORIZONTAL_STEPS:
                run.skip(_HORIZONTAL_STEPS[key])
            elif key in _SPEED_FACTORS:
                run.multiply_speed(_SPEED_FACTORS[key])
        elif self._has_operator:
            return self._operator_key(key, run)
        return None

    def _operator_key(self, key: int, run: DisplayedRun | None) -> Choice | None:
        operator = self._state
        if key == pygame.K_v and run is not None:
            run.post(Void("voided by the operator"))
        elif key in _VERTICAL_STEPS and operator.recent:
            self._select_channel(operator.recent.names, _VERTICAL_STEPS[key])
        elif operator.blind and key not in (pygame.K_r, pygame.K_d):
            return None  # A sham bar would not respond to a threshold, and so give itself away.
        elif 0 <= key - pygame.K_1 < len(operator.thresholds):
            self.class_index = key - pygame.K_1
        elif operator.thresholds and key in _HORIZONTAL_STEPS:
            self._override_thresholds(self._stepped_thresholds(_HORIZONTAL_STEPS[key]), run)
        elif operator.thresholds and key == pygame.K_p:
            self._override_thresholds((), run)
        elif operator.in_session:
            return self._session_key(key, run)
        return None

    def _session_key(self, key: int, run: DisplayedRun | None) -> Choice | None:
        """Handle the keys that change the course of a visit."""
        operator = self._state
        if key == pygame.K_r and operator.can_repeat:
            return self._confirm(Choice("repeat"), "R", "repeat this run", run)
        if key == pygame.K_d and self.channel:
            verb = "restore" if self.channel in operator.dropped else "drop"
            return self._confirm(Choice("drop", self.channel), "D", f"{verb} {self.channel}", run)
        if key == pygame.K_t and operator.thresholds:
            return self._confirm(Choice("retrain"), "T", "retrain with today's feedback runs", run)
        return None

    def _select_channel(self, names: Sequence[str], step: int) -> None:
        index = names.index(self.channel) + step if self.channel in names else 0
        self.channel = names[index % len(names)]

    def _stepped_thresholds(self, steps: int) -> tuple[float, ...]:
        """Return the thresholds with the selected class's moved, but kept above chance."""
        values = list(self._state.thresholds)
        lowest = 1 / len(values) + THRESHOLD_STEP
        moved = values[self.class_index] + steps * THRESHOLD_STEP
        values[self.class_index] = round(min(max(moved, lowest), _MAX_THRESHOLD), 4)
        return tuple(values)

    def _override_thresholds(self, values: tuple[float, ...], run: DisplayedRun | None) -> None:
        """Set the operator's own thresholds. An empty tuple goes back to the proposed ones."""
        self._state.override = values
        self._state.on_thresholds_changed(values)
        if run is not None:
            run.post(SetThresholds(self._state.thresholds, proposed=not values))
