"""The colours, antialiased shapes, pictures and text that both windows use."""

import contextlib
from collections.abc import Sequence
from functools import lru_cache, partial

import pygame
from PIL import ExifTags, Image, ImageOps

from bci_online.errors import InputError
from bci_online.ui import fonts, text_layout

Colour = tuple[int, int, int]
Point = tuple[float, float] | pygame.Vector2

BACKGROUND = (24, 27, 33)
PANEL = (34, 38, 46)
TRACK = (50, 55, 66)
"""The unfilled part of a bar."""
INK = (232, 235, 240)
"""Ordinary text."""
MUTED = (150, 157, 170)
"""Less important text."""
# After the colour-blind safe palette of Okabe and Ito (2008). No meaning rests on colour alone.
SKY, ORANGE, GREEN = (86, 180, 233), (230, 159, 0), (0, 178, 130)
YELLOW, PINK, VERMILION = (240, 228, 66), (204, 121, 167), (226, 104, 20)
CLASS_COLOURS = (SKY, ORANGE, GREEN, PINK, YELLOW, VERMILION)
_MIN_FONT_SIZE = 9


def blend(colour: Colour, other: Colour, share: float) -> Colour:
    """Mix two colours.

    Parameters
    ----------
    colour, other : tuple of int
        Red, green and blue, each from 0 to 255.
    share : float
        How much of ``other`` there is in the mixture, from 0 to 1.

    Returns
    -------
    tuple of int
        The mixture.
    """
    red, green, blue = (round(a + (b - a) * share) for a, b in zip(colour, other, strict=True))
    return red, green, blue


def polygon(surface: pygame.Surface, colour: Colour, points: Sequence[Point]) -> None:
    """Draw a filled polygon with antialiased edges.

    Parameters
    ----------
    surface : pygame.Surface
        What to draw on.
    colour : tuple of int
        Red, green and blue.
    points : sequence of points
        The corners in order. They are rounded to whole pixels.
    """
    corners = [(round(x), round(y)) for x, y in points]
    pygame.draw.polygon(surface, colour, corners)
    pygame.draw.aalines(surface, colour, True, corners)


def stroke(surface: pygame.Surface, colour: Colour, start: Point, end: Point, width: float) -> None:
    """Draw a thick, antialiased line with square ends.

    Parameters
    ----------
    surface : pygame.Surface
        What to draw on.
    colour : tuple of int
        Red, green and blue.
    start, end : point
        The ends in pixels. Nothing is drawn if they are under half a pixel apart.
    width : float
        The thickness in pixels.
    """
    a, b = pygame.Vector2(start), pygame.Vector2(end)
    if a.distance_to(b) >= 0.5:
        side = (b - a).normalize().rotate(90) * width / 2
        polygon(surface, colour, (a + side, b + side, b - side, a - side))


def _load_upright(path: str) -> pygame.Surface:
    """Read an image, turned and mirrored as its EXIF orientation asks, which pygame ignores."""
    # Pillow does not read every format that pygame does, and EXIF data may be damaged.
    unreadable = (OSError, ValueError, SyntaxError, Image.DecompressionBombError)
    with contextlib.suppress(*unreadable), Image.open(path) as image:
        if image.getexif().get(ExifTags.Base.Orientation, 1) != 1:
            ImageOps.exif_transpose(image, in_place=True)
            return pygame.image.frombytes(image.convert("RGBA").tobytes(), image.size, "RGBA")
    return pygame.image.load(path)


class Picture:
    """An image that is shown as a cue.

    Parameters
    ----------
    path : str
        A file in any format that pygame reads. Transparency and EXIF orientation are honoured.

    Raises
    ------
    InputError
        If the file cannot be read.
    """

    def __init__(self, path: str) -> None:
        try:
            image = _load_upright(path)
        except (pygame.error, OSError) as error:
            raise InputError(f"display.pictures: {path} cannot be shown ({error}).") from error
        self._image = self._scaled = pygame.Surface(image.size, pygame.SRCALPHA)
        self._image.blit(image)

    def draw(self, surface: pygame.Surface, centre: pygame.Vector2, side: float) -> None:
        """Draw the image as large as fits into a square, keeping its proportions.

        Parameters
        ----------
        surface : pygame.Surface
            What to draw on.
        centre : pygame.Vector2
            The centre of the square in pixels.
        side : float
            The side of the square in pixels.
        """
        size = [max(1, round(n * side / max(self._image.size))) for n in self._image.size]
        if list(self._scaled.size) != size:
            self._scaled = pygame.transform.smoothscale(self._image, size)
        surface.blit(self._scaled, self._scaled.get_rect(center=centre))


