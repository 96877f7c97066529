"""Muscle activity (EMG) and eye movements of the simulated participant.

Each comes in two kinds. One follows the cue, so that a decoder can learn it in place of imagery.
The other comes at random times and says nothing about the class. Every kind has its own random
stream, and its samples do not depend on how many are asked for at a time.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
import scipy

from bci_online import head
from bci_online.config.sources import SimulatorSettings
from bci_online.paradigm.markers import CLASS_CODES, OWN_CLASS_CODES
from bci_online.simulation.noise import ColouredNoise, muscle_filter

_MUSCLE_SITES = {
    CLASS_CODES["left"]: ("T7",),
    CLASS_CODES["right"]: ("T8",),
    CLASS_CODES["feet"]: ("Iz",),
    CLASS_CODES["tongue"]: ("FT9", "FT10"),
    CLASS_CODES["hands"]: ("Fpz",),
    **{
        code: (site,)
        for code, site in zip(
            OWN_CLASS_CODES, ("T7", "T8", "AF7", "PO8", "PO7", "AF8"), strict=True
        )
    },
}
"""For each cue's marker code, the sites over the muscle: temporalis, neck, masseter or forehead."""
_MUSCLE_REACH = 0.4
_CLENCH_REACH = 1.0
"""The distances, in head radii, over which the EMG of one muscle and of a clench fall to 1/e."""
_MUSCLE_TIME_CONSTANT_S = 0.05
_CLENCH_RANGE_UV = (110.0, 220.0)
"""The RMS of a clench over the temporalis muscles."""
_CLENCH_RANGE_S = (0.5, 2.0)

_GAZE_DEGREES = {
    CLASS_CODES["left"]: 180,
    CLASS_CODES["right"]: 0,
    CLASS_CODES["feet"]: 270,
    CLASS_CODES["tongue"]: 90,
    CLASS_CODES["hands"]: 90,
    **dict(zip(OWN_CLASS_CODES, (180, 0, 45, 225, 315, 135), strict=True)),
}
"""For each cue's marker code, where the eyes turn, anticlockwise from the right."""
_EYES = np.array([[-0.33, 0.85, -0.4], [0.33, 0.85, -0.4]])
_EOG_POSITIONS = np.array([[0.0, 1.0, 0.0], [-0.85, 0.7, -0.45], [0.85, 0.7, -0.45]])
"""In head radii: EOG1 is above the nose, and EOG2 and EOG3 are beside the left and right eye."""
_SACCADE_TIME_CONSTANT_S = 0.015
_SACCADE_RANGE_UV = (20.0, 80.0)
_GLANCE_RANGE_S = (0.5, 4.0)

_REACTION_RANGE_S = (0.15, 0.35)
_MIN_PAUSE_S = 0.25


class _Amplitudes(Protocol):
    """An amplitude for each channel that changes over time."""

    def __call__(self, n_times: int) -> np.ndarray:
        """Return the next ``(n_times, n_channels)`` amplitudes in microvolts."""


class _Steps:
    """An amplitude for each channel, which approaches each planned value exponentially."""

    def __init__(self, n_channels: int, time_constant_s: float, sfreq: float) -> None:
        self.position = 0
        self._decay = np.exp(-1 / (time_constant_s * sfreq))
        self._target = np.zeros(n_channels)
        self._state = np.zeros((1, n_channels))
        self._planned: deque[tuple[int, np.ndarray | float]] = deque()

    def plan(self, sample: int, target_uv: np.ndarray | float) -> None:
        """Take a new value from this sample on, in place of whatever was planned after it."""
        while self._planned and self._planned[-1][0] >= sample:
            self._planned.pop()
        self._planned.append((sample, target_uv))

    def __call__(self, n_times: int) -> np.ndarray:
        """Return the next ``(n_times, n_channels)`` amplitudes in microvolts."""
        targets = np.tile(self._target, (n_times, 1))
        while self._planned and self._planned[0][0] < self.position + n_times:
            sample, target_uv = self._planned.popleft()
            targets[sample - self.position :] = target_uv
        self.position += n_times
        self._target = targets[-1]
        amplitudes, self._state = scipy.signal.lfilter(
            [1 - self._decay], [1, -self._decay], targets, axis=0, zi=self._state
        )
        return amplitudes


