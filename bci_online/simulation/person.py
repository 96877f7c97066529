"""A simulated participant: dipoles in a layered sphere, whose rhythms follow the cues."""

import numpy as np
import scipy

from bci_online import head
from bci_online.channels import PAPER_CHANNELS, tidy_name
from bci_online.config.sources import SimulatorSettings
from bci_online.dsp.filters import CausalFilter, design
from bci_online.errors import InputError
from bci_online.paradigm.markers import CLASS_CODES, END_OFFSET, OWN_CLASS_CODES
from bci_online.streams import Channel, StreamInfo

# Each rhythmic source lies under an electrode. The last two are the visual alpha rhythm.
_RHYTHM_SITES = ("C3", "C4", "Cz", "C5", "C6", "FC3", "CP4", "CP3", "FC4", "O1", "O2")
_ENGAGED = {
    CLASS_CODES["left"]: ("C4",),
    CLASS_CODES["right"]: ("C3",),
    CLASS_CODES["feet"]: ("Cz",),
    CLASS_CODES["tongue"]: ("C5", "C6"),
    CLASS_CODES["hands"]: ("C3", "C4"),
    CLASS_CODES["rest"]: (),
    **{
        code: (site,)
        for code, site in zip(
            OWN_CLASS_CODES, ("C4", "C3", "FC3", "CP4", "CP3", "FC4"), strict=True
        )
    },
}
_RHYTHM_UV = np.array([5.0] * 3 + [3.5] * 6 + [7.0] * 2)
_BETA_SHARE = 0.5
_N_BACKGROUND = 80
_BACKGROUND_UV, _SENSOR_UV = 14.0, 0.8
_DEPTH = 0.75
_RESPONSE_S, _INTENT_S = 0.3, 4.0
_BLINK_S, _BLINK_UV = 0.3, (450.0, 800.0)
_EOG = {"EOG1": 1.0, "EOG2": -0.25, "EOG3": -0.25}


def _pink(sfreq: float) -> np.ndarray:
    """Alternating real poles and zeros, whose power falls as 1/f from 0.2 Hz to 50 Hz."""
    poles = 0.2 * 4.0 ** np.arange(5)
    return scipy.signal.zpk2sos(
        *(np.exp(-2 * np.pi * hz / sfreq) for hz in (2 * poles, poles)), 1.0
    )


class _Noise:
    """Independent streams of coloured noise with unit variance."""

    def __init__(self, sos: np.ndarray, n: int, sfreq: float, rng: np.random.Generator) -> None:
        response = scipy.signal.sosfilt(sos, scipy.signal.unit_impulse(round(8 * sfreq)))
        self._scale = 1 / np.linalg.norm(response)
        self._filter, self._n, self._rng = CausalFilter(sos, n), n, rng
        self._filter(np.zeros((1, n)))
        self(round(2 * sfreq))

    def __call__(self, n_times: int) -> np.ndarray:
        return self._filter(self._rng.standard_normal((n_times, self._n))) * self._scale