class Writer:
    """Draws text, and caches what it has rendered recently.

    A character that the font lacks comes from DejaVu Sans, or else from a font of the system.
    Hebrew and Arabic run from right to left.

    Parameters
    ----------
    font : str or None
        A font file or the name of an installed font. None gives DejaVu Sans.
    align : int
        How the lines of wrapped text are aligned, such as ``pygame.FONT_LEFT``.

    Raises
    ------
    InputError
        If the font cannot be found or used.
    """

    def __init__(self, font: str | None, align: int = pygame.FONT_CENTER) -> None:
        self._file, self._align = fonts.font_file(font), align
        self._font = lru_cache(64)(self._load_font)
        self._render = lru_cache(512)(self._render_uncached)
        try:
            self._font(12, self._file, None).size("x")
        except (pygame.error, OSError) as error:
            raise InputError(f"display.font: {self._file} cannot be used ({error}).") from error

    def _load_font(self, size: int, file: str, script: str | None) -> pygame.font.Font:
        font = pygame.font.Font(file, size)
        font.align = self._align
        if script is not None:
            font.set_script(script)
            font.set_direction(pygame.DIRECTION_RTL)
        return font

    def _spans(
        self, line: str, size: int, right_to_left: bool
    ) -> list[tuple[pygame.font.Font, str]]:
        """Return the parts of a line from left to right, each with its font."""
        spans = text_layout.spans(line, self._file, right_to_left)
        return [(self._font(size, span.file, span.script), span.text) for span in spans]

    def _width(self, line: str, size: int) -> int:
        spans = self._spans(line, size, text_layout.is_right_to_left(line))
        return sum(font.size(part)[0] for font, part in spans)

    def _render_line(
        self, line: str, size: int, colour: Colour, right_to_left: bool
    ) -> pygame.Surface:
        """Render the spans of a line side by side, on one baseline."""
        main = self._font(size, self._file, None)
        parts = [
            (font.render(part, True, colour), font.get_ascent())
            for font, part in self._spans(line, size, right_to_left)
            if font.size(part)[0]
        ]
        baseline = max([main.get_ascent(), *(ascent for _, ascent in parts)])
        height = max([main.get_height(), *(baseline - up + part.height for part, up in parts)])
        width = sum(part.width for part, _ in parts)
        image, x = pygame.Surface((max(1, width), height), pygame.SRCALPHA), 0
        for part, ascent in parts:
            image.blit(part, (x, baseline - ascent))
            x += part.width
        return image

    def _render_mixed(self, text: str, size: int, colour: Colour, wrap: int) -> pygame.Surface:
        """Render text that needs several fonts, runs from right to left, or has no spaces."""
        rows = []
        for paragraph in text.splitlines():
            right_to_left = text_layout.is_right_to_left(paragraph)
            lines = [paragraph]
            if wrap:
                lines = text_layout.break_lines(paragraph, wrap, partial(self._width, size=size))
            indent = {pygame.FONT_CENTER: 0.5, pygame.FONT_RIGHT: 1}.get(self._align, right_to_left)
            rows += [
                (self._render_line(line, size, colour, right_to_left), indent) for line in lines
            ]
        width = max(row.width for row, _ in rows)
        image, y = pygame.Surface((width, sum(row.height for row, _ in rows)), pygame.SRCALPHA), 0
        for row, indent in rows:
            image.blit(row, (round((width - row.width) * indent), y))
            y += row.height
        return image

    def _render_uncached(
        self, text: str, size: int, colour: Colour, fit: int, wrap: int
    ) -> pygame.Surface:
        text = text.replace("\0", "")
        is_plain = text_layout.is_plain(text, self._file)

        def width() -> int:
            if is_plain:
                return self._font(size, self._file, None).size(text)[0]
            return max((self._width(line, size) for line in text.splitlines()), default=0)

        while fit and size > _MIN_FONT_SIZE and width() > fit:
            size -= 1
        if fit and width() > fit:
            text = text[: max(1, len(text) * fit // width() - 2)] + "…"
        text = text if text else " "
        if is_plain:
            return self._font(size, self._file, None).render(text, True, colour, wraplength=wrap)
        return self._render_mixed(text, size, colour, wrap)

    def image(
        self, text: str, size: float, colour: Colour = INK, *, fit: float = 0, wrap: float = 0
    ) -> pygame.Surface:
        """Render text to an image.

        Parameters
        ----------
        text : str
            What to render.
        size : float
            The font size in pixels. It is never made smaller than 9.
        colour : tuple of int
            Red, green and blue.
        fit : float
            If not 0, the width in pixels that the text is shrunk, and then cut short, to fit.
        wrap : float
            If not 0, the width in pixels at which the text is broken into lines.

        Returns
        -------
        pygame.Surface
            The text on a transparent background. It is cached, so do not draw on it.
        """
        return self._render(text, max(_MIN_FONT_SIZE, round(size)), colour, round(fit), round(wrap))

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
        """Draw text on a surface.

        Parameters
        ----------
        surface : pygame.Surface
            What to draw on.
        text, size, colour, fit, wrap
            As for ``image``.
        **anchor : point
            Where the text goes, as an attribute of ``pygame.Rect``, such as ``center=(x, y)``.

        Returns
        -------
        pygame.Rect
            The area that was drawn on.
        """
        image = self.image(text, size, colour, fit=fit, wrap=wrap)
        return surface.blit(image, image.get_rect(**anchor))
