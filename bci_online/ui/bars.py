"""The geometry of the feedback figure, which has one bar per class growing out from the centre.

Each bar fills an *arm*, a track that points in its class's direction. With two classes this is the
usual bar that grows to the left or to the right. A bar's length shows its class's *evidence*, the
smoothed probability, and a goal line across the arm marks the threshold for a command.
"""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import pygame
from pygame import Vector2

from bci_online.paradigm.markers import CLASS_CODES, class_code
from bci_online.ui import paint

GOAL_SHARE = 0.9
"""Where the goal line stands, as a share of the arm's length."""
_NATURAL_ANGLES = {"left": 180, "right": 0, "feet": 90, "tongue": 270, "hands": 270}
"""Where a participant expects each class, in degrees clockwise from the right."""
_LAYOUTS = {
    2: ((180, 0), (270, 90)),
    3: ((180, 0, 270), (180, 0, 90)),
    4: ((180, 0, 270, 90),),
    5: ((198, 342, 270, 126, 54),),
    6: ((180, 0, 240, 120, 300, 60),),
}
"""For each number of classes, the sets of angles that their arms may take."""
_ARROW = ((1, 0), (0, 0.85), (0, 0.3), (-0.9, 0.3), (-0.9, -0.3), (0, -0.3), (0, -0.85))
"""The corners of the cue arrow, along and across its direction."""


def layout_unit(size: tuple[int, int]) -> float:
    """Return the length in pixels by which everything in the participant's window is scaled.

    Parameters
    ----------
    size : tuple of int
        The window's width and height in pixels.

    Returns
    -------
    float
        The largest unit for which an area of 100 by 62 units fits into the window.
    """
    width, height = size
    return min(width / 100, height / 62)


def arm_angles(classes: Sequence[str]) -> tuple[int, ...]:
    """Give each class a direction, as close as possible to the one that its name suggests.

    Parameters
    ----------
    classes : sequence of str
        Two to six class names. Those that suggest no direction take the ones left over.

    Returns
    -------
    tuple of int
        For each class, an angle in degrees clockwise from the right.
    """
    angle_of_code = {CLASS_CODES[name]: angle for name, angle in _NATURAL_ANGLES.items()}
    natural_angles = [angle_of_code.get(class_code(name, k)) for k, name in enumerate(classes)]

    def squared_error(angles: tuple[int, ...]) -> int:
        return sum(
            ((angle - natural + 180) % 360 - 180) ** 2
            for angle, natural in zip(angles, natural_angles, strict=True)
            if natural is not None
        )

    options = (angles for layout in _LAYOUTS[len(classes)] for angles in permutations(layout))
    return min(options, key=squared_error)


def arm_share(evidence: float, threshold: float, n_classes: int) -> float:
    """Convert a class's evidence to the length of its bar.

    Parameters
    ----------
    evidence : float
        The class's smoothed probability.
    threshold : float
        The evidence at which the class becomes a command.
    n_classes : int
        The number of classes, which puts chance at 1 / n_classes.

    Returns
    -------
    float
        The filled share of the arm, from 0 to 1. It rises linearly from 0 at chance to
        ``GOAL_SHARE`` at the threshold.
    """
    towards_goal = (evidence - 1 / n_classes) / (threshold - 1 / n_classes)
    return min(max(0.0, GOAL_SHARE * towards_goal), 1.0)


class Bars:
    """Places and draws the parts of the feedback figure in a window of one size.

    In all methods ``k`` is the index of a class, and ``share`` is a position on its arm, from 0 at
    the inner end to 1 at the tip.

    Parameters
    ----------
    classes : sequence of str
        The class names.
    size : tuple of int
        The window's width and height in pixels.

    Attributes
    ----------
    unit : float
        The length in pixels that all sizes are multiples of.
    centre : Vector2
        The point that the participant fixates.
    directions : list of Vector2
        The unit vector of each arm.
    horizontal : bool
        True if there are just two arms, to the left and to the right.
    centre_radius : float
        The radius in pixels of the free space at the centre, where the cue appears.
    """

    def __init__(self, classes: Sequence[str], size: tuple[int, int]) -> None:
        width, height = size
        angles = arm_angles(classes)
        self.unit = layout_unit(size)
        self.centre = Vector2(width / 2, height * 0.48)
        self.directions = [Vector2(1, 0).rotate(angle) for angle in angles]
        self.horizontal = set(angles) == {0, 180}
        self.centre_radius = self.unit * 5
        self._thickness = self.unit * (6 if len(classes) == 2 else 4.2)
        self._length = self.unit * (33 if self.horizontal else 14)

    def point(self, k: int, share: float) -> Vector2:
        """Return the pixel position that lies ``share`` of the way along arm ``k``."""
        return self.centre + self.directions[k] * (self.centre_radius + share * self._length)

    def draw_arm(self, surface: pygame.Surface, k: int, share: float, colour: paint.Colour) -> None:
        """Fill arm ``k`` from its inner end up to ``share`` of its length."""
        paint.stroke(surface, colour, self.point(k, 0), self.point(k, share), self._thickness)

    def draw_goal(self, surface: pygame.Surface, k: int, colour: paint.Colour) -> None:
        """Draw the line across arm ``k`` that its bar must reach."""
        across = self.directions[k].rotate(90) * self._thickness * 0.72
        goal = self.point(k, GOAL_SHARE)
        paint.stroke(surface, colour, goal - across, goal + across, max(2, self.unit * 0.3))

    def draw_arrow(self, surface: pygame.Surface, k: int, colour: paint.Colour) -> None:
        """Draw the cue for class ``k``. It is at the centre, so that the eyes need not move."""
        along = self.directions[k] * self.centre_radius * 0.72
        across = along.rotate(90)
        paint.polygon(surface, colour, [self.centre + along * a + across * b for a, b in _ARROW])

    def label_anchor(self, k: int) -> dict[str, Any]:
        """Return where class ``k``'s name goes, as one ``pygame.Rect`` attribute and its value."""
        direction = self.directions[k]
        if self.horizontal:
            below = self.point(k, 1) + Vector2(0, self._thickness * 0.95)
            return {"topright" if direction.x > 0 else "topleft": below}
        tip = self.point(k, 1) + direction * self.unit * 1.2
        if abs(direction.x) < 0.1:
            return {"midtop" if direction.y > 0 else "midbottom": tip}
        margin = Vector2(self.unit * 1.5, 0)
        return {"midleft": tip + margin} if direction.x > 0 else {"midright": tip - margin}
