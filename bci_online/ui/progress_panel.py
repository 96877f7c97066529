"""Draws the participant's progress: a column for each day, the best run, and the longest streak."""

import pygame

from bci_online.config.display import Texts
from bci_online.ui import paint
from bci_online.ui.bars import layout_unit
from bci_online.visit.progress import Progress

_MAX_EARLIER_DAYS = 9


def draw_progress(
    surface: pygame.Surface, writer: paint.Writer, texts: Texts, progress: Progress
) -> None:
    """Draw the panel, from 7 layout units above the window's centre to 19 below it.

    On a bad day words of encouragement and the records take the place of the columns.
    """
    unit = layout_unit(surface.size)
    panel = pygame.Rect(
        surface.width / 2 - unit * 46, surface.height / 2 - unit * 7, unit * 92, unit * 26
    )
    pygame.draw.rect(surface, paint.PANEL, panel, border_radius=round(unit * 1.2))

    def write(text: str, size: float, colour: paint.Colour, fit: float, x: float, y: float) -> None:
        centre = (panel.left + unit * x, panel.top + unit * y)
        writer.write(surface, text, unit * size, colour, fit=unit * fit, center=centre)

    if progress.is_new_best:
        write(texts.new_best, 2.3, paint.YELLOW, 88, 46, 2.8)
    else:
        heading = texts.encouragement if progress.is_bad_day else texts.progress
        write(heading, 2.3, paint.INK, 88, 46, 2.8)
    hits, n_trials = progress.best_run
    records = [(texts.best_run, f"{hits}/{n_trials}"), (texts.streak, str(progress.streak))]
    for i, (name, figure) in enumerate(records if hits else []):
        x, y = (32.0 + i * 28, 13) if progress.is_bad_day else (80, 9.5 + i * 9)
        write(figure, 4, paint.INK, 21, x, y)
        write(name, 1.7, paint.MUTED, 21, x, y + 3.7)
    if progress.is_bad_day:
        return
    days: list[tuple[str, float | None, paint.Colour]] = [
        (f"{texts.day} {number}", share, paint.MUTED)
        for number, share in progress.earlier[-_MAX_EARLIER_DAYS:]
    ]
    days.append((texts.today, progress.today, paint.SKY))
    step = min(10, 66 / len(days))
    for i, (name, share, colour) in enumerate(days):
        x = 35 + (i - (len(days) - 1) / 2) * step
        height = unit * (0.3 + 13 * (0 if share is None else share))
        column = pygame.Rect(0, 0, unit * step * 0.6, height)
        column.midbottom = (round(panel.left + unit * x), round(panel.top + unit * 21.5))
        pygame.draw.rect(surface, colour, column, border_radius=round(unit * 0.4))
        write(name, 1.6, colour, step * 0.88, x, 23.4)
        if share is not None:
            write(f"{share:.0%}", 1.6, colour, step * 0.88, x, 20.2 - height / unit)
