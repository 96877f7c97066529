"""The operator's view of the signal: scrolling traces and the head map."""

from collections.abc import Mapping

import numpy as np
import pygame
from scipy import signal

from bci_online import head
from bci_online.acquisition.quality import ChannelQuality, Quality
from bci_online.dsp.filters import design
from bci_online.dsp.gate import MAX_UV
from bci_online.runtime.recent_signal import KEPT_S, RecentSignal
from bci_online.ui import paint
from bci_online.ui.paint import BACKGROUND, INK, MUTED, ORANGE, SKY, TRACK, YELLOW

EEG_UV, EOG_UV = 100, 800
"""The height of one row."""
SHOWN_S = KEPT_S - 1
_BAND_HZ = (1.0, 40.0)
_TRACE = paint.blend(SKY, INK, 0.35)
_RECORDED = paint.blend(TRACK, MUTED, 0.7)
Spots = list[tuple[pygame.Rect, str]]
"""Where a click selects which channel."""


def _is_bad(quality: Mapping[str, ChannelQuality], name: str) -> bool:
    return name in quality and quality[name].verdict is not Quality.GOOD


def _visible_rows(recent: RecentSignal, n_rows: int, selected: str) -> list[int]:
    """The page of EEG channels that holds the selection, and always the EOG."""
    eyes = list(range(recent.n_eeg, len(recent.names)))[: n_rows // 4]
    per_page = n_rows - len(eyes)
    at = recent.names.index(selected) if selected in recent.names[: recent.n_eeg] else 0
    first = at // per_page * per_page
    return [*range(first, min(first + per_page, recent.n_eeg)), *eyes]


def draw_traces(
    surface: pygame.Surface,
    area: pygame.Rect,
    writer: paint.Writer,
    size: float,
    recent: RecentSignal,
    quality: Mapping[str, ChannelQuality],
    selected: str,
) -> Spots:
    """The last seconds of each channel, newest on the right."""
    rows = _visible_rows(recent, int(area.height / size), selected)
    step, left = area.height / len(rows), area.left + size * 3.4
    x = recent.last(KEPT_S)[:, rows]
    x = np.where(np.abs(x) < MAX_UV, x, 0.0)
    if len(x):
        x = signal.sosfilt(design(_BAND_HZ, recent.sfreq, 2, recent.notch_hz), x - x[0], axis=0)
    stride = max(1, int(recent.sfreq // 100))
    x = x[-round(SHOWN_S * recent.sfreq) :][::-stride]
    across = area.right - np.arange(len(x)) * stride / (SHOWN_S * recent.sfreq) * (
        area.right - left
    )
    spots = []
    for i, row in enumerate(rows):
        name, middle = recent.names[row], area.top + (i + 0.5) * step
        spots.append((pygame.Rect(area.left, middle - step / 2, area.width, step), name))
        if name == selected:
            surface.fill(TRACK, spots[-1][0])
        colour = YELLOW if row >= recent.n_eeg else _TRACE
        if not quality or not recent.is_decoded(name):
            colour = _RECORDED
        colour = ORANGE if _is_bad(quality, name) else colour
        writer.write(
            surface,
            name,
            size * 0.85,
            ORANGE if colour == ORANGE else MUTED,
            fit=size * 3.2,
            midleft=(area.left, middle),
        )
        if len(x) > 1:
            height = np.clip(x[:, i] / (EEG_UV if row < recent.n_eeg else EOG_UV), -0.9, 0.9)
            pygame.draw.lines(
                surface, colour, False, np.column_stack((across, middle - height * step)).tolist()
            )
    return spots


def draw_head(
    surface: pygame.Surface,
    area: pygame.Rect,
    writer: paint.Writer,
    recent: RecentSignal,
    quality: Mapping[str, ChannelQuality],
    selected: str,
) -> Spots:
    """Good channels are rings, grey if only recorded, and bad ones solid.

    Those with no known site go in a row below.
    """
    placed = [name for name in recent.names if head.has_position(name)]
    others = [name for name in recent.names if name not in placed]
    dot = min(area.height, area.width) / (22 if len(recent.names) <= 36 else 44)
    per_row = max(1, int(area.width / (2.3 * dot)))
    below = -(-len(others) // per_row) * 2.3 * dot
    radius = max(0.0, min(area.width, area.height - below) / 2 - dot)
    centre = pygame.Vector2(area.centerx, area.top + radius + dot)
    if placed:
        nose = [
            centre + pygame.Vector2(x, y) * radius
            for x, y in ((-0.12, -0.99), (0, -1.1), (0.12, -0.99))
        ]
        pygame.draw.aalines(surface, MUTED, False, nose)
        pygame.draw.aacircle(surface, MUTED, centre, radius, 1)
    flat = head.flat_positions(placed)
    spread = (radius - dot) / np.hypot(*flat.T).max(initial=0.8)  # the outermost site meets the rim
    places = [centre + pygame.Vector2(x, -y) * spread for x, y in flat]
    top = area.bottom - below if placed else area.top
    places += [
        pygame.Vector2(
            area.left + (i % per_row + 0.5) * 2.3 * dot, top + (i // per_row + 0.5) * 2.3 * dot
        )
        for i in range(len(others))
    ]
    spots = []
    for name, place in zip(placed + others, places, strict=True):
        bad = _is_bad(quality, name)
        if name == selected:
            pygame.draw.aacircle(surface, INK, place, dot * 1.3, 2)
        ring = TRACK if not quality else SKY if recent.is_decoded(name) else _RECORDED
        pygame.draw.aacircle(surface, ORANGE if bad else ring, place, dot, 0 if bad else 1)
        if dot >= 9:
            writer.write(
                surface,
                name.replace("EOG", "E") or name,
                dot * 0.8,
                BACKGROUND if bad else INK,
                fit=dot * 2.1,
                center=place,
            )
        spots.append((pygame.Rect(place - (dot, dot), (2 * dot, 2 * dot)), name))
    return spots
