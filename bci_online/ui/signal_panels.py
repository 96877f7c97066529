"""The operator's two views of the signal: scrolling traces, and a head map of channel quality."""

import math
from collections.abc import Mapping

import numpy as np
import pygame
from scipy import signal

from bci_online import head
from bci_online.acquisition.quality import ChannelQuality, Quality
from bci_online.dsp.filters import design_bandpass
from bci_online.dsp.gate import MAX_UV
from bci_online.runtime.recent_signal import KEPT_S, RecentSignal
from bci_online.ui import paint
from bci_online.ui.paint import BACKGROUND, INK, MUTED, ORANGE, SKY, TRACK, YELLOW
from bci_online.ui.trace_view import TraceView

_EOG_UV = 800
"""How many microvolts the height of an EOG row stands for."""
_MIN_ROW_HEIGHT, _CAPTION_HEIGHT = 1.15, 1.2
"""The least height of a row, and that of the line that gives the scale, in font sizes."""
_SHOWN_S = KEPT_S - 1
"""The oldest second of the buffer is not shown, because the filter settles in it."""
_BAND_HZ = (1.0, 40.0)
_MIN_POINTS_PER_S = 100
TRACES_TITLE = f"Signal · {_SHOWN_S:g} s · 1–40 Hz"
_DECODED_COLOUR = paint.blend(SKY, INK, 0.35)
_NOT_DECODED_COLOUR = paint.blend(TRACK, MUTED, 0.7)
_NOSE = ((-0.12, -0.99), (0, -1.1), (0.12, -0.99))
"""The outline of the nose, in head radii from the centre."""
_GRID_SPACING = 2.3
"""The distance between channels without a scalp position, in electrode radii."""
_MIN_LABELLED_RADIUS = 8
"""An electrode with a smaller radius, in pixels, has no room for its name."""
ClickTargets = list[tuple[pygame.Rect, str]]
"""Areas of the window, each with the name of the channel that a click on it selects."""


def _is_bad(quality: Mapping[str, ChannelQuality], name: str) -> bool:
    return name in quality and quality[name].verdict is not Quality.GOOD


def _caption(view: TraceView, *, has_eog: bool) -> str:
    """Give the scale, and the page if there are several."""
    parts = [f"{view.row_uv} µV a row ({'automatic' if view.automatic else 'fixed'})"]
    if has_eog:
        parts.append(f"EOG {_EOG_UV} µV")
    if view.n_pages > 1:
        parts.append(f"page {view.page + 1} of {view.n_pages}")
    return " · ".join(parts)


def _for_display(recent: RecentSignal, channels: list[int], stride: int) -> np.ndarray:
    """Return every ``stride``-th band-passed sample, newest first, as (n_points, n_channels)."""
    samples_uv = recent.last(KEPT_S)[:, channels]
    samples_uv = np.where(np.abs(samples_uv) < MAX_UV, samples_uv, 0.0)
    if len(samples_uv):
        sos = design_bandpass(_BAND_HZ, recent.sfreq, 2, recent.notch_hz)
        samples_uv = signal.sosfilt(sos, samples_uv - samples_uv[0], axis=0)
    return samples_uv[-round(_SHOWN_S * recent.sfreq) :][::-stride]


