"""Shows a finished replay at the pace of the recording."""

from bisect import bisect_right

from bci_online.clock import local_clock
from bci_online.paradigm.inputs import Input, Pause, Stop
from bci_online.paradigm.state import Phase
from bci_online.runtime.display import RunLabel, Snapshot
from bci_online.runtime.outputs import snapshot_of
from bci_online.runtime.replay import Replay


class Playback:
    """A replay as something a display can watch. Keys steer the playback, not the run."""

    def __init__(self, replayed: Replay, caption: str) -> None:
        setup = replayed.setup
        self.label = RunLabel(
            setup.classes, setup.decoder is None, setup.stream.simulated, caption=caption
        )
        self._outputs = [output for output in replayed.outputs if output.window]
        self._times = [o.window.end / setup.stream.sfreq for o in self._outputs if o.window]
        self._at, self._since = 0.0, local_clock()
        self._paused = self._stopped = False

    @property
    def position_s(self) -> float:
        """How far the playback has come."""
        return self._at + (0 if self._paused else local_clock() - self._since)

    @property
    def snapshot(self) -> Snapshot:
        """The state at the present position."""
        output = self._outputs[max(0, bisect_right(self._times, self.position_s) - 1)]
        if self._paused:
            output = output._replace(view=output.view._replace(phase=Phase.PAUSED))
        return snapshot_of(output)

    @property
    def done(self) -> bool:
        """The end has been reached, or Esc pressed."""
        return self._stopped or not self._times or self.position_s > self._times[-1]

    def post(self, message: Input) -> None:
        """Pause or stop the playback."""
        self._at, self._since = self.position_s, local_clock()
        if isinstance(message, Pause):
            self._paused = not self._paused
        self._stopped = self._stopped or isinstance(message, Stop)

    def cue_drawn(self, cue_sample: int) -> None:
        """A replay records nothing."""
