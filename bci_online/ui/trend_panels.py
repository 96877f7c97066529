"""The operator's plots over time: the decoder's output, and three measures of the signal.

A class's *evidence* is its exponentially smoothed probability. It becomes a command when it reaches
the class's threshold.
"""

import math
from collections.abc import Sequence

import numpy as np
import pygame

from bci_online.dsp.gate import Status
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.runtime.history import HISTORY_S
from bci_online.storage.recorder import LEADING_OUTPUT_COLUMNS
from bci_online.ui import paint
from bci_online.ui.paint import CLASS_COLOURS, MUTED, ORANGE, PANEL, SKY, TRACK
from bci_online.visit.operator_state import OperatorState

INDICES_S = 30
"""How many seconds the plots of the signal measures span."""
INDICES_EVERY_S = 0.5
_INDICES = (("DFA exponent", ".2f"), ("Multifractal width", ".2f"), ("ERD C3 − C4, %", "+.0f"))
"""The name and the number format of each value that ``RecentSignal.indices`` returns."""
_N_LATENCY_COLUMNS = 2


def draw_evidence(
    surface: pygame.Surface,
    area: pygame.Rect,
    writer: paint.Writer,
    size: float,
    operator: OperatorState,
    selected_class: int,
) -> None:
    """Plot each class's probability (dots), evidence (line) and threshold (dashes) over time.

    Rejected windows are shaded. Nothing is plotted without thresholds, or in a blind visit.

    Parameters
    ----------
    surface : pygame.Surface
        The frame to draw on.
    area : pygame.Rect
        Where the plot and its legend go.
    writer : Writer
        Draws the text.
    size : float
        The font size in pixels.
    operator : OperatorState
        Has the classes, the thresholds and the decoder's latest output. Thresholds that the
        operator has changed get a star in the legend.
    selected_class : int
        The class to mark in the legend as the one whose threshold the arrow keys change.
    """
    thresholds, history = operator.thresholds, operator.history
    n_classes = len(thresholds)
    if operator.blind or not n_classes:
        writer.write(surface, _why_no_plot(operator), size, MUTED, center=area.center)
        return
    legend_height = size * 1.3 * math.ceil(n_classes / 2)
    plot = pygame.Rect(area.left, area.top, area.width, area.height - legend_height - 2)
    first = len(LEADING_OUTPUT_COLUMNS)
    if history is not None and len(history.classes) != n_classes:
        history = None  # the last run was a screening, which had more classes
    rows = np.array(history.rows.copy() if history else [])
    rows = rows.reshape(-1, first + 2 * n_classes + _N_LATENCY_COLUMNS)
    step = plot.width / (HISTORY_S * PACKETS_PER_S)
    xs = plot.right - step * np.arange(len(rows))[::-1]

    rejected = rows[:, LEADING_OUTPUT_COLUMNS.index("status")] > Status.WARMUP
    for x in xs[rejected]:
        surface.fill(paint.blend(PANEL, ORANGE, 0.25), (x - step, plot.top, step + 1, plot.height))
    pygame.draw.rect(surface, TRACK, plot, 1)

    for k, (name, threshold) in enumerate(zip(operator.classes, thresholds, strict=True)):
        colour = CLASS_COLOURS[k]
        # The classes' dashes take turns, so that equal thresholds do not hide each other.
        for x in range(plot.left + 6 * k, plot.right - 5, 6 * n_classes):
            surface.fill(colour, (x, plot.bottom - threshold * plot.height, 5, 1))
        proba_ys = plot.bottom - rows[:, first + k] * plot.height
        for x, y in np.column_stack((xs, proba_ys))[np.isfinite(proba_ys)].tolist():
            surface.fill(paint.blend(PANEL, colour, 0.5), (x - 1, y - 1, 2, 2))
        if len(rows) > 1:
            evidence_ys = plot.bottom - rows[:, first + n_classes + k] * plot.height
            points = np.column_stack((xs, evidence_ys)).tolist()
            pygame.draw.lines(surface, colour, False, points, 2)

        pointer = "▸" if k == selected_class else " "
        star = "*" if operator.override else ""
        legend = f"{pointer}{k + 1} {name} {threshold:.2f}{star}"
        line, column = divmod(k, 2)
        corner = (area.left + column * area.width / 2, plot.bottom + 3 + line * size * 1.3)
        writer.write(surface, legend, size, colour, fit=area.width / 2, topleft=corner)


def _why_no_plot(operator: OperatorState) -> str:
    if operator.blind:
        return "Hidden: the visit is blind"
    return "The decoder is ready" if operator.has_decoder else "No decoder yet"


def draw_indices(
    surface: pygame.Surface,
    area: pygame.Rect,
    writer: paint.Writer,
    size: float,
    indices: Sequence[tuple[float, ...]],
) -> None:
    """Draw a row for each signal measure, with its name, its recent course and its latest value.

    Each curve is scaled to its own range.

    Parameters
    ----------
    surface : pygame.Surface
        The frame to draw on.
    area : pygame.Rect
        Where the rows go.
    writer : Writer
        Draws the text.
    size : float
        The usual font size in pixels.
    indices : sequence of tuple of float
        The DFA exponent, the multifractal width and the ERD lateralisation, measured every
        ``INDICES_EVERY_S`` seconds, oldest first.
    """
    row_height, font_size = area.height / len(_INDICES), size * 0.95
    for i, values in enumerate(np.array(indices).T):
        name, number_format = _INDICES[i]
        y = area.top + (i + 0.5) * row_height
        latest = format(values[-1], number_format)
        writer.write(surface, name, font_size, MUTED, midleft=(area.left, y))
        writer.write(surface, latest, font_size, midright=(area.right, y))
        if len(values) > 1:
            steps_ago = np.arange(len(values))[::-1]
            xs = area.left + area.width * (0.86 - 0.42 * steps_ago * INDICES_EVERY_S / INDICES_S)
            heights = (values - values.min()) / (np.ptp(values) + 1e-12) - 0.5
            points = np.column_stack((xs, y - 0.8 * row_height * heights)).tolist()
            pygame.draw.lines(surface, SKY, False, points)
