"""Notices a cue that the participant's window did not show."""

from bci_online.paradigm.inputs import Void
from bci_online.paradigm.state import Phase, View
from bci_online.runtime.setup import RunSetup

_LEAST_S, _MOST_S = 0.25, 0.5
"""A cue may be as late as it is long, within these limits."""
_CUED = (Phase.CUE, Phase.TASK)


class CueWatch:
    """The window's thread reports frames; the acquisition thread asks for the verdict."""

    def __init__(self, setup: RunSetup, *, on_screen: bool) -> None:
        limit_s = min(max(setup.config.protocol.cue_s, _LEAST_S), _MOST_S)
        self._limit = limit_s * setup.stream.sfreq
        # The participant of a played recording saw its cues long ago.
        self._ours, self._on_screen = not setup.stream.cued, on_screen
        self._cue = -1

    def drawn(self, cue_sample: int) -> None:
        """A frame was flipped, and this is the latest cue that any has shown."""
        self._on_screen, self._cue = True, cue_sample

    def check(self, view: View, n_samples: int) -> Void | None:
        """The input that voids the trial under way, if its cue is overdue."""
        unseen = self._on_screen and view.cue_sample != self._cue and view.phase in _CUED
        if unseen and self._ours and n_samples - view.cue_sample > self._limit:
            return Void("the cue was not drawn")
        return None
