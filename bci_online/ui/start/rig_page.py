"""The page that sets up a rig: choose a source, name its electrodes, and save it by name."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import pygame
import pygame_gui

from bci_online.errors import BciError
from bci_online.rigs.draft import RigDraft, without_names
from bci_online.rigs.finding import Candidate
from bci_online.rigs.preview import Preview
from bci_online.ui.start.rig_naming import NamingStep
from bci_online.ui.start.rig_sources import SourceStep


class RigPage:
    """Leads from the list of sources to a saved rig.

    Parameters
    ----------
    manager : pygame_gui.UIManager
        Draws the widgets and passes them their events.
    area : pygame.Rect
        The part of the window to fill, of at least 1000 by 480 pixels.
    on_saved : callable
        Is given the rig's name, once its source has been released.
    on_back : callable
        Is called when the user leaves without saving.
    show_problem : callable
        Is given each refusal with its remedy, and "" once it no longer applies.
    show_command : callable
        Is given the arguments of the ``bci-online`` command that does the same.
    """

    def __init__(
        self,
        manager: pygame_gui.UIManager,
        area: pygame.Rect,
        *,
        on_saved: Callable[[str], None],
        on_back: Callable[[], None],
        show_problem: Callable[[str], None],
        show_command: Callable[[list[str]], None],
    ) -> None:
        self._manager, self._area = manager, area
        self._on_saved, self._on_back = on_saved, on_back
        self._show_problem, self._show_command = show_problem, show_command
        self._preview: Preview | None = None
        self._settings: dict[str, Any] = {}
        self._preset: str | None = None
        self._step: SourceStep | NamingStep = self._list_sources()

    @property
    def widgets(self) -> dict[str, Any]:
        """The widgets of the present step, by name."""
        return self._step.widgets

    def site_position(self, site: str) -> tuple[int, int]:
        """Return the pixel of a site on the head, while the inputs are being named."""
        assert isinstance(self._step, NamingStep)
        x, y = self._step.head.sites[site]
        return round(x), round(y)

    def trace_position(self, column: int) -> tuple[int, int]:
        """Return a pixel on the trace of an input that is shown."""
        assert isinstance(self._step, NamingStep)
        return self._step.traces.rows()[column].center

    @contextlib.contextmanager
    def _showing_refusals(self) -> Iterator[None]:
        try:
            yield
        except (BciError, OSError) as error:
            self._show_problem(str(error))
        if isinstance(self._step, NamingStep):
            self._preview = self._step.preview

    def _list_sources(self) -> SourceStep:
        self._show_command(["sources"])
        return SourceStep(self._manager, self._area, self._connect, self._on_back)

    def _connect(self, candidate: Candidate, answer: str) -> None:
        self._settings, self._preset = candidate.settings(answer), candidate.preset
        command = ["check", "--source", candidate.source]
        if candidate.preset:
            command += ["--config", candidate.preset]
        if answer:
            command += ["--set", f"{candidate.asks_for}={answer}"]
        self._show_problem("")
        self._show_command(command)
        self._preview = Preview(without_names(self._settings), after=self._preview)

    def _choose_again(self) -> None:
        if self._preview is not None:
            self._preview.stop()
        self._show_problem("")
        self._step.close()
        self._step = self._list_sources()

    def _saved(self, name: str) -> None:
        if self._preview is not None:
            self._preview.close()
        self._show_problem("")
        self._show_command(["check", "--config", name])
        self._on_saved(name)

    def handle(self, event: pygame.Event) -> None:
        """Act on a click, a key or a widget's event."""
        with self._showing_refusals():
            self._step.handle(event)

    def update(self) -> None:
        """Take over what the search and the source have brought, without waiting for either."""
        if not self.widgets:
            return
        with self._showing_refusals():
            step, preview = self._step, self._preview
            if preview is not None:
                if isinstance(step, SourceStep) and step.connecting:
                    self._follow_connection(step, preview)
                problems = [preview.problems.get() for _ in range(preview.problems.qsize())]
                if problems:
                    self._show_problem("\n".join(problems))
            self._step.update()

    def _follow_connection(self, step: SourceStep, preview: Preview) -> None:
        """Go on to naming once the source is open, or let another be chosen if it failed."""
        running = preview.running
        if preview.info is not None:
            step.reset()
            draft = RigDraft(preview.info, self._settings)
            step.close()
            self._step = NamingStep(
                self._manager,
                self._area,
                draft,
                preview,
                preset=self._preset,
                on_saved=self._saved,
                on_back=self._choose_again,
            )
        elif not running:
            step.reset()

    def draw(self, surface: pygame.Surface) -> None:
        """Draw all that lies under the widgets."""
        if self.widgets:
            self._step.draw(surface)

    def close(self) -> None:
        """Remove the widgets and release the source."""
        self._step.close()
        if self._preview is not None:
            self._preview.close()
