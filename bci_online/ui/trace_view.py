"""The scale and the page of the EEG traces, which follow the signal and the operator's keys."""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

_STEPS_UV = (10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500, 700, 1000, 2000, 5000)
"""The scales on offer, as the microvolts that the height of a row stands for."""
_PEAK_PERCENTILE = 98
"""A channel's peak is this percentile of its magnitude, so that a brief artifact is no peak."""
_ROW_PEAKS = 2.4
"""How many typical peaks a row must hold: one up, one down, and a margin."""
_SHRINKS_BELOW = 0.45
"""The share of its row under which the signal must fall before the scale follows it down."""


class TraceView:
    """Remembers the scale and the page from one frame to the next.

    Attributes
    ----------
    automatic : bool
        Whether the scale follows the signal.
    page, n_pages : int
        The page of channels that is shown, from 0, and how many the latest frame had.
    """

    def __init__(self) -> None:
        self.automatic = True
        self.page, self.n_pages = 0, 1
        self._step = 0
        self._selected = ""

    @property
    def row_uv(self) -> int:
        """The microvolts that the height of an EEG row stands for."""
        return _STEPS_UV[self._step]

    def magnify(self, steps: int) -> None:
        """Make the traces larger by so many steps, or smaller if negative, and hold that scale."""
        self.automatic = False
        self._step = min(max(self._step - steps, 0), len(_STEPS_UV) - 1)

    def turn_page(self, steps: int) -> None:
        """Go on by so many pages. The first follows the last."""
        self.page = (self.page + steps) % self.n_pages

    def follow(self, traces_uv: np.ndarray) -> None:
        """Change an automatic scale if the median channel outgrows its row or leaves it empty.

        Parameters
        ----------
        traces_uv : ndarray, shape (n_times, n_channels)
            The filtered EEG in microvolts.
        """
        if not self.automatic or not traces_uv.size:
            return
        peaks_uv = np.percentile(np.abs(traces_uv), _PEAK_PERCENTILE, axis=0)
        needed_uv = _ROW_PEAKS * float(np.median(peaks_uv))
        if not _SHRINKS_BELOW * self.row_uv <= needed_uv <= self.row_uv:
            self._step = min(bisect_left(_STEPS_UV, needed_uv), len(_STEPS_UV) - 1)

    def rows(self, names: Sequence[str], n_rows: int, selected: str) -> range:
        """Share the channels evenly among pages, and return those of the page to show.

        Parameters
        ----------
        names : sequence of str
            The EEG channels.
        n_rows : int
            The most that fit on a page.
        selected : str
            The selected channel, if any. When the selection changes, the page turns to it.

        Returns
        -------
        range
            Indices into ``names``.
        """
        self.n_pages = math.ceil(len(names) / max(1, n_rows))
        per_page = math.ceil(len(names) / self.n_pages)
        if selected != self._selected and selected in names:
            self.page = names.index(selected) // per_page
        self._selected = selected
        page = self.page = min(self.page, self.n_pages - 1)
        return range(page * per_page, min((page + 1) * per_page, len(names)))
