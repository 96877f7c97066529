"""Draws the live power spectrum for the operator, which shows rhythms, muscle and mains hum."""

import math

import numpy as np
import pygame
from pygame import Rect

from bci_online.runtime.recent_signal import RecentSignal
from bci_online.ui import paint
from bci_online.ui.paint import MUTED, PANEL, SKY, TRACK, YELLOW

_MAX_HZ = 70
"""The axis reaches beyond both frequencies of the mains."""
_MOTOR_BAND_HZ = (8, 30)
_RANGE_DB = 60
_TICK_DB = 20


def title(selected: str) -> str:
    """Return the panel's title, which names the selected channel if there is one."""
    return "Spectrum, dB µV²/Hz · median" + (f", {selected} in yellow" if selected else "")


def draw_spectrum(
    surface: pygame.Surface,
    area: Rect,
    writer: paint.Writer,
    size: float,
    recent: RecentSignal,
    spectrum: tuple[np.ndarray, np.ndarray],
    selected: str,
) -> None:
    """Plot the decoded channels' median spectrum, with the mu and beta bands shaded.

    Parameters
    ----------
    surface : pygame.Surface
        The frame to draw on.
    area : pygame.Rect
        Where the plot and its axes go.
    writer : Writer
        Draws the text.
    size : float
        The font size in pixels.
    recent : RecentSignal
        For the channels' names.
    spectrum : tuple of ndarray
        What ``recent.spectrum`` returned.
    selected : str
        A channel to plot as well, or an empty string.
    """
    hz, power = spectrum
    shown = (hz > 0) & (hz <= _MAX_HZ)
    power_db = 10 * np.log10(power[shown] + 1e-12)
    median_db = np.median(power_db[:, : recent.n_decoded], axis=1)
    curves = [(median_db, SKY)]
    if selected in recent.names:
        curves.append((power_db[:, recent.names.index(selected)], YELLOW))
    top_db = _TICK_DB * max(2, math.ceil(median_db.max() / _TICK_DB))

    margins = (size * 2.2, size * 0.4, size * 2.9, size * 1.7)
    plot = Rect(
        area.left + margins[0], area.top + margins[1], area.w - margins[2], area.h - margins[3]
    )
    per_hz, per_db = plot.width / _MAX_HZ, plot.height / _RANGE_DB
    low, high = _MOTOR_BAND_HZ
    band = (plot.left + low * per_hz, plot.top, (high - low) * per_hz, plot.height)
    surface.fill(paint.blend(PANEL, SKY, 0.1), band)
    for below_db in range(0, _RANGE_DB + 1, _TICK_DB):
        y = plot.top + below_db * per_db
        surface.fill(TRACK, (plot.left, y, plot.width, 1))
        writer.write(surface, str(top_db - below_db), size, MUTED, midright=(plot.left - 4, y))
    for tick_hz in range(10, _MAX_HZ + 1, 10):
        label = "Hz" if tick_hz == _MAX_HZ else str(tick_hz)
        writer.write(
            surface, label, size, MUTED, midtop=(plot.left + tick_hz * per_hz, plot.bottom + 2)
        )
    xs = plot.left + hz[shown] * per_hz
    for curve_db, colour in curves:
        ys = plot.top + np.clip(top_db - curve_db, 0, _RANGE_DB) * per_db
        pygame.draw.aalines(surface, colour, False, np.column_stack((xs, ys)).tolist())
