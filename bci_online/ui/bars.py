"""The feedback figure: one arm per class, growing out from the centre.

With two classes it is the usual bar that grows to the left or to the right.
"""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import pygame
from pygame import Vector2

from bci_online.paradigm.markers import CLASS_CODES, class_code
from bci_online.ui import paint

GOAL_SHARE = 0.9
"""Where on each arm its goal line stands."""
# Degrees clockwise from the right, as y points down.
_NATURAL = {"left": 180, "right": 0, "feet": 90, "tongue": 270, "hands": 270}
_LAYOUTS = {
    2: ((180, 0), (270, 90)),
    3: ((180, 0, 270), (180, 0, 90)),
    4: ((180, 0, 270, 90),),
    5: ((198, 342, 270, 126, 54),),
    6: ((180, 0, 240, 120, 300, 60),),
}


def arm_angles(classes: Sequence[str]) -> tuple[int, ...]:
    """A direction per class, as close as can be to where its name points."""
    natural = {CLASS_CODES[name]: angle for name, angle in _NATURAL.items()}
    wanted = [natural.get(class_code(name, k)) for k, name in enumerate(classes)]

    def strain(angles: tuple[int, ...]) -> int:
        pairs = zip(angles, wanted, strict=True)
        return sum(((a - w + 180) % 360 - 180) ** 2 for a, w in pairs if w is not None)

    return min((p for layout in _LAYOUTS[len(classes)] for p in permutations(layout)), key=strain)


def arm_share(evidence: float, threshold: float, n_classes: int) -> float:
    """How much of an arm is filled: nothing at chance, and up to the goal line at the threshold."""
    towards_goal = (evidence - 1 / n_classes) / (threshold - 1 / n_classes)
    return min(max(0.0, GOAL_SHARE * towards_goal), 1.0)


class Bars:
    """The figure's geometry for one window size."""

    def __init__(self, classes: Sequence[str], size: tuple[int, int]) -> None:
        width, height = size
        angles = arm_angles(classes)
        self.unit = min(width / 100, height / 62)
        self.centre = Vector2(width / 2, height * 0.48)
        self.directions = [Vector2(1, 0).rotate(angle) for angle in angles]
        self.horizontal = set(angles) == {0, 180}
        self.hub = self.unit * 5
        self._thickness = self.unit * (6 if len(classes) == 2 else 4.2)
        self._length = self.unit * (33 if self.horizontal else 14)

    def point(self, k: int, share: float) -> Vector2:
        """The spot that far along an arm."""
        return self.centre + self.directions[k] * (self.hub + share * self._length)

    def arm(self, surface: pygame.Surface, k: int, share: float, colour: paint.Colour) -> None:
        """An arm filled up to ``share``."""
        paint.stroke(surface, colour, self.point(k, 0), self.point(k, share), self._thickness)

    def threshold(
        self, surface: pygame.Surface, k: int, share: float, colour: paint.Colour
    ) -> None:
        """The line across an arm that its bar must reach."""
        across, at = self.directions[k].rotate(90) * self._thickness * 0.72, self.point(k, share)
        paint.stroke(surface, colour, at - across, at + across, max(2, self.unit * 0.3))

    def arrow(self, surface: pygame.Surface, k: int, colour: paint.Colour) -> None:
        """The cue, at the centre so that the eyes need not move."""
        along = self.directions[k] * self.hub * 0.72
        across = along.rotate(90)
        outline = ((1, 0), (0, 0.85), (0, 0.3), (-0.9, 0.3), (-0.9, -0.3), (0, -0.3), (0, -0.85))
        paint.polygon(surface, colour, [self.centre + along * a + across * b for a, b in outline])

    def label_anchor(self, k: int) -> dict[str, Any]:
        """Where an arm's name goes."""
        direction = self.directions[k]
        if self.horizontal:
            below = self.point(k, 1) + Vector2(0, self._thickness * 0.95)
            return {"topright" if direction.x > 0 else "topleft": below}
        tip = self.point(k, 1) + direction * self.unit * 1.2
        if abs(direction.x) < 0.1:
            return {"midtop" if direction.y > 0 else "midbottom": tip}
        side = 1 if direction.x > 0 else -1
        return {"midleft" if side > 0 else "midright": tip + Vector2(side * self.unit * 1.5, 0)}
