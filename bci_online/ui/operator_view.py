"""Lays out and draws one frame of the operator's window.

A status line and the visit's outline run along the top, and the keys along the bottom. On the left
are the EEG traces and the notices. On the right are the channels' quality on a head map, the
decoder's output, the run's scores, and the spectrum or three live measures at C3 and C4.
"""

import time
from collections import deque

import numpy as np
import pygame
from pygame import Rect

from bci_online.acquisition.quality import ChannelQuality
from bci_online.config.display import DisplaySettings
from bci_online.notices.notice import is_warning
from bci_online.runtime.history import HISTORY_S
from bci_online.runtime.snapshot import DisplayedRun
from bci_online.ui import (
    outline_panel,
    paint,
    pairs_panel,
    readouts,
    signal_panels,
    spectrum_panel,
    trend_panels,
)
from bci_online.ui.controls import Controls
from bci_online.ui.paint import BACKGROUND, INK, MUTED, ORANGE, PANEL, YELLOW
from bci_online.ui.trend_panels import INDICES_EVERY_S, INDICES_S
from bci_online.visit.operator_state import OperatorState

_LEFT_SHARE = 0.6
"""The width of the left column, as a share of the window's."""
_CHECK_SETTLES_S = 2
"""How long the signal check must have run before its complaints about the stream are shown."""


