"""Measures the losses of a board whose sample counter wraps around, such as OpenBCI's Cyton.

The counter gives a loss exactly, but only up to whole periods, which last about a second. The clock
gives the number of periods. Samples are stamped on arrival, so a pause alone proves nothing: after
a delay the samples catch up with the clock, whereas after a loss they stay behind it for good.
"""

import numpy as np

from bci_online.paradigm.inputs import Gap
from bci_online.reconcile.rate import RATE_TOLERANCE
from bci_online.reconcile.timeline import SampleCounter

_SETTLE_S = 0.15
"""For how long the samples after a long pause must have stopped catching up to prove a loss."""
_CATCHING_UP_S = 0.02
"""Samples that gain more than this on the clock within that time are still catching up."""


class LossMeter:
    """Finds the gaps in a board's data, and their true lengths.

    The samples after a long pause are held back until it is known whether they were delayed or
    follow a loss. They are too early in a window, or too late, to be decoded in either case.

    Parameters
    ----------
    counter : SampleCounter
        How the board counts. It must have a modulus.
    sfreq : float
        The sampling rate in Hz.
    count_row : int
        The row of the board's data that holds the counter.
    """

    def __init__(self, counter: SampleCounter, sfreq: float, count_row: int) -> None:
        self._counter, self._sfreq, self._count_row = counter, sfreq, count_row
        self._period_s = counter.modulus / counter.step / sfreq
        self.reset()

    def reset(self) -> None:
        """Forget all samples so far, as when a run starts."""
        self._held: list[tuple[np.ndarray, np.ndarray]] = []
        self._last_received = np.nan
        self._last_count = np.nan
        self._last_arrival = np.nan
        self._due = np.nan
        """When the last sample that was passed on would have arrived with the least delay."""
        self._restarted = False

    def restart(self) -> None:
        """Note that the board has been reset, so that only the clock can measure the next gap."""
        self._held = []
        self._last_received = self._last_count = np.nan
        self._restarted = bool(np.isfinite(self._due))

    def push(
        self, rows: np.ndarray, arrivals: np.ndarray, now: float
    ) -> tuple[np.ndarray, tuple[Gap, ...]]:
        """Take the result of a read, which may be empty, and return what can be passed on.

        Parameters
        ----------
        rows : ndarray, shape (n_rows, n_times)
            The board's data.
        arrivals : ndarray, shape (n_times,)
            When each sample arrived, in seconds.
        now : float
            The present time on the same clock.

        Returns
        -------
        rows : ndarray, shape (n_rows, n_passed)
            The samples whose place in time is known. Those that lack a packet are left out.
        gaps : tuple of Gap
            The losses, with positions counted from the first of these samples.
        """
        counts = np.concatenate(([self._last_received], rows[self._count_row]))
        self._last_received = counts[-1]
        whole = ~self._counter.incomplete(counts)[1:]
        if whole.any():
            self._held.append((rows[:, whole], arrivals[whole]))
        if not self._held:
            return rows[:, :0], ()
        rows = np.hstack([part for part, _ in self._held])
        arrivals = np.concatenate([part for _, part in self._held])

        lost_s = np.zeros(len(arrivals))
        counts = np.concatenate(([self._last_count], rows[self._count_row]))
        for at, n_lost in self._counter.skips(counts):
            lost_s[at - 1] = n_lost / self._sfreq
        elapsed_s = np.cumsum(lost_s + 1 / self._sfreq)
        if self._restarted or np.isnan(self._due):
            start = float(np.min(arrivals - elapsed_s))
            if self._restarted:
                lost_s[0] = max(start - self._due, 1 / self._sfreq)
            else:
                self._due = start
        elif not self._add_whole_periods(lost_s, arrivals - elapsed_s - self._due, arrivals, now):
            return rows[:, :0], ()

        gaps = tuple(
            Gap(at, self._reason(at), lost_s.item(at)) for at in np.flatnonzero(lost_s).tolist()
        )
        elapsed_s = np.cumsum(lost_s + 1 / self._sfreq)
        # The board's clock may be slower than ours, so the least delay is allowed to creep up.
        creep_s = RATE_TOLERANCE * len(arrivals) / self._sfreq
        self._due = min(self._due + creep_s, np.min(arrivals - elapsed_s)) + elapsed_s[-1]
        self._last_count, self._last_arrival = counts[-1], arrivals[-1]
        self._held, self._restarted = [], False
        return rows, gaps

    def _reason(self, at: int) -> str:
        return "the stream stalled" if self._restarted and at == 0 else "the sample counter skipped"

    def _add_whole_periods(
        self, lost_s: np.ndarray, delays_s: np.ndarray, arrivals: np.ndarray, now: float
    ) -> bool:
        """Add to ``lost_s`` what the counter cannot show.

        The arrays have the shape (n_times,). ``delays_s`` is how late each sample would be if the
        counter showed every loss in full.

        Returns
        -------
        bool
            False if it is too early to tell.
        """
        lasting_s = np.minimum.accumulate(delays_s[::-1])[::-1]
        n_periods = np.round(lasting_s / self._period_s).clip(min=0)
        if not n_periods[-1]:
            return True
        pauses = np.flatnonzero(np.diff(arrivals, prepend=self._last_arrival) > self._period_s / 2)
        if not len(pauses):
            # The delay has built up slowly, which is a wrong rate and no loss.
            self._due += lasting_s[-1]
            return True
        settled_s = delays_s[pauses[-1] :][arrivals[pauses[-1] :] < now - _SETTLE_S]
        if not len(settled_s) or settled_s.min() - delays_s[-1] > _CATCHING_UP_S:
            return False
        n_added = 0.0
        for start, stop in zip(pauses, (*pauses[1:], len(arrivals)), strict=True):
            # A buffer that overflowed delivers its old samples first, and the loss follows them.
            n_at_once = np.searchsorted(arrivals[start:stop], arrivals[start] + _CATCHING_UP_S)
            at = start + np.argmax(lost_s[start : start + max(1, n_at_once)])
            lost_s[at] += (n_periods[stop - 1] - n_added) * self._period_s
            n_added = n_periods[stop - 1]
        return True
