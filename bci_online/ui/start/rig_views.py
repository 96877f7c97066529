"""The two pictures of the rig page: the inputs' live traces, and a head with the sites on it."""

import numpy as np
import pygame

from bci_online.head import map_positions
from bci_online.rigs.draft import RigDraft
from bci_online.rigs.layouts import HEAD_SITES
from bci_online.ui import paint

_SHOWN_S = 4
_MIN_ROW = 26
_LABEL_WIDTH = 150
_FOOTER = 24
_USES = {"eeg": "", "eog": " (EOG)", "other": " (unused)"}


class Traces:
    """One row for each input, on as many pages as they need.

    Attributes
    ----------
    order : list of int
        The inputs' columns from top to bottom, with counters and the like last.
    chosen : int
        The column of the highlighted input. Its page is the one that is shown.
    """

    def __init__(self, area: pygame.Rect, draft: RigDraft, writer: paint.Writer) -> None:
        self._area, self._draft, self._writer = area, draft, writer
        self.order = sorted(range(len(draft.names)), key=lambda i: draft.roles[i] == "other")
        self.chosen = self.order[0]
        self.per_page = min(len(self.order), max(1, (area.height - _FOOTER) // _MIN_ROW))

    def move(self, n_rows: int) -> None:
        """Choose the input so many rows further down, or up if negative."""
        row = self.order.index(self.chosen) + n_rows
        self.chosen = self.order[min(max(row, 0), len(self.order) - 1)]

    def rows(self) -> dict[int, pygame.Rect]:
        """Return the area of each input on the page, by its column."""
        first = self.order.index(self.chosen) // self.per_page * self.per_page
        area = self._area
        height = (area.height - _FOOTER) // self.per_page
        return {
            column: pygame.Rect(area.left, area.top + row * height, area.width, height)
            for row, column in enumerate(self.order[first : first + self.per_page])
        }

    def draw(self, surface: pygame.Surface, recent_uv: np.ndarray) -> None:
        """Draw the end of the samples, of shape (n_times, n_channels), on one scale."""
        draft, rows = self._draft, self.rows()
        pygame.draw.rect(surface, paint.PANEL, self._area)
        n_shown = round(_SHOWN_S * draft.info.sfreq)
        shown, row_uv = np.empty((0, len(rows))), 0.0
        if len(recent_uv) > 1:
            shown = np.nan_to_num(recent_uv[-n_shown:, list(rows)], posinf=0, neginf=0)
            shown = shown - np.median(shown, axis=0)
            row_uv = max(8 * float(np.median(shown.std(axis=0))), 1e-9)
        step = max(1, n_shown // self._area.width)
        for (column, row), values in zip(rows.items(), shown.T, strict=True):
            colour = paint.SKY if draft.roles[column] != "other" else paint.MUTED
            if column == self.chosen:
                colour = paint.YELLOW
                pygame.draw.rect(surface, paint.TRACK, row)
            name = "unnamed" if draft.is_unnamed(column) else draft.names[column]
            label = f"{self.order.index(column) + 1}  {name}{_USES[draft.roles[column]]}"
            place = (row.left + 8, row.centery)
            self._writer.write(surface, label, 15, colour, fit=_LABEL_WIDTH - 14, midleft=place)
            if len(values) > step:
                share = np.arange(len(values)) / n_shown
                x = row.left + _LABEL_WIDTH + share * (row.width - _LABEL_WIDTH - 4)
                y = row.centery - np.clip(values / row_uv, -0.5, 0.5) * (row.height - 2)
                pygame.draw.lines(surface, colour, False, np.column_stack((x, y))[::step].tolist())
        footer = f"{_SHOWN_S} s, {row_uv:.3g} µV a row"
        if self.per_page < len(self.order):
            footer += f". Scroll or press Page Down for all {len(self.order)} inputs."
        corner = (self._area.left + 8, self._area.bottom - 4)
        width = self._area.width - 16
        self._writer.write(surface, footer, 13, paint.MUTED, fit=width, bottomleft=corner)


class Head:
    """A head seen from above, with the nose up.

    Attributes
    ----------
    sites : dict of str to pygame.Vector2
        The pixel at the centre of each site.
    """

    def __init__(self, area: pygame.Rect, draft: RigDraft, writer: paint.Writer) -> None:
        self._area, self._draft, self._writer = area, draft, writer
        self._radius = min(area.size) / 2.2
        self._centre = pygame.Vector2(area.center)
        self._site_radius = self._radius * 0.074
        self.sites = {
            site: self._centre + self._radius * pygame.Vector2(x, -y)
            for site, (x, y) in zip(HEAD_SITES, map_positions(HEAD_SITES), strict=True)
        }

    def site_at(self, pixel: tuple[int, int]) -> str | None:
        """Return the site that a click at this pixel means, if any."""
        site = min(self.sites, key=lambda site: self.sites[site].distance_to(pixel))
        return site if self.sites[site].distance_to(pixel) <= 1.3 * self._site_radius else None

    def draw(self, surface: pygame.Surface, chosen: int) -> None:
        """Draw the sites, filling those that have an input and highlighting the chosen one's."""
        centre, radius, size = self._centre, self._radius, self._site_radius
        pygame.draw.circle(surface, paint.PANEL, centre, radius)
        nose = [centre + radius * pygame.Vector2(x, y) for x, y in ((-0.1, -0.99), (0, -1.1))]
        paint.polygon(surface, paint.MUTED, [*nose, centre + radius * pygame.Vector2(0.1, -0.99)])
        for side, x in (("Left", -0.88), ("Right", 0.88)):
            place = centre + radius * pygame.Vector2(x, -0.85)
            self._writer.write(surface, side, 15, paint.MUTED, center=place)
        columns = {name: column for column, name in enumerate(self._draft.names)}
        for site, place in self.sites.items():
            fill, ink = paint.TRACK, paint.INK
            if site in columns:
                fill = paint.MUTED if self._draft.roles[columns[site]] == "other" else paint.SKY
                fill, ink = paint.YELLOW if columns[site] == chosen else fill, paint.BACKGROUND
            pygame.draw.circle(surface, fill, place, size)
            self._writer.write(surface, site, 0.8 * size, ink, center=place)
