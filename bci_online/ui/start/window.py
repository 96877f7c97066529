"""Opens the start window, and runs its frames: a page, a message and the equivalent command."""

import html
from typing import Any

import pygame
import pygame_gui
from pygame_gui.elements import UITextBox

from bci_online.config.display import DisplaySettings
from bci_online.errors import BciError
from bci_online.ui import paint
from bci_online.ui.start.choices import Choices, recall, remember
from bci_online.ui.start.commands import command_line
from bci_online.ui.start.rig_page import RigPage
from bci_online.ui.start.study_page import StudyPage
from bci_online.ui.windows import NoDisplayError, start_pygame

_LARGEST_SIZE = (1400, 900)
_MARGIN_PX = 12
_MESSAGE_PX = 92
_COMMAND_PX = 56
_FRAMES_PER_S = 30
_MAX_LINES = 40
"""A message is cut to its last lines, since a visit can say a great deal."""


def _hex(colour: paint.Colour) -> str:
    return "#{:02x}{:02x}{:02x}".format(*colour)


def _theme() -> dict[str, Any]:
    colours = {"normal_bg": paint.TRACK, "dark_bg": paint.PANEL, "normal_text": paint.INK}
    return {
        "defaults": {"colours": {name: _hex(colour) for name, colour in colours.items()}},
        "#heading": {
            "colours": {"normal_text": _hex(paint.SKY)},
            "misc": {"text_horiz_alignment": "left"},
        },
        "#start": {"colours": {"normal_bg": _hex(paint.blend(paint.GREEN, paint.PANEL, 0.4))}},
        "selection_list": {"misc": {"list_item_height": "28"}},
        "selection_list.@selection_list_item": {"misc": {"text_horiz_alignment": "left"}},
    }


def _as_html(text: str, colour: paint.Colour) -> str:
    """Mark up plain text for a text box, which would otherwise parse it or translate it."""
    lines = map(html.escape, text.splitlines()[-_MAX_LINES:])
    return f"<font color={_hex(colour)}>{'<br>'.join(lines)}</font>"


class StartWindow:
    """The window of ``bci-online start``. Use it from the main thread only.

    Parameters
    ----------
    given : Choices
        What the command line chose. The rest is as it was the last time.

    Attributes
    ----------
    page : StudyPage or RigPage
        The page that is shown.
    message, command : str
        The two texts below it.

    Raises
    ------
    BciError
        If there is no screen.
    """

    def __init__(self, given: Choices) -> None:
        try:
            start_pygame(DisplaySettings())
        except NoDisplayError as error:
            raise BciError(
                f"No window can be opened ({error}). Run this at a computer with a screen, or "
                "begin a visit from the terminal with 'bci-online session'."
            ) from error
        screen_width, screen_height = pygame.display.get_desktop_sizes()[0]
        size = min(screen_width, _LARGEST_SIZE[0]), min(screen_height - 80, _LARGEST_SIZE[1])
        self._surface = pygame.display.set_mode(size)
        pygame.display.set_caption("bci-online start")
        self._manager = pygame_gui.UIManager(size, _theme(), enable_live_theme_updates=False)
        self._clock = pygame.Clock()
        inner = self._surface.get_rect().inflate(-2 * _MARGIN_PX, -2 * _MARGIN_PX)
        command = pygame.Rect(inner.left, inner.bottom - _COMMAND_PX, inner.width, _COMMAND_PX)
        message = pygame.Rect(inner.left, command.top - _MESSAGE_PX, inner.width, _MESSAGE_PX)
        self._area = pygame.Rect(inner.topleft, (inner.width, message.top - 2 * _MARGIN_PX))
        self._message_box = UITextBox("", message, self._manager)
        self._command_box = UITextBox("", command, self._manager)
        self.message = self.command = ""
        self._choices = recall(given)
        self.page: StudyPage | RigPage = self._study_page()

    def _show_message(self, text: str, colour: paint.Colour = paint.INK) -> None:
        self.message = text
        self._message_box.set_text(_as_html(text, colour))
        if bar := self._message_box.scroll_bar:
            bar.set_scroll_from_start_percentage(1.0)  # the last lines give the outcome

    def _show_problem(self, text: str) -> None:
        self._show_message(text, paint.ORANGE)

    def _show_command(self, arguments: list[str]) -> None:
        self.command = command_line(arguments)
        self._command_box.set_text(_as_html(self.command, paint.MUTED))

    def _study_page(self) -> StudyPage:
        return StudyPage(
            self._manager,
            self._area,
            self._choices,
            on_new_rig=self._set_up_rig,
            show_message=self._show_message,
            show_problem=self._show_problem,
            show_command=self._show_command,
        )

    def _set_up_rig(self) -> None:
        self.page.close()
        self._show_message("")
        self.page = RigPage(
            self._manager,
            self._area,
            on_saved=self._use_rig,
            on_back=self._go_back,
            show_problem=self._show_problem,
            show_command=self._show_command,
        )

    def _go_back(self) -> None:
        self.page.close()
        self.page = self._study_page()

    def _use_rig(self, name: str) -> None:
        self._choices.rig = name
        remember(self._choices)
        self._go_back()

    def frame(self) -> bool:
        """Handle the waiting events and draw once. Return whether the window is to stay open."""
        for event in pygame.event.get():
            if event.type == pygame.QUIT:
                return False
            self._manager.process_events(event)
            self.page.handle(event)
        self.page.update()
        self._manager.update(self._clock.tick(_FRAMES_PER_S) / 1000)
        self._surface.fill(paint.BACKGROUND)
        self.page.draw(self._surface)
        self._manager.draw_ui(self._surface)
        pygame.display.flip()
        return True

    def close(self) -> None:
        """Close the window. A visit that it began goes on."""
        self.page.close()
        pygame.display.quit()