class OperatorView:
    """Draws the operator's frames. One thread at a time may use it.

    Parameters
    ----------
    settings : DisplaySettings
        For the font.
    operator : OperatorState
        What there is to show. Other threads keep it up to date.
    controls : Controls
        Holds the selected channel and class, and the prompt.

    Attributes
    ----------
    click_targets : list of (pygame.Rect, str)
        Each area of the latest frame that stands for a channel, with that channel's name.
    """

    def __init__(
        self, settings: DisplaySettings, operator: OperatorState, controls: Controls
    ) -> None:
        self._state, self._controls = operator, controls
        self._writer = paint.Writer(settings.font, pygame.FONT_LEFT)
        self._quality: dict[str, ChannelQuality] = {}
        self._indices: deque[tuple[float, ...]] = deque(maxlen=round(INDICES_S / INDICES_EVERY_S))
        self._stream_problems: tuple[str, ...] = ()
        self._spectrum: tuple[np.ndarray, np.ndarray] | None = None
        self._measured_at = 0.0
        self._unit = 13.0
        """The usual font size in pixels, which all other sizes are multiples of."""
        self.click_targets: signal_panels.ClickTargets = []

    @property
    def _gap(self) -> int:
        """The space between two panels, in pixels."""
        return round(self._unit * 0.6)

    def channel_at(self, position: tuple[int, int]) -> str:
        """Return the channel that is drawn at this pixel position, or an empty string."""
        return next((name for area, name in self.click_targets if area.collidepoint(position)), "")

    def draw(self, size: tuple[int, int], run: DisplayedRun | None) -> pygame.Surface:
        """Draw a frame.

        Parameters
        ----------
        size : tuple of int
            The width and height in pixels.
        run : DisplayedRun or None
            The run in progress, or None between runs.

        Returns
        -------
        pygame.Surface
            A new surface that holds the frame.
        """
        width, height = size
        surface = pygame.Surface(size)
        surface.fill(BACKGROUND)
        unit = self._unit = max(11.0, min(width / 66, height / 54))
        self._measure_signal()
        self._draw_header(surface, run)

        # The edges of the two columns, and of the rows within them.
        left, middle, right = self._gap / 2, width * _LEFT_SHARE, width - self._gap / 2
        top, last_row, bottom = unit * 2.6, height - unit * 12, height - unit * 3
        outline = self._state.outline
        if len(outline) > 1:
            strip = Rect(self._gap, top + unit * 0.1, width - 2 * self._gap, unit * 1.7)
            outline_panel.draw_outline(surface, strip, self._writer, unit * 0.9, outline, run)
            top += unit * 2
        percent = (last_row - top) / 100
        second_row, third_row = top + 47 * percent, top + 74 * percent

        head_title = readouts.quality_title(self._quality.values(), self._state.recent)
        evidence_title = f"Evidence (line) and probability (dots) · {HISTORY_S} s"
        traces_top = top
        if (offer := self._state.pairs) is not None:
            traces_top += min(unit * (3.2 + 2.4 * len(offer.rows)), 70 * percent)
            pairs = self._panel(surface, pairs_panel.title(offer), left, top, middle, traces_top)
            pairs_panel.draw_pairs(surface, pairs, self._writer, unit, offer)
        traces_title = signal_panels.TRACES_TITLE
        traces = self._panel(surface, traces_title, left, traces_top, middle, last_row)
        head = self._panel(surface, head_title, middle, top, right, second_row)
        evidence = self._panel(surface, evidence_title, middle, second_row, right, third_row)
        scores = self._panel(surface, "This run", middle, third_row, right, last_row)
        self._draw_signal(surface, traces, head)
        trend_panels.draw_evidence(
            surface, evidence, self._writer, unit, self._state, self._controls.class_index
        )
        self._draw_scores(surface, scores)

        notices = self._panel(surface, "Notices", left, last_row, middle, bottom)
        self._draw_notices(surface, notices)
        if self._controls.details:
            indices_title = f"C3 and C4 · {INDICES_S} s"
            indices = self._panel(surface, indices_title, middle, last_row, right, bottom)
            trend_panels.draw_indices(surface, indices, self._writer, unit, self._indices)
        else:
            spectrum_title = spectrum_panel.title(self._controls.channel)
            spectrum = self._panel(surface, spectrum_title, middle, last_row, right, bottom)
            self._draw_spectrum(surface, spectrum)
        self._draw_keys(surface, during_run=run is not None)
        return surface

    def _draw_keys(self, surface: pygame.Surface, *, during_run: bool) -> None:
        unit, controls = self._unit, self._controls
        lines = (
            readouts.key_help(self._state, during_run=during_run),
            readouts.view_key_help(controls.traces.n_pages, details=controls.details),
        )
        width = surface.width - 2 * self._gap
        for i, line in enumerate(lines):
            position = (self._gap, surface.height - unit * (2.2 - 1.3 * i))
            self._writer.write(surface, line, unit * 0.9, MUTED, fit=width, midleft=position)

    def _draw_spectrum(self, surface: pygame.Surface, area: Rect) -> None:
        recent, spectrum, selected = self._state.recent, self._spectrum, self._controls.channel
        # Just after a channel was dropped or restored, the spectrum may be of other channels.
        if recent is None or spectrum is None or spectrum[1].shape[1] != len(recent.names):
            return
        spectrum_panel.draw_spectrum(
            surface, area, self._writer, self._unit * 0.8, recent, spectrum, selected
        )

    def _measure_signal(self) -> None:
        """Renew the verdicts, the spectrum and the measures at C3 and C4, twice a second."""
        recent, check = self._state.recent, self._state.check
        if recent is None:
            return
        if time.monotonic() > self._measured_at + INDICES_EVERY_S:
            self._measured_at = time.monotonic()
            indices = None if recent.silent_s else recent.indices()
            if indices is not None:
                self._indices.append(indices)
            self._spectrum = recent.spectrum()
            self._stream_problems = ()
            if check is None:
                self._quality = {channel.name: channel for channel in recent.quality()}
            else:
                report = check.report()
                self._quality = {channel.name: channel for channel in report.channels}
                if check.elapsed_s > _CHECK_SETTLES_S:
                    self._stream_problems = report.stream.problems
        if recent.silent_s:
            self._quality = {}  # Old samples say nothing about the present state of the electrodes.
            self._spectrum = None

    def _panel(
        self,
        surface: pygame.Surface,
        title: str,
        left: float,
        top: float,
        right: float,
        bottom: float,
    ) -> Rect:
        """Draw a panel's background and title between these edges. Return the area for content."""
        unit, gap = self._unit, self._gap
        box = Rect(left + gap / 2, top + gap / 2, right - left - gap, bottom - top - gap)
        pygame.draw.rect(surface, PANEL, box, border_radius=gap)
        inner_width = box.width - 2 * gap
        corner = (box.left + gap, box.top + gap / 2)
        self._writer.write(surface, title, unit * 0.9, MUTED, fit=inner_width, topleft=corner)
        title_height = unit * 1.8
        return Rect(
            box.left + gap, box.top + title_height, inner_width, box.height - title_height - gap
        )

    def _draw_header(self, surface: pygame.Surface, run: DisplayedRun | None) -> None:
        """Draw the status line, and beside it a yellow prompt or else an orange warning."""
        unit, middle = self._unit, surface.width * _LEFT_SHARE
        status = readouts.status_line(self._state, run)
        self._writer.write(
            surface, status, unit * 1.1, fit=middle - unit, midleft=(unit * 0.8, unit * 1.4)
        )
        text, colour = self._controls.prompt, YELLOW
        if not text and (offer := self._state.pairs) is not None:
            pair = " / ".join(offer.rows[offer.selected].classes)
            text = f"Space goes on with {pair}"
            if not offer.works:
                text, colour = f"No pair works. Esc stops, Space tries {pair}", ORANGE
        if not text:
            text, colour = readouts.header_warning(self._state, run, self._stream_problems), ORANGE
        if not text:
            return
        box = Rect(middle + unit * 0.3, unit * 0.4, surface.width - middle - unit * 0.9, unit * 2)
        pygame.draw.rect(surface, colour, box, border_radius=round(unit / 2))
        self._writer.write(
            surface, text, unit * 1.1, BACKGROUND, fit=box.width - unit, center=box.center
        )

    def _draw_signal(self, surface: pygame.Surface, traces: Rect, head: Rect) -> None:
        recent, selected = self._state.recent, self._controls.channel
        if recent is None:
            return
        rows = signal_panels.draw_traces(
            surface,
            traces,
            self._writer,
            self._unit,
            recent,
            self._quality,
            selected,
            self._controls.traces,
        )
        electrodes = signal_panels.draw_head(
            surface, head, self._writer, recent, self._quality, selected
        )
        self.click_targets = rows + electrodes

    def _draw_scores(self, surface: pygame.Surface, area: Rect) -> None:
        history, recent = self._state.history, self._state.recent
        if history is None:
            return
        silent_s = recent.silent_s if recent else 0.0
        lines = readouts.score_lines(
            history, silent_s, blind=self._state.blind, details=self._controls.details
        )
        size = self._unit * 0.95
        for i, (name, value) in enumerate(lines):
            y = area.top + (i + 0.5) * area.height / len(lines)
            self._writer.write(surface, name, size, MUTED, midleft=(area.left, y))
            self._writer.write(
                surface, value, size, fit=area.width * 0.68, midright=(area.right, y)
            )

    def _draw_notices(self, surface: pygame.Surface, area: Rect) -> None:
        """Draw as many notices as fit, the newest at the bottom. Warnings are yellow."""
        surface.set_clip(area)
        y = area.bottom
        notices = list(self._state.notices.copy())
        if not self._controls.details:
            notices = [notice for notice in notices if not readouts.is_detail(notice)]
        for i, notice in enumerate(reversed(notices)):
            is_newest = i == 0
            if is_warning(notice):
                colour = YELLOW
            elif is_newest:
                colour = INK
            else:
                colour = MUTED
            image = self._writer.image(notice, self._unit * 0.95, colour, wrap=area.width)
            y -= image.height
            if y < area.top and not is_newest:
                break
            surface.blit(image, (area.left, y))
        surface.set_clip(None)
