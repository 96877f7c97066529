"""Loads and draws the limbs that move with the evidence, each from a sequence of frames."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pygame
from PIL import Image, ImageOps
from pygame import Vector2

from bci_online.errors import InputError
from bci_online.paradigm.markers import CLASS_CODES, class_code
from bci_online.storage.visits import natural_order
from bci_online.ui import paint
from bci_online.ui.bars import GOAL_SHARE, Bars

_SHIPPED_HAND = Path(__file__).parent / "hand"
_SUFFIXES = (".png", ".jpg", ".jpeg", ".webp")
_MAX_FRAMES = 48
"""A longer film is thinned out evenly to this many frames, to bound the memory that it takes."""
_MAX_SIDE_PX = 900


def _read_frame(path: Path) -> pygame.Surface:
    """Read an image, turned as its EXIF orientation asks."""
    try:
        with Image.open(path) as file:
            file.thumbnail((_MAX_SIDE_PX, _MAX_SIDE_PX))
            image = ImageOps.exif_transpose(file).convert("RGBA")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(f"display.frames: {path} cannot be shown ({error}).") from error
    return pygame.image.frombytes(image.tobytes(), image.size, "RGBA")


def _fitted(frame: pygame.Surface, box: pygame.Rect) -> pygame.Surface:
    """Scale a frame to fit, and put it on the background, since opaque images draw fastest."""
    scaled = pygame.transform.smoothscale(frame, frame.get_rect().fit(box).size)
    opaque = pygame.Surface(scaled.size)
    opaque.fill(paint.BACKGROUND)
    opaque.blit(scaled)
    return opaque


def _read_frames(folder: Path) -> list[pygame.Surface]:
    """Read a folder's images in natural order, in which 2 precedes 10."""
    paths = [
        path
        for path in sorted(folder.glob("*"), key=natural_order)
        if path.suffix.lower() in _SUFFIXES and not path.name.startswith(".")
    ]
    if len(paths) < 2:
        raise InputError(
            f"display.frames: {folder} is not a folder with two or more PNG or JPEG files. Save "
            "the movement there as numbered images, from rest to its end."
        )
    kept = np.linspace(0, len(paths) - 1, min(len(paths), _MAX_FRAMES))
    return [_read_frame(paths[round(index)]) for index in kept]


def _both_hands(right: pygame.Surface) -> pygame.Surface:
    pair = pygame.Surface((2 * right.width, right.height), pygame.SRCALPHA)
    pair.blit(pygame.transform.flip(right, True, False))
    pair.blit(right, (right.width, 0))
    return pair


@cache
def _right_hand() -> list[pygame.Surface]:
    return _read_frames(_SHIPPED_HAND)


def _shipped_frames(code: int) -> list[pygame.Surface]:
    """Return the shipped frames for the class with this event code; most classes have none."""
    if code == CLASS_CODES["right"]:
        return _right_hand()
    if code == CLASS_CODES["left"]:
        return [pygame.transform.flip(frame, True, False) for frame in _right_hand()]
    if code == CLASS_CODES["hands"]:
        return [_both_hands(frame) for frame in _right_hand()]
    return []


class Limb:
    """One class's limb in a window of one size, with a slim bar below it.

    Parameters
    ----------
    frames : sequence of pygame.Surface
        The movement, from rest to its end. All are scaled here, so that drawing only copies one.
    bars : Bars
        The figure in which the limb takes the place of an arm.
    k : int
        The index of the class.

    Attributes
    ----------
    label_anchor : dict
        Where the class's name goes, as one ``pygame.Rect`` attribute and its value.
    """

    def __init__(self, frames: Sequence[pygame.Surface], bars: Bars, k: int) -> None:
        direction, unit = bars.directions[k], bars.unit
        has_whole_side = abs(direction.y) < 0.1 and len(bars.directions) <= 4
        self._box = pygame.Rect((0, 0), Vector2((32, 40) if has_whole_side else (22, 14)) * unit)
        place = bars.centre + Vector2(direction.x * 28, direction.y * 15 - 2) * unit
        self._box.center = (round(place.x), round(place.y))
        self._frames = [_fitted(frame, self._box) for frame in frames]
        foot = Vector2(self._box.midbottom) + Vector2(0, unit)
        outwards = Vector2(self._box.width * (-0.35 if direction.x < -0.1 else 0.35), 0)
        self._start, self._end, self._unit = foot - outwards, foot + outwards, unit
        self.label_anchor = {"midtop": foot + Vector2(0, unit * 1.2)}

    def draw(
        self, surface: pygame.Surface, share: float, colour: paint.Colour, *, has_goal: bool
    ) -> None:
        """Draw the limb for a bar that is filled to ``share``. Its movement ends at the goal."""
        moved = min(1.0, share / GOAL_SHARE if has_goal else share)
        frame = self._frames[round(moved * (len(self._frames) - 1))]
        surface.blit(frame, frame.get_rect(center=self._box.center))
        start, end, unit = self._start, self._end, self._unit
        paint.stroke(surface, paint.TRACK, start, end, unit * 0.7)
        paint.stroke(surface, colour, start, start.lerp(end, min(1.0, share)), unit * 0.7)
        if has_goal:
            goal, across = start.lerp(end, GOAL_SHARE), Vector2(0, unit * 0.9)
            paint.stroke(surface, paint.INK, goal - across, goal + across, max(2, unit * 0.3))


class Films:
    """The frames of each class: a lab's own, or else the shipped hands.

    Parameters
    ----------
    folders : mapping
        A folder of frames by class name. All are read at once, so that a fault shows early.
    """

    def __init__(self, folders: Mapping[str, str]) -> None:
        self._own = {name: _read_frames(Path(folder)) for name, folder in folders.items()}
        _right_hand()  # so that the first run need not wait for it

    def limbs(self, classes: Sequence[str], bars: Bars) -> dict[int, Limb]:
        """Return the limb of each class that has frames, by the class's index."""
        films = [
            self._own[name] if name in self._own else _shipped_frames(class_code(name, k))
            for k, name in enumerate(classes)
        ]
        return {k: Limb(frames, bars, k) for k, frames in enumerate(films) if frames}
