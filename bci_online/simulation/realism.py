"""What ``simulator.realistic`` adds, so that the signal looks like that of real people.

The dipoles' amplitudes wax and wane. Widespread activity, which includes that of the reference
electrode, makes the channels correlate. Slow drift, restless eyes, muscle tone and line noise are
added. The constants were set so that ``scripts.measure_simulator`` gives about the figures of 16
people of the EEG Motor Movement/Imagery Dataset (Schalk et al. 2004, PhysioNet).
"""

from collections.abc import Sequence

import numpy as np

from bci_online.dsp.filters import design_bandpass
from bci_online.simulation.artifacts import channel_positions, gaze_field, muscle_spread
from bci_online.simulation.noise import (
    ColouredNoise,
    muscle_band,
    muscle_filter,
    pink_noise_filter,
    slow_filter,
)

_RHYTHM_GAIN = 1.5
_BACKGROUND_GAIN = 0.67
"""The dipoles' amplitudes, relative to those without ``realistic``."""
_N_WIDESPREAD_SOURCES = 5
_WIDESPREAD_GRADIENT = 0.75
"""How much a widespread source's potential changes over one head radius, relative to its mean."""
_WIDESPREAD_UV = np.array([4.0, 14.0, 6.2, 4.2])
"""The RMS of the widespread 1/f background, slow waves, alpha rhythm and beta rhythm."""
_DRIFT_UV = 14.0
_EYES_UV = 30.0
"""The RMS of small eye movements, between F7 and F8."""
_EOG_SHARE = 0.4
"""How much of the widespread activity and the small eye movements the EOG gets. PhysioNet has no
EOG, so this is set to keep them under the limit for blinks."""
_MUSCLE_SITES = ("T7", "T8", "Fpz", "Iz")
_MUSCLE_REACH = 0.45
_MUSCLE_UV_PER_ROOT_HZ = 1.8
"""The spectral density over a resting temporalis. Its RMS grows with the band that is sampled."""
_LINE_HZ = 60.0
_LINE_UV = 1.7
_MAX_DEVIATION = 1.0
"""How far a person may be from the median, in standard deviations. People who are further out
would fail the signal check, as some real ones do."""


class _Fluctuation:
    """Log-normal gains with a median of 1, which vary within a second and from trial to trial.

    The two spreads are standard deviations of the log gain.
    """

    def __init__(
        self, n_series: int, spreads: tuple[float, float], sfreq: float, rng: np.random.Generator
    ) -> None:
        self._spreads = spreads
        self._fast = ColouredNoise(slow_filter((1.0, 1.0), sfreq), n_series, sfreq, *rng.spawn(1))
        self._slow = ColouredNoise(slow_filter((0.03, 0.3), sfreq), n_series, sfreq, *rng.spawn(1))

    def __call__(self, n_times: int) -> np.ndarray:
        """Return the next ``(n_times, n_series)`` gains."""
        fast, slow = self._spreads
        return np.exp(fast * self._fast(n_times) + slow * self._slow(n_times))


class _Activity:
    """Sources of coloured noise whose amplitudes fluctuate together, as the channels see them.

    The ``field`` is in microvolts, ``(n_sources, n_channels)``.
    """

    def __init__(self, noise: ColouredNoise, gains: _Fluctuation, field: np.ndarray) -> None:
        self._noise = noise
        self._gains = gains
        self._field = field

    def __call__(self, n_times: int) -> np.ndarray:
        """Return the next ``(n_times, n_channels)`` samples in microvolts."""
        return (self._noise(n_times) * self._gains(n_times)) @ self._field