class _CuedEpisodes:
    """Amplitudes that rise soon after a cue, to a size that varies, and fall at the trial's end."""

    def __init__(
        self, steps: _Steps, by_code: dict[int, np.ndarray], sfreq: float, rng: np.random.Generator
    ) -> None:
        self._steps = steps
        self._by_code = by_code
        self._sfreq = sfreq
        self._rng = rng

    def follow(self, code: int | None) -> None:
        """Start the episode of the cue with this code. None, or the cue to rest, ends it."""
        if code in self._by_code:
            delay = round(self._rng.uniform(*_REACTION_RANGE_S) * self._sfreq)
            size = self._rng.uniform(0.7, 1.3)
            self._steps.plan(self._steps.position + delay, size * self._by_code[code])
        else:
            self._steps.plan(self._steps.position, 0.0)

    def __call__(self, n_times: int) -> np.ndarray:
        """Return the next ``(n_times, n_channels)`` amplitudes in microvolts."""
        return self._steps(n_times)


class _RandomEpisodes:
    """Amplitudes that rise at random times, to what ``draw`` returns, and fall again."""

    def __init__(
        self,
        steps: _Steps,
        draw: Callable[[np.random.Generator], np.ndarray],
        per_min: float,
        range_s: tuple[float, float],
        sfreq: float,
        rng: np.random.Generator,
    ) -> None:
        self._steps = steps
        self._draw = draw
        period_s = 60 / max(per_min, 1e-9)
        # Episodes are shortened if they would not fit into the period otherwise.
        self._range_s = np.minimum(range_s, period_s - _MIN_PAUSE_S)
        self._mean_wait_s = period_s - _MIN_PAUSE_S - self._range_s.mean()
        self._sfreq = sfreq
        self._rng = rng
        self._planned_until = 0

    def __call__(self, n_times: int) -> np.ndarray:
        """Return the next ``(n_times, n_channels)`` amplitudes in microvolts."""
        while self._planned_until < self._steps.position + n_times:
            wait_s = _MIN_PAUSE_S + self._rng.exponential(self._mean_wait_s)
            onset = self._planned_until + round(wait_s * self._sfreq)
            self._planned_until = onset + round(self._rng.uniform(*self._range_s) * self._sfreq)
            self._steps.plan(onset, self._draw(self._rng))
            self._steps.plan(self._planned_until, 0.0)
        return self._steps(n_times)


class _Emg:
    """Broadband noise with a given RMS. Half of each channel's power is shared with the others."""

    def __init__(
        self, rms: _Amplitudes, n_channels: int, sfreq: float, rng: np.random.Generator
    ) -> None:
        self._rms = rms
        self._noise = ColouredNoise(muscle_filter(sfreq), 1 + n_channels, sfreq, rng)

    def __call__(self, n_times: int) -> np.ndarray:
        """Return the next ``(n_times, n_channels)`` samples in microvolts."""
        noise = self._noise(n_times)
        return self._rms(n_times) * (noise[:, :1] + noise[:, 1:]) / np.sqrt(2)


def channel_positions(names: Sequence[str]) -> np.ndarray:
    """Return where these EEG channels and then the EOG lie, ``(n_channels, 3)`` in head radii."""
    return np.vstack((head.directions(names), _EOG_POSITIONS))


def muscle_spread(positions: np.ndarray, sites: Sequence[str], reach: float) -> np.ndarray:
    """Return the share of the EMG of the muscles under these sites that reaches each position."""
    distances = np.linalg.norm(positions[:, None] - head.directions(sites), axis=2)
    return np.exp(-distances.min(axis=1) / reach)


def gaze_field(positions: np.ndarray) -> np.ndarray:
    """Compute the potentials of a look to the right and of a look up.

    Each eye is a dipole whose cornea is positive, so a small turn adds a dipole that points the
    way of the turn.

    Parameters
    ----------
    positions : ndarray, shape (n_positions, 3)
        The electrodes, in head radii.

    Returns
    -------
    ndarray, shape (2, n_positions)
        The unit is the difference between F8 and F7 in the look to the right.
    """
    offsets = np.vstack((head.directions(("F8", "F7")), positions))[:, None] - _EYES
    field = (offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3).sum(axis=1)
    return field[2:, [0, 2]].T / (field[0, 0] - field[1, 0])


