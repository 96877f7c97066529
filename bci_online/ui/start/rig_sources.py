"""The first step of the rig page, which chooses the source."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pygame
import pygame_gui
from pygame_gui.windows import UIFileDialog
from typing_extensions import override

from bci_online.errors import InputError
from bci_online.rigs.finding import (
    PORT,
    RATE,
    Candidate,
    find_boards,
    find_serial_ports,
    find_streams,
)
from bci_online.ui.start.rig_step import GAP, ROW, Step

_SIMULATOR = Candidate("Simulator", "sim")
_RECORDING = Candidate("Recording", "file:")


class SourceStep(Step):
    """Lists the sources, and asks for a board's port, a recording's file or a missing rate.

    Parameters
    ----------
    on_chosen : callable
        Is given the source to open, and the answer to what it asks for, or "".

    Attributes
    ----------
    connecting : str
        The label of the source that is being opened, or "".
    """

    def __init__(
        self,
        manager: pygame_gui.UIManager,
        area: pygame.Rect,
        on_chosen: Callable[[Candidate, str], None],
        on_back: Callable[[], None],
    ) -> None:
        super().__init__(manager, area)
        self._on_chosen = on_chosen
        self._picked = _SIMULATOR
        self._candidates: dict[str, Candidate] = {}
        self._ports: dict[str, str] = {}
        self._searches: dict[str, Future[Any]] = {}
        self.connecting = ""
        left, top, half = area.left, area.top + 60, area.width // 2 - GAP
        right, bottom = area.right - half, area.bottom - ROW
        self.choices("sources", pygame.Rect(left, top, half, bottom - top - GAP), self._pick)
        self.button("back", "Back", pygame.Rect(left, bottom, 120, ROW), on_back)
        self.button(
            "search", "Search again", pygame.Rect(left + 130, bottom, 160, ROW), self.search
        )
        self.entry("address", pygame.Rect(right, top, half - 130, ROW), self._connect)
        self.button(
            "connect", "Connect", pygame.Rect(area.right - 120, top, 120, ROW), self._connect
        )
        below = top + ROW + GAP
        self.button("browse", "Browse", pygame.Rect(right, below, 120, ROW), self._browse)
        self.choices("ports", pygame.Rect(right, below, half, 200), self._pick_port)
        self._show_only()
        self.search()

    def _show_only(self, *names: str) -> None:
        for name in ("address", "connect", "browse", "ports"):
            if name in names:
                self.widgets[name].show()
            else:
                self.widgets[name].hide()

    def search(self) -> None:
        """Look for streams, boards and ports in the background."""
        if not self._searches:
            worker = ThreadPoolExecutor(1)
            finders = {"streams": find_streams, "boards": find_boards, "ports": find_serial_ports}
            self._searches = {kind: worker.submit(find) for kind, find in finders.items()}
            worker.shutdown(wait=False)

    def update(self) -> None:
        """Fill the lists once the search has ended, and raise the error of a part that failed."""
        if not self._searches or not all(search.done() for search in self._searches.values()):
            return
        searches, self._searches = self._searches, {}
        found = {kind: job.result() for kind, job in searches.items() if not job.exception()}
        listed = [*found.get("streams", []), _SIMULATOR, _RECORDING, *found.get("boards", [])]
        self._candidates = {candidate.label: candidate for candidate in listed}
        self._ports = found.get("ports", {})
        self.widgets["ports"].set_item_list(list(self._ports))
        self.widgets["sources"].set_item_list(list(self._candidates))
        for search in searches.values():
            search.result()

    def reset(self) -> None:
        """Let any source be chosen again, the one that has just failed included."""
        self.connecting = ""
        self.widgets["sources"].set_item_list(list(self._candidates))

    def _pick(self, label: str) -> None:
        self._picked = self._candidates[label]
        self.widgets["address"].set_text("")
        if self._picked is _RECORDING:
            self._show_only("address", "connect", "browse")
        elif self._picked.asks_for == PORT:
            self._show_only("address", "connect", "ports")
        elif self._picked.asks_for == RATE:
            self._show_only("address", "connect")
        else:
            self._show_only()
            self._connect()

    def _pick_port(self, label: str) -> None:
        self.widgets["address"].set_text(self._ports[label])

    def _browse(self) -> None:
        if "dialog" in self.widgets:
            self.widgets["dialog"].kill()
        self.widgets["dialog"] = UIFileDialog(
            self.area.inflate(-200, -40),
            self.manager,
            "Choose a recording",
            allow_existing_files_only=True,
        )
        self.widgets["dialog"].delete_button.hide()  # recordings must not be a click from deletion

    def _connect(self) -> None:
        candidate, address = self._picked, self.widgets["address"].get_text().strip().strip('"')
        if candidate is _RECORDING:
            if not address:
                raise InputError("No recording is chosen. Press Browse, or type its path.")
            path = Path(address).absolute()
            candidate, address = Candidate(path.name, f"file:{path}"), ""
        self.connecting = candidate.label
        self._on_chosen(candidate, address)

    @override
    def handle(self, event: pygame.Event) -> None:
        picked = event.type == pygame_gui.UI_FILE_DIALOG_PATH_PICKED
        if picked and event.ui_element is self.widgets.get("dialog"):
            self.widgets["address"].set_text(event.text)
            self._connect()
        super().handle(event)

    def draw(self, surface: pygame.Surface) -> None:
        """Write what is going on, and what is asked for."""
        area, half = self.area, self.area.width // 2 - GAP
        status = "Choose where the signal comes from."
        if self.connecting:
            status = f"Connecting to {self.connecting}…"
        elif self._searches:
            status = "Searching…"
        elif not any(found.source.startswith("lsl:") for found in self._candidates.values()):
            status += " No LSL stream was found: start the amplifier's app, and search again."
        self.caption(surface, status, area.left, area.top, area.width)
        if self.widgets["address"].visible:
            question = "The board's serial port, if it has one"
            if self._picked is _RECORDING:
                question = "The recording's file"
            elif self._picked.asks_for == RATE:
                question = "This stream declares no sampling rate. Type it, in Hz."
            self.caption(surface, question, area.right - half, area.top + 34, half)
