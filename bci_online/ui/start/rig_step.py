"""What the two steps of the rig page share: named widgets that are laid out in an area."""

from collections.abc import Callable
from typing import Any

import pygame
import pygame_gui
from pygame_gui.elements import UIButton, UISelectionList, UITextEntryLine

from bci_online.ui import paint

ROW = 38
"""The height of a button, in pixels."""
GAP = 10


class Step:
    """A set of widgets, each of which may have an action.

    Attributes
    ----------
    widgets : dict of str to UIElement
        The widgets by name.
    """

    def __init__(self, manager: pygame_gui.UIManager, area: pygame.Rect) -> None:
        self.manager, self.area = manager, area
        self.widgets: dict[str, Any] = {}
        self.writer = paint.Writer(None, pygame.FONT_LEFT)
        self._actions: dict[Any, Callable[..., None]] = {}

    def button(self, name: str, text: str, rect: pygame.Rect, action: Callable[[], None]) -> None:
        """Add a button."""
        self.widgets[name] = UIButton(rect, text, self.manager)
        self._actions[self.widgets[name]] = action

    def choices(self, name: str, rect: pygame.Rect, action: Callable[[str], None]) -> None:
        """Add an empty list, whose action gets the item that is clicked."""
        self.widgets[name] = UISelectionList(rect, [], self.manager, allow_double_clicks=False)
        self._actions[self.widgets[name]] = action

    def entry(self, name: str, rect: pygame.Rect, action: Callable[[], None]) -> None:
        """Add a line of text, whose action follows the Enter key."""
        self.widgets[name] = UITextEntryLine(rect, self.manager)
        self._actions[self.widgets[name]] = action

    def caption(self, surface: pygame.Surface, text: str, left: int, top: int, width: int) -> None:
        """Write one line of plain text."""
        self.writer.write(surface, text, 16, fit=width, topleft=(left, top))

    def handle(self, event: pygame.Event) -> None:
        """Run the action of the widget that an event comes from."""
        action = self._actions.get(getattr(event, "ui_element", None))
        if action is None:
            return
        if event.type == pygame_gui.UI_SELECTION_LIST_NEW_SELECTION:
            action(event.text)
        elif event.type in (pygame_gui.UI_BUTTON_PRESSED, pygame_gui.UI_TEXT_ENTRY_FINISHED):
            action()

    def close(self) -> None:
        """Remove the widgets."""
        for widget in self.widgets.values():
            widget.kill()
        self.widgets.clear()
        self._actions.clear()
