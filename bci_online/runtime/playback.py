"""Shows a finished replay at the pace of the recording."""

from bisect import bisect_right
from dataclasses import replace

from bci_online.clock import local_clock
from bci_online.paradigm.inputs import Input, Pause, Stop
from bci_online.runtime.replay import Replay
from bci_online.runtime.results import snapshot_of
from bci_online.runtime.snapshot import RunLabel, Snapshot

SPEEDS = (0.125, 16.0)
_BEFORE_CUE_S = 0.5


class Playback:
    """A replay as something a display can watch. Keys steer the playback, not the run."""

    def __init__(self, replayed: Replay, caption: str, speed: float = 1.0) -> None:
        setup, sfreq = replayed.setup, replayed.setup.stream.sfreq
        self._label = RunLabel(
            setup.classes,
            setup.decoder is None,
            setup.stream.simulated,
            caption=caption,
            uncued=setup.uncued,
        )
        self._outputs = [output for output in replayed.outputs if output.window]
        self._times = [o.window.end / sfreq for o in self._outputs if o.window]
        self._starts = [max(0.0, t.cue / sfreq - _BEFORE_CUE_S) for t in replayed.result.trials]
        self._at, self._since, self._speed = 0.0, local_clock(), speed
        self._paused = self._stopped = False

    @property
    def position_s(self) -> float:
        """How far the playback has come."""
        return self._at + (0 if self._paused else (local_clock() - self._since) * self._speed)

    @property
    def label(self) -> RunLabel:
        """With the position and the keys as its footer."""
        now = self.position_s
        footer = (
            f"{now // 60:.0f}:{now % 60 // 1:02.0f} · trial {bisect_right(self._starts, now)}/"
            f"{len(self._starts)} · {'paused' if self._paused else f'{self._speed:g}×'}      "
            "Space: pause   ← →: trial   ↑ ↓: speed   Esc: stop"
        )
        return replace(self._label, footer=footer)

    @property
    def snapshot(self) -> Snapshot:
        """The state at the present position."""
        return snapshot_of(self._outputs[max(0, bisect_right(self._times, self.position_s) - 1)])

    @property
    def done(self) -> bool:
        """The end has been reached, or Esc pressed."""
        return self._stopped or not self._times or self.position_s > self._times[-1]

    def _move_to(self, position_s: float) -> None:
        self._at, self._since = position_s, local_clock()

    def skip(self, n_trials: int) -> None:
        """Go to the start of a later or an earlier trial."""
        wanted = bisect_right(self._starts, self.position_s) - 1 + n_trials
        if wanted < len(self._starts):
            self._move_to(self._starts[wanted] if wanted >= 0 else 0.0)

    def hasten(self, factor: float) -> None:
        """Change the speed."""
        self._move_to(self.position_s)
        self._speed = min(max(self._speed * factor, SPEEDS[0]), SPEEDS[1])

    def post(self, message: Input) -> None:
        """Pause or stop the playback."""
        self._move_to(self.position_s)
        self._paused ^= isinstance(message, Pause)
        self._stopped |= isinstance(message, Stop)

    def drawn(self, snapshot: Snapshot) -> None:
        """A replay records nothing."""
