"""Lets the operator type a note, such as "the participant sneezed", during or between runs."""

from collections.abc import Sequence
from datetime import datetime

import pygame

from bci_online.notices.windows import operator_note
from bci_online.paradigm.inputs import Note
from bci_online.runtime.snapshot import DisplayedRun
from bci_online.visit.operator_state import OperatorState

_MAX_CHARACTERS = 500


class NoteLine:
    """A line of text entry that N opens, Enter saves and Esc discards.

    A note is dated to the moment at which N was pressed. While the line is open, no key has its
    usual effect.

    Parameters
    ----------
    operator : OperatorState
        Gives the run's present sample, and receives each saved note.

    Attributes
    ----------
    text : str or None
        What has been typed so far, or None while the line is closed.
    """

    def __init__(self, operator: OperatorState) -> None:
        self._state = operator
        self.text: str | None = None
        self._opened_at = datetime.now()
        self._opened_in_run: DisplayedRun | None = None
        self._opened_at_sample = 0

    def handle(
        self, events: Sequence[pygame.Event], run: DisplayedRun | None
    ) -> list[pygame.Event]:
        """Consume the events that open, edit or close the note.

        Parameters
        ----------
        events : sequence of pygame.Event
            The events of one frame.
        run : DisplayedRun or None
            The run in progress, if any. A note that is begun during it goes into its recording.

        Returns
        -------
        list of pygame.Event
            The events that were not meant for the note.
        """
        others = []
        just_opened = False
        for event in events:
            key = event.key if event.type == pygame.KEYDOWN else None
            if self.text is None and key == pygame.K_n:
                self._open(run)
                just_opened = True
            elif self.text is None:
                others.append(event)
            elif event.type == pygame.TEXTINPUT:
                # The N that opened the line also arrives as text.
                if not (just_opened and event.text.casefold() == "n"):
                    self.text = (self.text + event.text)[:_MAX_CHARACTERS]
                just_opened = False
            elif key == pygame.K_BACKSPACE:
                self.text = self.text[:-1]
            elif key in (pygame.K_RETURN, pygame.K_KP_ENTER):
                self.save()
            elif key == pygame.K_ESCAPE:
                self.text = None
        return others

    def _open(self, run: DisplayedRun | None) -> None:
        self.text = ""
        self._opened_at = datetime.now().astimezone()
        self._opened_in_run = run
        self._opened_at_sample = 0
        history = self._state.history
        if run is not None and history is not None and history.rows:
            # A row begins with the sample at which its window ends.
            self._opened_at_sample = int(history.rows[-1][0])

    def save(self) -> None:
        """Store what has been typed and close the line. Do nothing if it is not open."""
        if self.text is None:
            return
        text = self.text.strip()
        if not text:
            text = "(no text)"
        self.text = None
        run = self._opened_in_run
        if run is not None and not run.done:
            run.post(Note(self._opened_at_sample, text))
        self._state.on_note(text, self._opened_at)
        self._state.notices.append(operator_note(self._opened_at, text))
