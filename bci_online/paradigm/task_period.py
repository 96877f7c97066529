"""Defines which windows of a trial count as task windows.

A window is the stretch of signal, usually one second, that the decoder classifies at once. Only
task windows are trained on and scored. Live runs, replay, training and evaluation all use this one
definition, so that an offline score is the score that the online decoder would have got.
"""

import math
from typing import Any, NamedTuple


class TaskPeriod(NamedTuple):
    """The samples during which the participant imagines the cued movement."""

    start: int
    """The first sample of the period."""
    stop: float = math.inf
    """The sample just after the period. It is infinite in a live trial, whose end is not known."""
    bar_from: int = 0
    """Windows must end after this sample. In our own trials, it is where the bar starts to move."""

    def holds(self, start: Any, end: Any) -> Any:
        """Test whether windows lie wholly inside the period and end after ``bar_from``.

        Parameters
        ----------
        start : int or ndarray, shape (n_windows,)
            The first sample of each window.
        end : int or ndarray, shape (n_windows,)
            The sample just after each window.

        Returns
        -------
        bool or ndarray of bool, shape (n_windows,)
            Whether each is a task window.
        """
        return (self.start <= start) & (end <= self.stop) & (end > self.bar_from)
