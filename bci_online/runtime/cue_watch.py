"""Detects a cue that the participant's window did not show in time.

A window that is frozen, being dragged or minimised shows no cue. The participant then cannot have
done the task, so the trial is voided: it is discarded, and repeated later.
"""

from bci_online.paradigm.inputs import Void
from bci_online.paradigm.state import Phase, View
from bci_online.runtime.setup import RunSetup

_MIN_DELAY_S, _MAX_DELAY_S = 0.25, 0.5
"""A cue may be late by its own duration, kept within these limits."""
_PHASES_WITH_CUE = (Phase.CUE, Phase.TASK)


class CueWatch:
    """Compares the cue that the engine has given with the last one that was drawn.

    The window's thread calls ``drawn``, and the acquisition thread calls ``check``.

    Parameters
    ----------
    setup : RunSetup
        The run, for its cue duration and sampling rate.
    on_screen : bool
        Whether a window is expected to show the cues. If not, nothing is voided until one does.
    """

    def __init__(self, setup: RunSetup, *, on_screen: bool) -> None:
        max_delay_s = min(max(setup.config.protocol.cue_s, _MIN_DELAY_S), _MAX_DELAY_S)
        self._max_delay_samples = max_delay_s * setup.stream.sfreq
        # The participant of a played recording saw its cues when it was recorded.
        self._gives_cues = not setup.stream.cued
        self._on_screen = on_screen
        self._drawn_cue_sample = -1

    def drawn(self, cue_sample: int) -> None:
        """Register a frame, with the onset sample of the latest cue that any frame has shown."""
        self._drawn_cue_sample = cue_sample
        self._on_screen = True

    def check(self, view: View, n_samples: int) -> Void | None:
        """Test whether the present trial's cue is overdue.

        Parameters
        ----------
        view : View
            The engine's present trial state.
        n_samples : int
            How many samples the run has had so far.

        Returns
        -------
        Void or None
            The input that voids the trial, or None if all is well.
        """
        if not (self._on_screen and self._gives_cues):
            return None
        undrawn = view.phase in _PHASES_WITH_CUE and view.cue_sample != self._drawn_cue_sample
        if undrawn and n_samples - view.cue_sample > self._max_delay_samples:
            return Void("the cue was not drawn")
        return None
