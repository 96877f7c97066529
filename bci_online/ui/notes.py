"""The line into which the operator types a note."""

from collections.abc import Sequence
from datetime import datetime

import pygame

from bci_online.paradigm.inputs import Note
from bci_online.runtime.snapshot import Watched
from bci_online.visit.operator_state import OperatorState

_LONGEST = 500


class NoteLine:
    """A note belongs to the moment when N was pressed. While it is open, no key does its job."""

    def __init__(self, operator: OperatorState) -> None:
        self._state = operator
        self.text: str | None = None
        self._moment: tuple[datetime, Watched | None, int] = datetime.now(), None, 0

    def take(self, events: Sequence[pygame.Event], run: Watched | None) -> list[pygame.Event]:
        """The events that were not for the note."""
        others, opened = [], False
        for event in events:
            key = event.key if event.type == pygame.KEYDOWN else None
            if self.text is None and key == pygame.K_n:
                history = self._state.history
                at = int(history.rows[-1][0]) if run and history and history.rows else 0
                self.text, self._moment, opened = "", (datetime.now().astimezone(), run, at), True
            elif self.text is None:
                others.append(event)
            elif event.type == pygame.TEXTINPUT:
                # The N that opened the line also arrives as text.
                if not (opened and event.text.casefold() == "n"):
                    self.text = (self.text + event.text)[:_LONGEST]
                opened = False
            elif key == pygame.K_BACKSPACE:
                self.text = self.text[:-1]
            elif key in (pygame.K_RETURN, pygame.K_KP_ENTER):
                self.save()
            elif key == pygame.K_ESCAPE:
                self.text = None
        return others

    def save(self) -> None:
        """Keep what has been typed, if a note is open."""
        if self.text is None:
            return
        text, self.text, (time, run, at) = self.text.strip() or "(no text)", None, self._moment
        if run is not None and not run.done:
            run.post(Note(at, text))
        self._state.on_note(text, time)
        self._state.notices.append(f"Note at {time:%H:%M:%S}: {text}")
