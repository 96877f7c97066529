"""Gives this computer's monotonic time, and converts wall-clock timestamps to it."""

import time
from collections import deque

_N_OFFSETS_KEPT = 256
_LONGEST_TICK_S = 0.1
"""A tick of the wall clock is shorter than this. A larger jump means that the clock was set."""


def local_clock() -> float:
    """Return monotonic time in seconds, at the best resolution that the system has."""
    return time.perf_counter()


class WallClock:
    """Estimates the offset from the wall clock (``time.time``) to ``local_clock``.

    On Windows the wall clock may advance in ticks of 15.6 ms. Between two ticks it can only lag
    behind the true time, so the smallest recent difference between the two clocks is the best
    estimate. Creating an instance waits for the next tick, which makes the first estimate exact.
    """

    def __init__(self) -> None:
        self._recent_offsets: deque[float] = deque(maxlen=_N_OFFSETS_KEPT)
        last_tick = time.time()
        deadline = local_clock() + _LONGEST_TICK_S
        while time.time() == last_tick and local_clock() < deadline:
            pass
        self.offset()

    def offset(self) -> float:
        """Measure the offset once more, and return the best estimate so far.

        Returns
        -------
        float
            Seconds to add to a wall-clock time to get ``local_clock`` time.
        """
        wall_time = time.time()
        measured = local_clock() - wall_time
        if self._recent_offsets and measured > min(self._recent_offsets) + _LONGEST_TICK_S:
            self._recent_offsets.clear()  # the wall clock was set back
        self._recent_offsets.append(measured)
        return min(self._recent_offsets)
