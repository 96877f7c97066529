"""Keeps the operator's window up to date without slowing down the participant's.

The operator's frames take long to draw. So they are drawn off screen in a thread of their own,
twelve times a second, and the main thread only copies each finished frame to the window.
"""

import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import pygame

from bci_online.config.display import DisplaySettings
from bci_online.runtime.snapshot import DisplayedRun
from bci_online.ui.controls import Controls
from bci_online.ui.operator_view import OperatorView
from bci_online.visit.operator_state import OperatorState

_FRAME_S = 1 / 12


class OperatorWindow:
    """The operator's window. Tab hides and shows it, and a click selects a channel.

    Parameters
    ----------
    window : pygame.Window
        The open window, which ``close`` destroys.
    settings : DisplaySettings
        For the font, and whether the participant's window fills the screen.
    operator : OperatorState
        What there is to show.
    controls : Controls
        Holds the selected channel and class, and the prompt.

    Attributes
    ----------
    hidden : bool
        Whether it is out of sight. It starts so if the participant's window fills the only screen.
    """

    def __init__(
        self,
        window: pygame.Window,
        settings: DisplaySettings,
        operator: OperatorState,
        controls: Controls,
    ) -> None:
        self._window, self._controls = window, controls
        self._view = OperatorView(settings, operator, controls)
        self._drawing_thread = ThreadPoolExecutor(1, "operator")
        self._frame: Future[pygame.Surface] | None = None
        self._next_frame_at = 0.0
        self.hidden = settings.fullscreen and pygame.display.get_num_displays() == 1

    def update(self, events: Sequence[pygame.Event], run: DisplayedRun | None) -> None:
        """Show the latest finished frame, and have the next one drawn when it is due.

        Parameters
        ----------
        events : sequence of pygame.Event
            The events since the last call. Call this once per frame of the participant's window.
        run : DisplayedRun or None
            The run in progress, or None between runs.
        """
        for event in events:
            in_this_window = getattr(event, "window", None) is self._window
            if event.type == pygame.KEYDOWN and event.key == pygame.K_TAB:
                self._toggle_hidden()
            elif event.type == pygame.MOUSEBUTTONDOWN and in_this_window:
                self._controls.channel = self._view.channel_at(event.pos)
        if self._frame is not None and self._frame.done():
            self._window.get_surface().blit(self._frame.result())
            self._window.flip()
            self._frame = None
        if self._frame is None and not self.hidden and time.monotonic() >= self._next_frame_at:
            self._next_frame_at = time.monotonic() + _FRAME_S
            self._frame = self._drawing_thread.submit(self._view.draw, self._window.size, run)

    def _toggle_hidden(self) -> None:
        self.hidden = not self.hidden
        self._window.always_on_top = not self.hidden
        if self.hidden:
            self._window.hide()
        else:
            self._window.show()

    def close(self) -> None:
        """Wait for the frame that is being drawn, and close the window."""
        self._drawing_thread.shutdown()
        self._window.destroy()
