"""Draws the result of a screening for the operator: a row for each pair of classes."""

import pygame
from pygame import Rect

from bci_online.ui import paint
from bci_online.ui.paint import INK, MUTED, SKY, TRACK
from bci_online.visit.operator_state import PairOffer, PairRow

_SCALE_SHARES = (0.32, 0.6)
"""Where the scale from 0 to 100 % starts and ends, as shares of a row's width."""


def title(offer: PairOffer) -> str:
    """Return the panel's title, which says what the rows show."""
    if all(row.accuracy is None for row in offer.rows):
        return "Pairs, best first"
    return "Pairs · expected share of trials right and its interval, allowing for the choice"


def _draw_score(
    surface: pygame.Surface, box: Rect, writer: paint.Writer, size: float, row: PairRow
) -> None:
    """Draw a pair's accuracy and its interval on a scale that has a mark at chance."""
    start, end = (box.left + share * box.width for share in _SCALE_SHARES)
    text = row.remark
    if row.accuracy is not None and row.interval is not None:
        low, high = row.interval
        shares = (low, high, row.accuracy, 0.5)
        x_low, x_high, x, x_chance = (start + share * (end - start) for share in shares)
        y = box.centery
        paint.stroke(surface, MUTED, (start, y), (end, y), 1)
        paint.stroke(surface, SKY, (x_low, y), (x_high, y), size * 0.35)
        paint.stroke(surface, MUTED, (x_chance, y - size * 0.6), (x_chance, y + size * 0.6), 1)
        pygame.draw.aacircle(surface, INK, (x, y), size * 0.35)
        text = f"{100 * row.accuracy:.0f} % ({100 * low:.0f}–{100 * high:.0f}) · {text}"
    writer.write(
        surface, text, size, fit=box.right - end - 2 * size, midleft=(end + size, box.centery)
    )


def draw_pairs(
    surface: pygame.Surface, area: Rect, writer: paint.Writer, unit: float, offer: PairOffer
) -> None:
    """Draw the pairs, with the selected one highlighted.

    Parameters
    ----------
    surface : pygame.Surface
        What to draw on.
    area : pygame.Rect
        The panel's content.
    writer : Writer
        Draws the text.
    unit : float
        The usual font size in pixels.
    offer : PairOffer
        The pairs, and which is selected.
    """
    height = area.height / len(offer.rows)
    size = min(unit, height * 0.7)
    for k, row in enumerate(offer.rows):
        box = Rect(area.left, area.top + k * height, area.width, height)
        if k == offer.selected:
            pygame.draw.rect(surface, TRACK, box, border_radius=round(size / 2))
        name = f"{k + 1}  {' / '.join(row.classes)}{'  (best)' if k == offer.best else ''}"
        colour = INK if k == offer.selected else MUTED
        width = box.width * _SCALE_SHARES[0] - size
        writer.write(
            surface, name, size, colour, fit=width, midleft=(box.left + size / 2, box.centery)
        )
        _draw_score(surface, box, writer, size, row)
