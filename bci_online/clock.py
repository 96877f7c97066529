"""This computer's clock for timestamps."""

import time
from collections import deque

_REMEMBERED, _STEP_S = 256, 0.1


def local_clock() -> float:
    """Monotonic seconds at the best resolution the system has."""
    return time.perf_counter()


class WallClock:
    """Relates ``time.time`` to ``local_clock``, also where it moves in ticks of 15.6 ms.

    Between two ticks it only lags, so the least difference seen of late is the true one.
    """

    def __init__(self) -> None:
        self._seen: deque[float] = deque(maxlen=_REMEMBERED)
        before, deadline = time.time(), local_clock() + _STEP_S
        while time.time() == before and local_clock() < deadline:
            pass
        self.offset()

    def offset(self) -> float:
        """Seconds to add to a wall-clock time. The more often it is asked, the better it knows."""
        wall = time.time()
        if (seen := local_clock() - wall) > min(self._seen, default=seen) + _STEP_S:
            self._seen.clear()  # the wall clock was set back
        self._seen.append(seen)
        return min(self._seen)
