"""Timing, and the rows that benchmarks report."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

_TURN = 32
"""Steps that each side takes before the other's turn, so that both meet the same load."""


def best_of(repeats: int, job: Callable[[], Any]) -> tuple[float, Any]:
    """The least time in microseconds, and the result."""
    times, (results,) = take_turns(repeats, lambda _: job())
    return float(times.min()), results[-1]


def comparison(
    what: str, us: float, baseline: str, baseline_us: float, difference: float | None = None
) -> dict[str, Any]:
    """One row. ``difference`` is the largest between the two sides' results."""
    return {
        "what": what,
        "us": float(us),
        "baseline": baseline,
        "baseline_us": float(baseline_us),
        "ratio": float(baseline_us / us),
        "max_difference": None if difference is None else float(difference),
    }


def take_turns(n_steps: int, *steps: Callable[[int], Any]) -> tuple[np.ndarray, list[list[Any]]]:
    """Microseconds ``(n_sides, n_steps)`` and the results of calling each side with 0, 1, ..."""
    times = np.empty((len(steps), n_steps))
    results: list[list[Any]] = [[] for _ in steps]
    for first in range(0, n_steps, _TURN):
        for side, step in enumerate(steps):
            for k in range(first, min(first + _TURN, n_steps)):
                started = time.perf_counter_ns()
                result = step(k)
                times[side, k] = (time.perf_counter_ns() - started) / 1000
                results[side].append(result)
    return times, results