def draw_traces(
    surface: pygame.Surface,
    area: pygame.Rect,
    writer: paint.Writer,
    size: float,
    recent: RecentSignal,
    quality: Mapping[str, ChannelQuality],
    selected: str,
    view: TraceView | None = None,
) -> ClickTargets:
    """Draw the last seconds of as many channels as fit, with the newest samples on the right.

    Decoded EEG is blue, EOG is yellow, bad channels are orange, and all others are grey. A trace
    is cut off at the edges of its row. The scale is written under the last row.

    Parameters
    ----------
    surface : pygame.Surface
        The frame to draw on.
    area : pygame.Rect
        Where the traces go.
    writer : Writer
        Draws the channel names.
    size : float
        The usual font size in pixels.
    recent : RecentSignal
        The signal.
    quality : mapping of str to ChannelQuality
        The verdict on each channel. While it is empty, all traces are grey.
    selected : str
        The channel to highlight, or an empty string.
    view : TraceView, optional
        Keeps the scale steady between frames, and has the page. Without it, the scale fits this
        frame alone, and the page is that of the selected channel.

    Returns
    -------
    list of (pygame.Rect, str)
        The row and the name of each channel that was drawn.
    """
    view = TraceView() if view is None else view
    rows_height = area.height - size * _CAPTION_HEIGHT
    n_rows = max(1, int(rows_height / (size * _MIN_ROW_HEIGHT)))
    eog = range(recent.n_eeg, len(recent.names))[: n_rows // 4]
    eeg = view.rows(recent.names[: recent.n_eeg], n_rows - len(eog), selected)
    channels = [*eeg, *eog]
    row_height = rows_height / len(channels)
    trace_width = area.right - (area.left + size * 3.4)
    stride = max(1, int(recent.sfreq // _MIN_POINTS_PER_S))
    traces_uv = _for_display(recent, channels, stride)
    xs = area.right - np.arange(len(traces_uv)) * stride / (_SHOWN_S * recent.sfreq) * trace_width
    good = [i for i, channel in enumerate(eeg) if not _is_bad(quality, recent.names[channel])]
    view.follow(traces_uv[:, good] if good else traces_uv[:, : len(eeg)])
    caption = _caption(view, has_eog=bool(eog))
    writer.write(surface, caption, size * 0.85, MUTED, fit=area.width, bottomright=area.bottomright)
    targets = []
    for i, channel in enumerate(channels):
        name, is_eeg = recent.names[channel], channel < recent.n_eeg
        middle = area.top + (i + 0.5) * row_height
        row = pygame.Rect(area.left, middle - row_height / 2, area.width, row_height)
        targets.append((row, name))
        if name == selected:
            surface.fill(TRACK, row)
        label_colour = MUTED
        if _is_bad(quality, name):
            colour = label_colour = ORANGE
        elif not quality or not recent.is_decoded(name):
            colour = _NOT_DECODED_COLOUR
        else:
            colour = _DECODED_COLOUR if is_eeg else YELLOW
        writer.write(
            surface, name, size * 0.85, label_colour, fit=size * 3.2, midleft=(area.left, middle)
        )
        if len(traces_uv) > 1:
            heights = np.clip(traces_uv[:, i] / (view.row_uv if is_eeg else _EOG_UV), -0.5, 0.5)
            points = np.column_stack((xs, middle - heights * (row_height - 1))).tolist()
            pygame.draw.lines(surface, colour, False, points)
    return targets


def draw_head(
    surface: pygame.Surface,
    area: pygame.Rect,
    writer: paint.Writer,
    recent: RecentSignal,
    quality: Mapping[str, ChannelQuality],
    selected: str,
) -> ClickTargets:
    """Draw each electrode at its place on the head, seen from above.

    Bad channels are solid orange discs. Good ones are rings, blue if they are decoded and grey if
    they are only recorded. Channels without a known position go in rows below the head.

    Parameters
    ----------
    surface : pygame.Surface
        The frame to draw on.
    area : pygame.Rect
        Where the head goes.
    writer : Writer
        Draws the channel names.
    recent : RecentSignal
        Has the names of the channels, and says which are decoded.
    quality : mapping of str to ChannelQuality
        The verdict on each channel. While it is empty, all rings are dim.
    selected : str
        The channel to circle, or an empty string.

    Returns
    -------
    list of (pygame.Rect, str)
        The bounding box and the name of each electrode.
    """
    radius = min(area.height, area.width) / (22 if len(recent.names) <= 36 else 44)
    targets = []
    for name, position in _draw_outline_and_place(surface, area, recent.names, radius):
        if name == selected:
            pygame.draw.aacircle(surface, INK, position, radius * 1.3, 2)
        if _is_bad(quality, name):
            pygame.draw.aacircle(surface, ORANGE, position, radius, 0)
            label_colour = BACKGROUND
        else:
            colour = SKY if recent.is_decoded(name) else _NOT_DECODED_COLOUR
            pygame.draw.aacircle(surface, colour if quality else TRACK, position, radius, 1)
            label_colour = INK
        if radius >= _MIN_LABELLED_RADIUS:
            label = name.replace("EOG", "E")
            writer.write(
                surface, label, radius * 0.8, label_colour, fit=radius * 2.1, center=position
            )
        targets.append((pygame.Rect(position - (radius, radius), (2 * radius, 2 * radius)), name))
    return targets


def _draw_outline_and_place(
    surface: pygame.Surface, area: pygame.Rect, names: tuple[str, ...], radius: float
) -> list[tuple[str, pygame.Vector2]]:
    """Draw the head's outline, and return the position of each electrode of this radius."""
    on_head = [name for name in names if head.has_position(name)]
    in_grid = [name for name in names if name not in on_head]
    per_row = max(1, int(area.width / (_GRID_SPACING * radius)))
    grid_height = math.ceil(len(in_grid) / per_row) * _GRID_SPACING * radius
    head_radius = max(0.0, min(area.width, area.height - grid_height) / 2 - radius)
    centre = pygame.Vector2(area.centerx, area.top + head_radius + radius)
    if on_head:
        nose = [centre + pygame.Vector2(point) * head_radius for point in _NOSE]
        pygame.draw.aalines(surface, MUTED, False, nose)
        pygame.draw.aacircle(surface, MUTED, centre, head_radius, 1)

    projected = head.map_positions(on_head)
    # The outermost electrode touches the outline, unless all are near the top of the head.
    scale = (head_radius - radius) / np.hypot(*projected.T).max(initial=0.8)
    positions = [centre + pygame.Vector2(x, -y) * scale for x, y in projected]
    grid_top = area.bottom - grid_height if on_head else area.top
    for i in range(len(in_grid)):
        row, column = divmod(i, per_row)
        x = area.left + (column + 0.5) * _GRID_SPACING * radius
        y = grid_top + (row + 0.5) * _GRID_SPACING * radius
        positions.append(pygame.Vector2(x, y))
    return list(zip(on_head + in_grid, positions, strict=True))
