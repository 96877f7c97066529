"""Shows a finished replay in the participant's window, at the pace of the recording."""

from bisect import bisect_right
from dataclasses import replace

from bci_online.clock import local_clock
from bci_online.paradigm.inputs import Input, Pause, Stop
from bci_online.runtime.replay import Replay
from bci_online.runtime.results import snapshot_of
from bci_online.runtime.snapshot import RunLabel, Snapshot

_MIN_SPEED, _MAX_SPEED = 0.125, 16.0
_BEFORE_CUE_S = 0.5
"""Skipping to a trial goes to this long before its cue."""


class Playback:
    """A replay that a display can watch like a live run.

    All outputs have been computed beforehand. Keys pause, skip and change the speed of the
    playback, and have no effect on the decisions.

    Parameters
    ----------
    replayed : Replay
        The replay to show.
    caption : str
        The heading of the window, such as the name of the file.
    speed : float
        The seconds of recording that are shown per second, to begin with.
    """

    def __init__(self, replayed: Replay, caption: str, speed: float = 1.0) -> None:
        setup, sfreq = replayed.setup, replayed.setup.stream.sfreq
        self._label = RunLabel(
            setup.classes,
            guided=setup.decoder is None,
            simulated=setup.stream.simulated,
            caption=caption,
            uncued=setup.uncued,
            transfer=setup.transfer,
        )
        self._outputs = [output for output in replayed.outputs if output.window]
        self._times_s = [output.window.end / sfreq for output in self._outputs if output.window]
        self._trial_starts_s = [
            max(0.0, trial.cue / sfreq - _BEFORE_CUE_S) for trial in replayed.result.trials
        ]
        self._speed = speed
        self._paused = False
        self._stopped = False
        self._move_to(0.0)

    @property
    def position_s(self) -> float:
        """The present position in the recording, in seconds."""
        if self._paused:
            return self._resumed_from_s
        return self._resumed_from_s + (local_clock() - self._resumed_at) * self._speed

    @property
    def label(self) -> RunLabel:
        """The run's label, with the position, the speed and the keys as its footer."""
        position_s = self.position_s
        time = f"{position_s // 60:.0f}:{position_s % 60 // 1:02.0f}"
        trial = f"{bisect_right(self._trial_starts_s, position_s)}/{len(self._trial_starts_s)}"
        speed = "paused" if self._paused else f"{self._speed:g}×"
        keys = "Space: pause   ← →: trial   ↑ ↓: speed   Esc: stop"
        return replace(self._label, footer=f"{time} · trial {trial} · {speed}      {keys}")

    @property
    def snapshot(self) -> Snapshot:
        """The state of the run at the present position."""
        index = max(0, bisect_right(self._times_s, self.position_s) - 1)
        return snapshot_of(self._outputs[index])

    @property
    def done(self) -> bool:
        """Whether the end has been reached, or the playback was stopped."""
        return self._stopped or not self._times_s or self.position_s > self._times_s[-1]

    def _move_to(self, position_s: float) -> None:
        """Count the position from here and now. Call this before changing the speed or pausing."""
        self._resumed_from_s = position_s
        self._resumed_at = local_clock()

    def skip(self, n_trials: int) -> None:
        """Jump to the start of another trial.

        Parameters
        ----------
        n_trials : int
            How many trials to go forward, or back if negative. Beyond the last, nothing happens.
        """
        wanted = bisect_right(self._trial_starts_s, self.position_s) - 1 + n_trials
        if wanted < 0:
            self._move_to(0.0)
        elif wanted < len(self._trial_starts_s):
            self._move_to(self._trial_starts_s[wanted])

    def multiply_speed(self, factor: float) -> None:
        """Multiply the speed by ``factor``, keeping it between an eighth and 16 times real time."""
        self._move_to(self.position_s)
        self._speed = min(max(self._speed * factor, _MIN_SPEED), _MAX_SPEED)

    def post(self, message: Input) -> None:
        """Pause or resume on any ``Pause``, end on ``Stop``, and ignore other inputs."""
        self._move_to(self.position_s)
        if isinstance(message, Pause):
            self._paused = not self._paused
        elif isinstance(message, Stop):
            self._stopped = True

    def drawn(self, snapshot: Snapshot) -> None:
        """Do nothing, because a playback does not record when its frames were shown."""