class Artifacts:
    """Generates the muscle activity and eye movements that the settings ask for.

    Parameters
    ----------
    settings : SimulatorSettings
        Their sizes and rates, and the sampling rate.
    names : sequence of str
        The EEG channels. The three EOG channels follow them.
    rng : numpy.random.Generator
        The parent of the random streams. Nothing is drawn from it.
    """

    def __init__(
        self, settings: SimulatorSettings, names: Sequence[str], rng: np.random.Generator
    ) -> None:
        self._settings = settings
        self._n_eeg = len(names)
        self._positions = channel_positions(names)
        self._cued: list[_CuedEpisodes] = []
        self._held_clench: _Emg | None = None
        kinds = (
            (settings.cued_muscle_uv, self._cued_muscle),
            (settings.clenches_per_min, self._clenches),
            (settings.cued_gaze_uv, self._cued_gaze),
            (settings.saccades_per_min, self._saccades),
        )
        self._sources = [
            make(stream)
            for (wanted, make), stream in zip(kinds, rng.spawn(len(kinds)), strict=True)
            if wanted
        ]

    def follow(self, code: int | None) -> None:
        """React to the cue with this marker code, or to the end of the trial if it is None."""
        for episodes in self._cued:
            episodes.follow(code)

    def hold_clench(self, rng: np.random.Generator) -> None:
        """Clench the jaw until ``release_clench``, with noise from a child of this generator."""
        rms_uv = _CLENCH_RANGE_UV[0] * muscle_spread(self._positions, ("T7", "T8"), _CLENCH_REACH)
        steps = self._steps(_MUSCLE_TIME_CONSTANT_S)
        steps.plan(0, rms_uv)
        self._held_clench = self._emg(steps, rng)

    def release_clench(self) -> None:
        """End the clench that is being held, if there is one."""
        self._held_clench = None

    def add_to(self, samples: np.ndarray) -> None:
        """Add the next artifacts, in place, to ``(n_times, n_channels)`` samples in microvolts."""
        for source in self._sources:
            samples += source(len(samples))
        if self._held_clench is not None:
            samples += self._held_clench(len(samples))

    def _steps(self, time_constant_s: float) -> _Steps:
        return _Steps(len(self._positions), time_constant_s, self._settings.sfreq)

    def _emg(self, rms: _Amplitudes, rng: np.random.Generator) -> _Emg:
        return _Emg(rms, len(self._positions), self._settings.sfreq, rng.spawn(1)[0])

    def _looking(self, degrees: float) -> np.ndarray:
        angle = np.radians(degrees)
        return np.array([np.cos(angle), np.sin(angle)]) @ gaze_field(self._positions)

    def _cued_muscle(self, rng: np.random.Generator) -> _Amplitudes:
        by_code = {}
        for code, sites in _MUSCLE_SITES.items():
            spread = muscle_spread(self._positions, sites, _MUSCLE_REACH)
            # On a cap far from the muscle, the EOG would otherwise get many times the set RMS.
            relative = np.minimum(spread / spread[: self._n_eeg].max(), 1.0)
            by_code[code] = self._settings.cued_muscle_uv * relative
        steps = self._steps(_MUSCLE_TIME_CONSTANT_S)
        self._cued.append(_CuedEpisodes(steps, by_code, self._settings.sfreq, rng))
        return self._emg(self._cued[-1], rng)

    def _clenches(self, rng: np.random.Generator) -> _Amplitudes:
        spread = muscle_spread(self._positions, ("T7", "T8"), _CLENCH_REACH)
        episodes = _RandomEpisodes(
            self._steps(_MUSCLE_TIME_CONSTANT_S),
            lambda rng: rng.uniform(*_CLENCH_RANGE_UV) * spread,
            self._settings.clenches_per_min,
            _CLENCH_RANGE_S,
            self._settings.sfreq,
            rng,
        )
        return self._emg(episodes, rng)

    def _cued_gaze(self, rng: np.random.Generator) -> _Amplitudes:
        size_uv = self._settings.cued_gaze_uv
        by_code = {code: size_uv * self._looking(angle) for code, angle in _GAZE_DEGREES.items()}
        steps = self._steps(_SACCADE_TIME_CONSTANT_S)
        self._cued.append(_CuedEpisodes(steps, by_code, self._settings.sfreq, rng))
        return self._cued[-1]

    def _saccades(self, rng: np.random.Generator) -> _Amplitudes:
        return _RandomEpisodes(
            self._steps(_SACCADE_TIME_CONSTANT_S),
            lambda rng: rng.uniform(*_SACCADE_RANGE_UV) * self._looking(rng.uniform(0, 360)),
            self._settings.saccades_per_min,
            _GLANCE_RANGE_S,
            self._settings.sfreq,
            rng,
        )
