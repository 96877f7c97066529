"""Times functions side by side, and makes the rows that the benchmarks report."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

_STEPS_PER_TURN = 32
"""How many steps one side takes before it is the other's turn, so that both meet the same load."""


def best_of(repeats: int, job: Callable[[], Any]) -> tuple[float, Any]:
    """Time a job several times, and keep the shortest time.

    Parameters
    ----------
    repeats : int
        How often to run it.
    job : callable
        Takes no arguments.

    Returns
    -------
    time_us : float
        The shortest wall-clock time, in microseconds.
    result : object
        What the last call returned.
    """
    times_us, (results,) = take_turns(repeats, lambda _: job())
    return float(times_us.min()), results[-1]


def comparison_row(
    what: str, us: float, baseline: str, baseline_us: float, difference: float | None = None
) -> dict[str, Any]:
    """Make one row of the table that ``bench --suite`` prints.

    Parameters
    ----------
    what : str
        The work that was timed.
    us : float
        This package's time for it, in microseconds.
    baseline : str
        The libraries that it is compared with.
    baseline_us : float
        Their time, in microseconds.
    difference : float or None
        The largest absolute difference between the two results, if they were compared.

    Returns
    -------
    dict
        Those values under their JSON keys, and ``ratio``, which is above 1 if we are faster.
    """
    return {
        "what": what,
        "us": float(us),
        "baseline": baseline,
        "baseline_us": float(baseline_us),
        "ratio": float(baseline_us / us),
        "max_difference": None if difference is None else float(difference),
    }


def take_turns(n_steps: int, *sides: Callable[[int], Any]) -> tuple[np.ndarray, list[list[Any]]]:
    """Time every step of several implementations, which take turns of 32 steps.

    Parameters
    ----------
    n_steps : int
        How many steps each side takes.
    *sides : callable
        Each is called with the step's number: 0, 1, 2 and so on.

    Returns
    -------
    times_us : ndarray, shape (n_sides, n_steps)
        The wall-clock time of each call, in microseconds.
    results : list of list
        For each side, what its calls returned.
    """
    times_us = np.empty((len(sides), n_steps))
    results: list[list[Any]] = [[] for _ in sides]
    for first in range(0, n_steps, _STEPS_PER_TURN):
        for side, take_step in enumerate(sides):
            for step in range(first, min(first + _STEPS_PER_TURN, n_steps)):
                started_ns = time.perf_counter_ns()
                result = take_step(step)
                times_us[side, step] = (time.perf_counter_ns() - started_ns) / 1000
                results[side].append(result)
    return times_us, results
