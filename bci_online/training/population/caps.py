"""Matches the channels of a cap with those that a population was recorded on."""

import re
from collections.abc import Sequence

import numpy as np
import scipy

from bci_online import head
from bci_online.channels import channel_key, is_site

_NEAR_DEGREES = 20.0
"""About the distance between neighbours of the 10-10 system."""
_NUMBERED = re.compile(r"([A-Z]+)(\d+)(H?)")
_MOTOR = re.compile(r"(?:FC|C|CP|FCC|CCP)([1-6])H?")


def mirrored(name: str) -> str:
    """The site across the midline."""
    if not (match := _NUMBERED.fullmatch(channel_key(name))):
        return name
    number = int(match[2])
    return f"{match[1]}{number + 1 if number % 2 else number - 1}{match[3]}"


def has_motor_sites(names: Sequence[str]) -> bool:
    """Whether there is a channel over the motor cortex of each side."""
    matches = (_MOTOR.fullmatch(channel_key(name)) for name in names)
    return {int(match[1]) % 2 for match in matches if match} == {0, 1}


def match_channels(names: Sequence[str], known: Sequence[str]) -> np.ndarray:
    """Each name's place in ``known``: its own, else that of a free neighbour, else −1."""
    keys = {channel_key(name): i for i, name in enumerate(known)}
    places = np.array([keys.get(channel_key(name), -1) for name in names], dtype=int)
    left = [i for i, n in enumerate(names) if places[i] < 0 and is_site(n) and head.has_position(n)]
    free = [i for i, n in enumerate(known) if left and i not in places and head.has_position(n)]
    if free:
        ours, theirs = [names[i] for i in left], [known[i] for i in free]
        cosines = head.directions(ours) @ head.directions(theirs).T
        degrees = np.minimum(np.degrees(np.arccos(cosines.clip(-1, 1))), _NEAR_DEGREES).round(6)
        for row, column in zip(*scipy.optimize.linear_sum_assignment(degrees), strict=True):
            if degrees[row, column] < _NEAR_DEGREES:
                places[left[row]] = free[column]
    return places
