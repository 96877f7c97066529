"""The second step of the rig page, which names the inputs beside their live traces."""

from collections.abc import Callable
from pathlib import Path

import pygame
import pygame_gui
from typing_extensions import override

from bci_online.config.rig_folder import find_rig
from bci_online.config.saved_rigs import save_rig
from bci_online.errors import InputError
from bci_online.rigs.draft import RigDraft, without_names
from bci_online.rigs.layouts import cap_layouts, layouts_for
from bci_online.rigs.preview import Preview
from bci_online.ui.start.rig_step import GAP, ROW, Step
from bci_online.ui.start.rig_views import Head, Traces

_SIDE = 230
"""The width of the column of layouts and buttons."""
_UNITS = (None, "volts", "millivolts", "microvolts", "nanovolts")
_MAINS_HZ = (None, 50.0, 60.0)


class NamingStep(Step):
    """Shows a source's inputs, lets them be named, and saves the rig.

    Parameters
    ----------
    draft : RigDraft
        The inputs, which this step changes.
    preview : Preview
        The open source. This step replaces it when the unit is changed.
    preset : str or None
        The preset that the draft started from.
    on_saved : callable
        Is given the rig's name.
    """

    def __init__(
        self,
        manager: pygame_gui.UIManager,
        area: pygame.Rect,
        draft: RigDraft,
        preview: Preview,
        *,
        preset: str | None,
        on_saved: Callable[[str], None],
        on_back: Callable[[], None],
    ) -> None:
        super().__init__(manager, area)
        self._draft, self.preview, self._preset, self._on_saved = draft, preview, preset, on_saved
        self._chosen_mains_hz: float | None = None
        self._may_replace = ""
        top, bottom, side = area.top + 54, area.bottom - ROW, area.right - _SIDE
        height = bottom - GAP - top
        head_width = min(height, (side - area.left) // 2)
        head = pygame.Rect(side - GAP - head_width, top, head_width, height)
        traces = pygame.Rect(area.left, top, head.left - GAP - area.left, height)
        self.head, self.traces = Head(head, draft, self.writer), Traces(traces, draft, self.writer)
        buttons: dict[str, tuple[str, Callable[[], None]]] = {
            "eog": ("This input is EOG", lambda: self._edit(draft.mark, "eog")),
            "unused": ("This input is unused", lambda: self._edit(draft.mark, "other")),
            "clear": ("Clear this input", lambda: self._edit(draft.clear)),
            "units": (self._units_text(), self._next_unit),
            "mains": ("", self._next_mains),
        }
        y = bottom - GAP - len(buttons) * ROW
        self.choices("layouts", pygame.Rect(side, top + 24, _SIDE, y - top - 30), self._lay_out)
        self._list_layouts()
        for row, (name, (text, action)) in enumerate(buttons.items()):
            self.button(name, text, pygame.Rect(side, y + row * ROW, _SIDE, ROW - 2), action)
        self.button("back", "Back", pygame.Rect(area.left, bottom, 120, ROW), on_back)
        self.entry("name", pygame.Rect(side - GAP - 300, bottom, 300, ROW), self._save)
        self.button("save", "Save the rig", pygame.Rect(side, bottom, _SIDE, ROW), self._save)

    def _list_layouts(self) -> None:
        self.widgets["layouts"].set_item_list(layouts_for(self._draft.roles.count("eeg")))

    def _require_real_source(self) -> None:
        if self._draft.base["source"] == "sim":
            raise InputError("The simulator's channels are right as they are. Save the rig.")

    def _edit(self, change: Callable[..., None], *arguments: str) -> None:
        """Change the chosen input, and choose the next."""
        self._require_real_source()
        change(self.traces.chosen, *arguments)
        self.traces.move(1)
        self._list_layouts()

    def _lay_out(self, name: str) -> None:
        self._list_layouts()
        self._require_real_source()
        self._draft.apply_layout(cap_layouts()[name])

    def _units_text(self) -> str:
        return f"Unit: {self._draft.base.get('rig', {}).get('units') or 'as detected'}"

    def _next_unit(self) -> None:
        self._require_real_source()
        rig = self._draft.base.setdefault("rig", {})
        if unit := _UNITS[(_UNITS.index(rig.pop("units", None)) + 1) % len(_UNITS)]:
            rig["units"] = unit
        self.widgets["units"].set_text(self._units_text())
        self.preview = Preview(without_names(self._draft.base), after=self.preview)

    def _next_mains(self) -> None:
        following = _MAINS_HZ.index(self._chosen_mains_hz) + 1
        self._chosen_mains_hz = _MAINS_HZ[following % len(_MAINS_HZ)]

    def _mains(self) -> tuple[float | None, str]:
        """Return the mains frequency to save, and where it comes from."""
        if self._chosen_mains_hz:
            return self._chosen_mains_hz, "chosen"
        if self.preview.mains_hz:
            return self.preview.mains_hz, "detected"
        return self._draft.base.get("rig", {}).get("notch_hz"), "preset"

    def _save(self) -> None:
        settings = self._draft.settings(self._mains()[0])
        kind, _, called = settings["source"].partition(":")
        if kind == "file":
            called = Path(called).stem
        name = self.widgets["name"].get_text().strip() or called or "Simulator"
        if find_rig(name) and name != self._may_replace:
            self._may_replace = name
            raise InputError(
                f"A rig called '{name}' exists. Save again to replace it, or type another name."
            )
        save_rig(name, settings)
        self._on_saved(name)

    @override
    def handle(self, event: pygame.Event) -> None:
        page = self.traces.per_page
        moves = {pygame.K_UP: -1, pygame.K_DOWN: 1, pygame.K_PAGEUP: -page, pygame.K_PAGEDOWN: page}
        if event.type == pygame.MOUSEBUTTONDOWN and event.button == pygame.BUTTON_LEFT:
            if site := self.head.site_at(event.pos):
                self._edit(self._draft.place, site)
            for column, row in self.traces.rows().items():
                if row.collidepoint(event.pos):
                    self.traces.chosen = column
        elif event.type == pygame.KEYDOWN and event.key in moves:
            self.traces.move(moves[event.key])
        elif (
            event.type == pygame.MOUSEWHEEL and pygame.mouse.get_pos()[0] < self.area.right - _SIDE
        ):
            self.traces.move(-event.y)
        else:
            super().handle(event)

    def update(self) -> None:
        """Show the mains frequency as far as it is known."""
        hz, origin = self._mains()
        text = f"Mains: {hz:g} Hz ({origin})" if hz else "Mains: none seen"
        if self.widgets["mains"].text != text:
            self.widgets["mains"].set_text(text)

    def draw(self, surface: pygame.Surface) -> None:
        """Draw the traces, the head and the captions."""
        area, draft = self.area, self._draft
        self.traces.draw(surface, self.preview.recent_uv)
        self.head.draw(surface, self.traces.chosen)
        status = f"{draft.info.name}, {draft.info.sfreq:g} Hz."
        if self._preset:
            status += f" It fits the preset {self._preset}: check the names against the cap."
        if n_unnamed := sum(map(draft.is_unnamed, range(len(draft.names)))):
            status += f" Unnamed inputs: {n_unnamed}. Any that stay so are recorded, not decoded."
        advice = "Choose a cap layout, or click the yellow input's place on the head. "
        advice += "Tap an electrode to see which trace it is."
        self.caption(surface, status, area.left, area.top, area.width)
        self.caption(surface, advice, area.left, area.top + 24, area.width)
        self.caption(surface, "Cap layouts", area.right - _SIDE, area.top + 54, _SIDE)
        entry = self.widgets["name"].rect
        self.writer.write(surface, "The rig's name", 16, midright=(entry.left - GAP, entry.centery))