class SimulatedPerson:
    """Generates EEG and EOG in microvolts. ``seed`` drives the noise, not who the person is."""

    def __init__(self, settings: SimulatorSettings, seed: int | None, name: str = "sim") -> None:
        names = [tidy_name(site) for site in settings.channels or PAPER_CHANNELS]
        if unknown := [site for site in names if not head.has_position(site)]:
            raise InputError(f"simulator.channels: {', '.join(unknown)} is not a 10-05 site.")
        if len(set(names)) < len(names) or not names:
            raise InputError("simulator.channels must list one or more sites, each once.")
        channels = [Channel(site, "eeg", unit="microvolts") for site in names]
        channels += [Channel(site, "eog", unit="microvolts") for site in _EOG]
        self.info = StreamInfo(name, settings.sfreq, tuple(channels), "float32", simulated=True)
        self._settings, self._rng = settings, np.random.default_rng(seed)
        person, sfreq, n_rhythms = (
            np.random.default_rng(settings.participant),
            settings.sfreq,
            len(_RHYTHM_SITES),
        )
        self._anatomy = self._lead_field(names, person)
        self._mixing = self._anatomy
        mu_hz = person.uniform(10, 12)
        self._mu = _Noise(design((mu_hz - 1.5, mu_hz + 1.5), sfreq), n_rhythms, sfreq, self._rng)
        self._beta = _Noise(
            design((2 * mu_hz - 4, 2 * mu_hz + 4), sfreq), n_rhythms, sfreq, self._rng
        )
        self._background = _Noise(_pink(sfreq), _N_BACKGROUND, sfreq, self._rng)
        self._level, self._goal = np.ones(n_rhythms), np.ones(n_rhythms)
        to_eyes = np.linalg.norm(head.directions(names) - (0.0, 1.0, 0.0), axis=1)
        self._blink_field = np.concatenate((0.9 * np.exp(-3.2 * to_eyes), list(_EOG.values())))
        self._blink_uv, self._blink_at, self._clock_s = 0.0, 0, 0.0
        self._schedule_blink()

    @staticmethod
    def _lead_field(names: list[str], person: np.random.Generator) -> np.ndarray:
        """``(n_sources, n_channels)``, rhythms first, scaled to microvolts on a fixed cap."""
        rhythms = head.directions(_RHYTHM_SITES) + person.normal(0, 0.04, (len(_RHYTHM_SITES), 3))
        background = person.standard_normal((_N_BACKGROUND, 3))
        background[:, 2] = np.abs(background[:, 2]) - 0.2
        points = np.vstack((rhythms, background))
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        moments = points + person.normal(0, 0.25, points.shape)
        cap = list(dict.fromkeys((*_RHYTHM_SITES, *PAPER_CHANNELS)))
        sites = list(dict.fromkeys((*cap, *names)))
        field = head.lead_field(sites, points * _DEPTH, moments)
        n = len(_RHYTHM_SITES)
        field[:n] *= (_RHYTHM_UV / np.abs(field[:n, : len(cap)]).max(axis=1))[:, None]
        field[n:] *= _BACKGROUND_UV / np.sqrt((field[n:, : len(cap)] ** 2).sum(axis=0).mean())
        eeg = field[:, [sites.index(name) for name in names]]
        return np.hstack((eeg, np.zeros((len(eeg), len(_EOG)))))

    def new_run(self) -> None:
        """Let electrode contact and rhythm strength wander from the last run's."""
        drift, (n_sources, n_channels) = self._settings.drift, self._anatomy.shape
        sources = np.exp(self._rng.normal(0, drift, (n_sources, 1)))
        self._mixing = self._anatomy * sources * np.exp(self._rng.normal(0, drift / 4, n_channels))
        self._goal[:] = 1.0

    def hear(self, code: int) -> None:
        """Start imagining at a class's marker, and stop at its end marker."""
        if code in _ENGAGED:
            depth = min(1.0, self._settings.strength * self._rng.uniform(0.7, 1.3))
            self._goal = np.array([1 - depth * (site in _ENGAGED[code]) for site in _RHYTHM_SITES])
        elif code - END_OFFSET in _ENGAGED:
            self._goal[:] = 1.0

    def generate(self, n_times: int) -> np.ndarray:
        """The next ``(n_times, n_channels)`` samples."""
        sfreq = self._settings.sfreq
        if self._settings.intents_per_min:
            self._intend(n_times / sfreq)
        fading = np.exp(-np.arange(1, n_times + 1) / (_RESPONSE_S * sfreq))[:, None]
        envelope = self._goal + (self._level - self._goal) * fading
        self._level = envelope[-1]
        rhythms = envelope * (self._mu(n_times) + _BETA_SHARE * self._beta(n_times))
        samples = np.hstack((rhythms, self._background(n_times))) @ self._mixing
        samples += _SENSOR_UV * self._rng.standard_normal(samples.shape)
        while self._blink_at < n_times:
            phase = np.clip((np.arange(n_times) - self._blink_at) / (_BLINK_S * sfreq), 0, 1)
            samples += np.outer(self._blink_uv * np.sin(np.pi * phase) ** 2, self._blink_field)
            if phase[-1] < 1:
                break
            self._schedule_blink()
        self._blink_at -= n_times
        return samples.astype(np.float32)

    def _intend(self, elapsed_s: float) -> None:
        """Left and right in turn, each at the end of its share of the minute."""
        period_s = 60 / self._settings.intents_per_min
        before, self._clock_s = self._clock_s % period_s, self._clock_s + elapsed_s
        code = CLASS_CODES["right" if self._clock_s // period_s % 2 else "left"]
        if before < period_s - _INTENT_S <= self._clock_s % period_s:
            self.hear(code)
        elif self._clock_s % period_s < before:
            self.hear(code + END_OFFSET)

    def _schedule_blink(self) -> None:
        rate = max(self._settings.blinks_per_min, 1e-9)
        self._blink_at += round(
            (_BLINK_S + self._rng.exponential(60 / rate)) * self._settings.sfreq
        )
        self._blink_uv = self._rng.uniform(*_BLINK_UV)
