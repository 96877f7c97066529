"""This computer's clock for timestamps."""

import time


def local_clock() -> float:
    """Monotonic seconds at the best resolution the system has."""
    return time.perf_counter()