class Realism:
    """Makes one participant's signal as large, as variable and as noisy as real EEG.

    Parameters
    ----------
    names : sequence of str
        The EEG channels. The three EOG channels follow them.
    sfreq : float
        The sampling rate in Hz.
    n_rhythms : int
        The number of dipoles that carry a rhythm.
    mu_hz : float
        The participant's mu frequency.
    participant_rng : numpy.random.Generator
        Draws what differs between people, in a way that does not depend on the channels.
    rng : numpy.random.Generator
        The parent of the random streams of the noise. Nothing is drawn from it.
    """

    def __init__(
        self,
        names: Sequence[str],
        sfreq: float,
        n_rhythms: int,
        mu_hz: float,
        participant_rng: np.random.Generator,
        rng: np.random.Generator,
    ) -> None:
        def activity(sos: np.ndarray, field: np.ndarray, spreads: tuple[float, float]) -> _Activity:
            noise = ColouredNoise(sos, len(field), sfreq, *rng.spawn(1))
            return _Activity(noise, _Fluctuation(1, spreads, sfreq, rng), field)

        def personal(spread: float, size: int | None = None) -> np.ndarray:
            """Draw log-normal factors, of which none is extreme."""
            deviations = participant_rng.standard_normal(size)
            return np.exp(spread * np.clip(deviations, -_MAX_DEVIATION, _MAX_DEVIATION))

        positions = channel_positions(names)
        each_channel = np.eye(len(positions))
        size = personal(0.4)
        self._rhythm_gain = _RHYTHM_GAIN * size * personal(0.2)
        self._background_gain = _BACKGROUND_GAIN * size
        self._rhythm_fluctuation = _Fluctuation(n_rhythms, (0.35, 0.12), sfreq, rng)

        gradients = participant_rng.normal(0, _WIDESPREAD_GRADIENT, (_N_WIDESPREAD_SOURCES, 3))
        gradients -= gradients.mean(axis=0)
        widespread = (1 + gradients @ positions.T) / np.sqrt(_N_WIDESPREAD_SOURCES)
        widespread[:, len(names) :] *= _EOG_SHARE
        pink, slow, alpha, beta = _WIDESPREAD_UV * size * personal(0.2, len(_WIDESPREAD_UV))
        alpha_filter = design_bandpass((mu_hz - 4.5, mu_hz + 0.5), sfreq)
        beta_filter = design_bandpass((mu_hz + 2, 2 * mu_hz + 3), sfreq, order=1)
        drift = _DRIFT_UV * size * personal(0.4) * np.vstack((widespread, each_channel / 2))
        eyes = _EYES_UV * personal(0.4) * gaze_field(positions)
        eyes[:, len(names) :] *= _EOG_SHARE
        tone = _MUSCLE_UV_PER_ROOT_HZ * np.sqrt(np.ptp(muscle_band(sfreq))) * personal(0.6)
        self._activities = [
            activity(pink_noise_filter(sfreq), pink * widespread, (0.2, 0.1)),
            activity(slow_filter((1.5, 10.0), sfreq), slow * widespread, (0.48, 0.1)),
            activity(alpha_filter, alpha * widespread, (0.48, 0.15)),
            activity(beta_filter, beta * widespread, (0.38, 0.12)),
            activity(slow_filter((0.03, 0.5), sfreq), drift, (0.0, 0.2)),
            activity(slow_filter((0.5, 3.0), sfreq), eyes, (0.48, 0.15)),
        ]
        for site, share in zip(_MUSCLE_SITES, (1.0, 1.0, 0.6, 0.6), strict=True):
            spread = tone * share * personal(0.3) * muscle_spread(positions, (site,), _MUSCLE_REACH)
            field = np.vstack((spread, each_channel * spread)) / np.sqrt(2)
            self._activities.append(activity(muscle_filter(sfreq), field, (0.2, 0.2)))

        pickup = np.exp(positions @ participant_rng.normal(0, 0.2, 3))
        self._line_peak_uv = np.sqrt(2) * _LINE_UV * personal(1.0) * pickup
        self._line_step = 2 * np.pi * _LINE_HZ / sfreq
        self._position = 0

    def scale_dipoles(
        self, rhythms: np.ndarray, background: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Scale the next ``(n_times, n_sources)`` samples of the two kinds of dipoles."""
        gains = self._rhythm_gain * self._rhythm_fluctuation(len(rhythms))
        return gains * rhythms, self._background_gain * background

    def add_to(self, samples: np.ndarray) -> None:
        """Add all other activity, in place, to the next ``(n_times, n_channels)`` samples."""
        n_times = len(samples)
        for activity in self._activities:
            samples += activity(n_times)
        phases = self._line_step * (self._position + np.arange(n_times))
        samples += np.outer(np.sin(phases), self._line_peak_uv)
        self._position += n_times
