"""Matches the channels of an EEG cap with those that a population was recorded on.

Channels are named after their sites in the 10-05 system, where odd numbers lie on the left and even
numbers on the right.
"""

import re
from collections.abc import Sequence

import numpy as np
import scipy

from bci_online import head
from bci_online.channels import channel_key, is_site

_NEIGHBOUR_DEGREES = 20.0
"""About the distance between neighbours of the 10-10 system."""
_LATERAL_SITE = re.compile(r"([A-Z]+)(\d+)(H?)")
_MOTOR_SITE = re.compile(r"(?:FC|C|CP|FCC|CCP)([1-6])H?")


def mirrored(name: str) -> str:
    """Name the site that lies opposite across the midline.

    Parameters
    ----------
    name : str
        A channel name, such as C3.

    Returns
    -------
    str
        The opposite site in capitals, such as C4. A name without a number is returned as it is.
    """
    match = _LATERAL_SITE.fullmatch(channel_key(name))
    if match is None:
        return name
    row, number, half_step = match[1], int(match[2]), match[3]
    opposite = number + 1 if number % 2 else number - 1
    return f"{row}{opposite}{half_step}"


def has_motor_sites(names: Sequence[str]) -> bool:
    """Check that there is a channel over the motor cortex of each hemisphere.

    Parameters
    ----------
    names : sequence of str
        Channel names, in any spelling.

    Returns
    -------
    bool
        Whether both sides have a site numbered 1 to 6 in the rows from FC to CP.
    """
    matches = (_MOTOR_SITE.fullmatch(channel_key(name)) for name in names)
    return {int(match[1]) % 2 for match in matches if match} == {0, 1}


def match_channels(names: Sequence[str], known: Sequence[str]) -> np.ndarray:
    """Pair each channel with a known channel of the same name, or else with one close by.

    Channels without a namesake share out the known channels that are still free, so that the summed
    distance on the scalp is least. No pair is 20° or more apart.

    Parameters
    ----------
    names : sequence of str
        The channels to look for.
    known : sequence of str
        The channels to choose from.

    Returns
    -------
    ndarray of int, shape (n_names,)
        Each channel's position in ``known``, or −1 if it has no match.
    """
    position_of = {channel_key(name): i for i, name in enumerate(known)}
    matches = np.array([position_of.get(channel_key(name), -1) for name in names], dtype=int)
    unmatched = [
        i
        for i, name in enumerate(names)
        if matches[i] < 0 and is_site(name) and head.has_position(name)
    ]
    if not unmatched:
        return matches
    free = [i for i, name in enumerate(known) if i not in matches and head.has_position(name)]
    if not free:
        return matches

    unmatched_directions = head.directions([names[i] for i in unmatched])
    free_directions = head.directions([known[i] for i in free])
    cosines = (unmatched_directions @ free_directions.T).clip(-1, 1)
    degrees = np.minimum(np.degrees(np.arccos(cosines)), _NEIGHBOUR_DEGREES).round(6)
    for row, column in zip(*scipy.optimize.linear_sum_assignment(degrees), strict=True):
        if degrees[row, column] < _NEIGHBOUR_DEGREES:
            matches[unmatched[row]] = free[column]
    return matches
