"""Recovers the levels of a trigger line from what an amplifier recorded of it.

The bits of a port settle over a sample or two, filters turn an edge into a ramp that may ring, and
an analogue input adds noise. A *plateau* is a stretch in which the line stays at one level. What
lies between two plateaus is an edge, or a pulse that is too short to have a plateau.
"""

import numpy as np

_MIN_PLATEAU = 3
"""The fewest samples in a plateau."""
_MAX_EDGE = 64
"""A line that moves for more samples than this without a plateau carries a signal."""
_MAX_CODES = 32
"""A channel with more levels than this is taken for a signal, unless it is named as a trigger."""


def _runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first index and the end of each unbroken stretch of one value."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    return starts, np.append(starts[1:], len(values))


def _all_integers(values: np.ndarray) -> bool:
    return bool((np.abs(values - values.round()) < 1e-6).all())


def _is_edge(between: np.ndarray, before: float, after: float) -> bool:
    """Return whether values are a ramp from one level to another, or a mixture of their bits."""
    steps = np.diff([before, *between, after])
    if (steps >= 0).all() or (steps <= 0).all():
        return True
    if len(between) >= _MIN_PLATEAU or not _all_integers(np.append(between, (before, after))):
        return False
    changing_bits = int(before) ^ int(after)
    return all((int(value) ^ int(before)) & ~changing_bits == 0 for value in between)


def settle_edges(values: np.ndarray) -> np.ndarray:
    """Give the samples on each edge the level to which the edge leads.

    Parameters
    ----------
    values : ndarray of float, shape (n_times,)
        A trigger line without noise. All values are finite.

    Returns
    -------
    ndarray, shape (n_times,)
        A copy in which a code begins where the line leaves the level before it. Short codes that
        are no edge are kept.
    """
    settled = values.copy()
    starts, stops = _runs(values)
    is_plateau = stops - starts >= _MIN_PLATEAU
    for start, stop in zip(stops[is_plateau][:-1], starts[is_plateau][1:], strict=True):
        if not 0 < stop - start <= _MAX_EDGE:
            continue
        before, after = values[start - 1], values[stop]
        if before != after:
            if _is_edge(values[start:stop], before, after):
                settled[start:stop] = after
            continue
        # A short pulse with an edge on both sides has its code at its peak.
        height = np.abs(values[start:stop] - before)
        peak = start + int(height.argmax())
        code = values[peak]
        if (
            max(height[0], height[-1]) < height.max()
            and height.min() > 0
            and _is_edge(values[start:peak], before, code)
            and _is_edge(values[peak:stop], code, after)
        ):
            settled[start:stop] = code
    return settled


def _snap_to_levels(heights: np.ndarray, tolerance: float) -> np.ndarray:
    """Give heights that differ by less than the tolerance one value, with no needless digits."""
    ordered = np.sort(heights)
    snapped = heights.copy()
    for group in np.split(ordered, np.flatnonzero(np.diff(ordered) > tolerance) + 1):
        centre = float(np.median(group))
        decimals = -int(np.ceil(np.log10(tolerance)))
        if tolerance > 1 or abs(centre - round(centre)) < tolerance < 0.5:
            decimals = 0
        snapped[(heights >= group[0]) & (heights <= group[-1])] = round(centre, decimals) + 0.0
    return snapped


def levels_of_analogue_line(values: np.ndarray) -> np.ndarray | None:
    """Replace a filtered or noisy trigger line by the levels that were sent.

    Parameters
    ----------
    values : ndarray of float, shape (n_times,)
        The channel. All values are finite.

    Returns
    -------
    ndarray, shape (n_times,), or None
        The level at each sample, which changes halfway up each edge. None if the channel does not
        rest at a few levels that stand well clear of its noise.
    """
    span = float(np.ptp(values))
    if span == 0:
        return values
    steps = np.abs(np.diff(values, prepend=values[0]))
    tolerance = max(6 * float(np.median(steps)), 2e-4 * span)
    if tolerance > span / 10:
        return None
    is_still = steps <= tolerance
    starts, stops = _runs(is_still)
    is_plateau = is_still[starts] & (stops - starts >= _MIN_PLATEAU)
    starts, stops = starts[is_plateau], stops[is_plateau]
    if len(starts) < 2 or (starts[1:] - stops[:-1]).max() > _MAX_EDGE:
        return None
    plateaus = [values[start:stop] for start, stop in zip(starts, stops, strict=True)]
    if max(np.ptp(plateau) for plateau in plateaus) > max(4 * tolerance, span / 100):
        return None

    onsets, heights = [0], [float(np.median(plateaus[0]))]
    for start, stop, plateau in zip(stops[:-1], starts[1:], plateaus[1:], strict=True):
        before, after = heights[-1], float(np.median(plateau))
        distance = np.abs(values[start : stop + 1] - before)
        if distance.max() > max(2 * abs(after - before), 4 * tolerance, span / 100):
            # The pulse is too short for a plateau, so its peak has to stand for its level.
            pulse = start + np.flatnonzero(distance >= distance.max() / 2)
            onsets += [pulse[0], pulse[-1] + 1]
            heights += [values[start + distance.argmax()], after]
        else:
            onsets.append(start + np.argmax(distance >= abs(after - before) / 2))
            heights.append(after)
    levels = _snap_to_levels(np.array(heights), tolerance)
    if len(np.unique(levels)) > _MAX_CODES:
        return None
    return np.repeat(levels, np.diff(onsets, append=len(values)))


def holds_codes(values: np.ndarray) -> bool:
    """Return whether a channel rests at a few levels, each for a while, as no EEG does.

    Parameters
    ----------
    values : ndarray, shape (n_times,)
        Raw values. Those that are not finite are ignored.

    Returns
    -------
    bool
        False for anything with noise on it, and for a dead electrode, which has one value or jumps
        between the amplifier's limits.
    """
    values = values[np.abs(values) < 2**53].astype(float)
    if not len(values):
        return False
    n_changes = np.count_nonzero(np.abs(np.diff(values)) > 1e-9 * np.ptp(values))
    if not 1 < n_changes < len(values) / 3:
        return False
    levels = np.unique(settle_edges(values))
    if len(levels) > _MAX_CODES or n_changes >= len(values) / 10:
        cleaned = levels_of_analogue_line(values)
        if cleaned is None or len(_runs(cleaned)[0]) >= len(values) / 10:
            return False
        levels = np.unique(cleaned)
        # Beside the amplifier's limit, at which a loose electrode rests, EEG looks like a plateau.
        if abs(np.median(cleaned)) > np.abs(levels).max() / 2:
            return False
    # Two fractions may be the amplifier's limits, or a square wave for calibration.
    return len(levels) >= (2 if _all_integers(levels) else 3)


def levels_recur(values: np.ndarray) -> bool:
    """Return whether a channel goes both up and down, unlike a trial number or a battery's charge.

    Parameters
    ----------
    values : ndarray, shape (n_times,)
        Raw values. Those that are not finite are ignored.

    Returns
    -------
    bool
        True if it rises at least twice and falls at least twice.
    """
    steps = np.diff(values[np.isfinite(values)].astype(float))
    return bool(min((steps > 0).sum(), (steps < 0).sum()) >= 2)
