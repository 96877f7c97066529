"""Colours, text and smooth shapes."""

import importlib.util
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import pygame

from bci_online.errors import InputError

Colour = tuple[int, int, int]
Point = tuple[float, float] | pygame.Vector2

BACKGROUND, PANEL, TRACK = (24, 27, 33), (34, 38, 46), (50, 55, 66)
INK, MUTED = (232, 235, 240), (150, 157, 170)
# From the palette of Okabe and Ito (2008). No meaning rests on colour alone.
SKY, ORANGE, GREEN = (86, 180, 233), (230, 159, 0), (0, 178, 130)
YELLOW, PINK, VERMILION = (240, 228, 66), (204, 121, 167), (226, 104, 20)
CLASS_COLOURS = (SKY, ORANGE, GREEN, PINK, YELLOW, VERMILION)


def blend(colour: Colour, other: Colour, share: float) -> Colour:
    """A colour ``share`` of the way to another."""
    red, green, blue = (round(a + (b - a) * share) for a, b in zip(colour, other, strict=True))
    return red, green, blue


def polygon(surface: pygame.Surface, colour: Colour, points: Sequence[Point]) -> None:
    """A filled polygon with soft edges."""
    corners = [(round(x), round(y)) for x, y in points]
    pygame.draw.polygon(surface, colour, corners)
    pygame.draw.aalines(surface, colour, True, corners)


def stroke(surface: pygame.Surface, colour: Colour, start: Point, end: Point, width: float) -> None:
    """A thick line with square ends."""
    a, b = pygame.Vector2(start), pygame.Vector2(end)
    if a.distance_to(b) >= 0.5:
        side = (b - a).normalize().rotate(90) * width / 2
        polygon(surface, colour, (a + side, b + side, b - side, a - side))


class Picture:
    """An image file, drawn to fit a square."""

    def __init__(self, path: str) -> None:
        try:
            image = pygame.image.load(path)
        except (pygame.error, OSError) as error:
            raise InputError(f"display.pictures: {path} cannot be shown ({error}).") from error
        self._image = self._scaled = pygame.Surface(image.size, pygame.SRCALPHA)
        self._image.blit(image)

    def draw(self, surface: pygame.Surface, centre: pygame.Vector2, side: float) -> None:
        """Centred there."""
        size = [max(1, round(n * side / max(self._image.size))) for n in self._image.size]
        if list(self._scaled.size) != size:
            self._scaled = pygame.transform.smoothscale(self._image, size)
        surface.blit(self._scaled, self._scaled.get_rect(center=centre))


def _font_file(name: str | None) -> str:
    if name is None:
        # Matplotlib ships DejaVu Sans, which covers far more scripts than pygame's own font.
        spec = importlib.util.find_spec("matplotlib")
        assert spec is not None and spec.origin is not None
        return str(Path(spec.origin).parent / "mpl-data" / "fonts" / "ttf" / "DejaVuSans.ttf")
    found = name if Path(name).is_file() else pygame.font.match_font(name)
    if found is None:
        raise InputError(f"display.font: '{name}' is neither a font file nor an installed font.")
    return found


class Writer:
    """Draws text, keeping recent renderings."""

    def __init__(self, font: str | None, align: int = pygame.FONT_CENTER) -> None:
        self._file, self._align = _font_file(font), align
        self.font = lru_cache(64)(self._load)
        self._render = lru_cache(512)(self._draw)
        try:
            self.font(12).size("x")
        except (pygame.error, OSError) as error:
            raise InputError(f"display.font: {self._file} cannot be used ({error}).") from error

    def _load(self, size: int) -> pygame.font.Font:
        font = pygame.font.Font(self._file, size)
        font.align = self._align
        return font

    def _draw(self, text: str, size: int, colour: Colour, fit: int, wrap: int) -> pygame.Surface:
        text = text.replace("\0", "")
        while fit and size > 9 and self.font(size).size(text)[0] > fit:
            size -= 1
        if fit and self.font(size).size(text)[0] > fit:
            text = text[: max(1, len(text) * fit // self.font(size).size(text)[0] - 2)] + "…"
        return self.font(size).render(text or " ", True, colour, wraplength=wrap)

    def image(
        self, text: str, size: float, colour: Colour = INK, *, fit: float = 0, wrap: float = 0
    ) -> pygame.Surface:
        """The text, shrunk to ``fit`` a width or broken into lines at ``wrap``."""
        return self._render(text, max(9, round(size)), colour, round(fit), round(wrap))

    def write(
        self,
        surface: pygame.Surface,
        text: str,
        size: float,
        colour: Colour = INK,
        *,
        fit: float = 0,
        wrap: float = 0,
        **anchor: Point,
    ) -> pygame.Rect:
        """Draw text at an anchor such as ``center=(x, y)``."""
        image = self.image(text, size, colour, fit=fit, wrap=wrap)
        return surface.blit(image, image.get_rect(**anchor))
