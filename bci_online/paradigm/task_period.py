"""What a task window is. Live runs, replay, training and evaluation all ask here."""

import math
from typing import Any, NamedTuple


class TaskPeriod(NamedTuple):
    """The samples during which the participant imagines the cued movement."""

    start: int
    stop: float = math.inf
    """A live trial does not know beforehand when it will end."""
    bar_from: int = 0
    """In our own feedback trials, the windows that end before the bar moves do not count."""

    def holds(self, start: Any, end: Any) -> Any:
        """Whether ``start:end`` is a task window. Takes sample indices, or arrays of them."""
        return (self.start <= start) & (end <= self.stop) & (end > self.bar_from)
