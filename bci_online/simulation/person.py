"""A simulated participant, whose sensorimotor rhythms desynchronise during motor imagery.

The EEG comes from dipoles in a layered spherical head. Eleven of them carry a mu and a beta
rhythm, and eighty carry 1/f background activity. Sensor noise and blinks are added at the
electrodes. When the participant is cued to imagine a movement, the rhythm over the matching part
of the motor cortex weakens: this is the event-related desynchronisation (ERD) that decoders use.
On request, ``artifacts`` adds muscles and gaze, and ``realism`` the untidiness of real EEG.
"""

import numpy as np

from bci_online import head
from bci_online.channels import PAPER_CHANNELS, standard_name
from bci_online.config.sources import SimulatorSettings
from bci_online.dsp.filters import design_bandpass
from bci_online.errors import InputError
from bci_online.paradigm.markers import CLASS_CODES, END_OFFSET, OWN_CLASS_CODES, class_key
from bci_online.paradigm.rig_steps import BLINK, CLENCH, EYES_CLOSED, RIG_STEPS, RigStep
from bci_online.simulation.artifacts import Artifacts
from bci_online.simulation.noise import ColouredNoise, pink_noise_filter
from bci_online.simulation.realism import Realism
from bci_online.streams import Channel, StreamInfo

_RHYTHM_SITES = ("C3", "C4", "Cz", "C5", "C6", "FC3", "CP4", "CP3", "FC4", "O1", "O2")
"""The electrode under which each rhythmic source lies. The last two are the visual alpha rhythm."""
_RHYTHM_UV = np.array([5.0] * 3 + [3.5] * 6 + [7.0] * 2)
"""The RMS amplitude of each source's mu rhythm, at the electrode where it is largest."""
_ERD_SITES = {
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
"""For each cue's marker code, the sources that weaken. Classes that the user names get one each."""
_CLASS_OF_CODE = {code: name for name, code in CLASS_CODES.items()}
_RIG_STEP_OF_CODE = {step.code: step for step in RIG_STEPS}
_CLOSED_EYES_ALPHA = 2.5
"""The amplitude of the visual alpha rhythm with closed eyes in the rig test, relative to rest."""
_BETA_TO_MU_AMPLITUDE = 0.5
_N_BACKGROUND_SOURCES = 80
_BACKGROUND_UV = 14.0
_SENSOR_NOISE_UV = 0.8
_SOURCE_RADIUS = 0.75
"""The distance of all sources from the centre of the head, in head radii."""
_ERD_TIME_CONSTANT_S = 0.3
_UNCUED_IMAGERY_S = 4.0
_BLINK_S = 0.3
_BLINK_RANGE_UV = (450.0, 800.0)
_FIRM_BLINK_RANGE_UV = (700.0, 900.0)
_BLINK_DECAY = 3.2
_REALISTIC_BLINK_DECAY = 1.6
"""How fast a blink fades with the distance from the eyes, in nepers per head radius."""
_BLINK_GAIN_OF_EOG = {"EOG1": 1.0, "EOG2": -0.25, "EOG3": -0.25}


def _random_lead_field(names: list[str], rng: np.random.Generator) -> np.ndarray:
    """Place the dipoles of one participant, and compute what each gives at each channel.

    Returns
    -------
    ndarray, shape (n_sources, n_channels)
        Microvolts per unit of a source's activity. The rhythmic sources come first. The last
        columns are the EOG channels, which see no brain activity.
    """
    n_rhythms = len(_RHYTHM_SITES)
    rhythms = head.directions(_RHYTHM_SITES) + rng.normal(0, 0.04, (n_rhythms, 3))
    background = rng.standard_normal((_N_BACKGROUND_SOURCES, 3))
    background[:, 2] = np.abs(background[:, 2]) - 0.2  # mostly in the upper half of the head
    points = np.vstack((rhythms, background))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    moments = points + rng.normal(0, 0.25, points.shape)  # roughly radial

    # Amplitudes are set on a fixed cap, so that they do not depend on the channels asked for.
    fixed_cap = list(dict.fromkeys((*_RHYTHM_SITES, *PAPER_CHANNELS)))
    sites = list(dict.fromkeys((*fixed_cap, *names)))
    field = head.lead_field(sites, points * _SOURCE_RADIUS, moments)
    rhythm_peaks = np.abs(field[:n_rhythms, : len(fixed_cap)]).max(axis=1)
    background_rms = np.sqrt((field[n_rhythms:, : len(fixed_cap)] ** 2).sum(axis=0).mean())
    field[:n_rhythms] *= (_RHYTHM_UV / rhythm_peaks)[:, None]
    field[n_rhythms:] *= _BACKGROUND_UV / background_rms

    eeg = field[:, [sites.index(name) for name in names]]
    return np.hstack((eeg, np.zeros((len(eeg), len(_BLINK_GAIN_OF_EOG)))))


class SimulatedPerson:
    """Generates the EEG and EOG of a participant who imagines what the cues ask for.

    Parameters
    ----------
    settings : SimulatorSettings
        The channels, the sampling rate and the strength of the ERD, among others. Its field
        ``participant`` seeds the anatomy and the mu frequency.
    seed : int or None
        Seeds the noise, the blinks and the variation between trials and runs. Another seed gives
        another recording of the same participant.
    name : str
        The name of the stream.

    Attributes
    ----------
    info : StreamInfo
        The sampling rate and the channels: the EEG, then three EOG channels.

    Raises
    ------
    InputError
        If a channel is not a 10-05 site, or is listed twice.
    """

    def __init__(self, settings: SimulatorSettings, seed: int | None, name: str = "sim") -> None:
        names = [standard_name(site) for site in settings.channels or PAPER_CHANNELS]
        if unknown := [site for site in names if not head.has_position(site)]:
            raise InputError(f"simulator.channels: {', '.join(unknown)} is not a 10-05 site.")
        if len(set(names)) < len(names) or not names:
            raise InputError("simulator.channels must list one or more sites, each once.")
        sfreq = settings.sfreq
        channels = [Channel(site, "eeg", unit="microvolts") for site in names]
        channels += [Channel(site, "eog", unit="microvolts") for site in _BLINK_GAIN_OF_EOG]
        self.info = StreamInfo(name, sfreq, tuple(channels), "float32", simulated=True)
        self._settings = settings
        self._rng = np.random.default_rng(seed)
        self._strengths = {class_key(name): value for name, value in settings.strengths.items()}
        # A cue's code follows its place among a run's classes, which changes once a pair is chosen.
        own_classes = [name for name in self._strengths if name not in CLASS_CODES]
        self._own_codes = dict(zip(own_classes, OWN_CLASS_CODES, strict=False))

        participant_rng = np.random.default_rng(settings.participant)
        self._lead_field = _random_lead_field(names, participant_rng)
        self._run_lead_field = self._lead_field
        mu_hz = participant_rng.uniform(10, 12)

        n_rhythms = len(_RHYTHM_SITES)
        mu_band, beta_band = (mu_hz - 1.5, mu_hz + 1.5), (2 * mu_hz - 4, 2 * mu_hz + 4)
        self._mu = ColouredNoise(design_bandpass(mu_band, sfreq), n_rhythms, sfreq, self._rng)
        self._beta = ColouredNoise(design_bandpass(beta_band, sfreq), n_rhythms, sfreq, self._rng)
        self._background = ColouredNoise(
            pink_noise_filter(sfreq), _N_BACKGROUND_SOURCES, sfreq, self._rng
        )
        # Each rhythm's amplitude relative to rest, and the value that it is approaching.
        self._amplitude = np.ones(n_rhythms)
        self._target_amplitude = np.ones(n_rhythms)
        self._elapsed_s = 0.0

        distance_to_eyes = np.linalg.norm(head.directions(names) - (0.0, 1.0, 0.0), axis=1)
        blink_decay = _REALISTIC_BLINK_DECAY if settings.realistic else _BLINK_DECAY
        self._blink_topography = np.concatenate(
            (0.9 * np.exp(-blink_decay * distance_to_eyes), list(_BLINK_GAIN_OF_EOG.values()))
        )
        self._rig_step: RigStep | None = None
        self._blink_uv = 0.0
        self._blink_onset = 0  # in samples from the next one; negative during a blink
        self._schedule_blink()
        self._artifacts = Artifacts(settings, names, self._rng)
        self._realism = None
        if settings.realistic:
            self._realism = Realism(names, sfreq, n_rhythms, mu_hz, participant_rng, self._rng)

    def new_run(self) -> None:
        """Stop any imagery, and draw this run's gain of each source and of each electrode."""
        drift = self._settings.drift
        n_sources, n_channels = self._lead_field.shape
        source_gains = np.exp(self._rng.normal(0, drift, (n_sources, 1)))
        channel_gains = np.exp(self._rng.normal(0, drift / 4, n_channels))
        self._run_lead_field = self._lead_field * source_gains * channel_gains
        self._target_amplitude[:] = 1.0
        self._artifacts.follow(None)
        if self._rig_step is not None:
            self._follow_rig_step(None)

    def see_marker(self, code: int, name: str = "") -> None:
        """React to a marker by starting or stopping imagery, and any artifact that follows the cue.

        Parameters
        ----------
        code : int
            A class's code, such as 769 for the left hand, starts imagery. That code plus
            ``END_OFFSET`` stops it. The steps of the rig test are followed likewise, and any other
            marker is ignored.
        name : str
            The marker's name, by which a class that is not a standard one finds its strength.
        """
        if code in _ERD_SITES:
            key = _CLASS_OF_CODE.get(code, class_key(name))
            strength = self._strengths.get(key, self._settings.strength)
            sites = _ERD_SITES[self._own_codes.get(key, code)]
            erd = min(1.0, strength * self._rng.uniform(0.7, 1.3))
            self._target_amplitude = np.array(
                [1 - erd if site in sites else 1.0 for site in _RHYTHM_SITES]
            )
            self._artifacts.follow(code)
        elif code - END_OFFSET in _ERD_SITES:
            self._target_amplitude[:] = 1.0
            self._artifacts.follow(None)
        elif code % END_OFFSET in _RIG_STEP_OF_CODE:
            self._follow_rig_step(_RIG_STEP_OF_CODE.get(code))

    def _follow_rig_step(self, step: RigStep | None) -> None:
        """Blink, clench or close the eyes as this step asks. None ends the step."""
        self._rig_step = step
        self._target_amplitude[-2:] = _CLOSED_EYES_ALPHA if step is EYES_CLOSED else 1.0
        if step is CLENCH:
            self._artifacts.hold_clench(self._rng)
        else:
            self._artifacts.release_clench()
        if self._blink_onset >= 0:  # a blink under way is finished first
            self._blink_onset = 0
            self._schedule_blink()

    def generate(self, n_times: int) -> np.ndarray:
        """Generate the next samples.

        Parameters
        ----------
        n_times : int
            How many, at least one.

        Returns
        -------
        ndarray of float32, shape (n_times, n_channels)
            The signal in microvolts, continuing from the previous call.
        """
        sfreq = self._settings.sfreq
        if self._settings.intents_per_min:
            self._imagine_without_cues(n_times / sfreq)
        decay = np.exp(-np.arange(1, n_times + 1) / (_ERD_TIME_CONSTANT_S * sfreq))[:, None]
        envelope = self._target_amplitude + (self._amplitude - self._target_amplitude) * decay
        self._amplitude = envelope[-1]
        rhythms = envelope * (self._mu(n_times) + _BETA_TO_MU_AMPLITUDE * self._beta(n_times))
        background = self._background(n_times)
        if self._realism:
            rhythms, background = self._realism.scale_dipoles(rhythms, background)
        samples = np.hstack((rhythms, background)) @ self._run_lead_field
        if self._realism:
            self._realism.add_to(samples)
        samples += _SENSOR_NOISE_UV * self._rng.standard_normal(samples.shape)
        self._add_blinks(samples)
        self._artifacts.add_to(samples)
        return samples.astype(np.float32)

    def _imagine_without_cues(self, duration_s: float) -> None:
        """Imagine the left and the right hand in turn, in the last seconds of each period."""
        period_s = 60 / self._settings.intents_per_min
        phase_before_s = self._elapsed_s % period_s
        self._elapsed_s += duration_s
        n_periods, phase_s = divmod(self._elapsed_s, period_s)
        code = CLASS_CODES["right" if n_periods % 2 else "left"]
        if phase_before_s < period_s - _UNCUED_IMAGERY_S <= phase_s:
            self.see_marker(code)
        elif phase_s < phase_before_s:
            self.see_marker(code + END_OFFSET)

    def _add_blinks(self, samples: np.ndarray) -> None:
        """Add, in place, the blinks that fall in these ``(n_times, n_channels)`` samples."""
        n_times = len(samples)
        blink_length = _BLINK_S * self._settings.sfreq
        while self._blink_onset < n_times:
            progress = np.clip((np.arange(n_times) - self._blink_onset) / blink_length, 0, 1)
            waveform = self._blink_uv * np.sin(np.pi * progress) ** 2
            samples += np.outer(waveform, self._blink_topography)
            if progress[-1] < 1:
                break  # this blink goes on in the next samples
            self._schedule_blink()
        self._blink_onset -= n_times

    def _schedule_blink(self) -> None:
        """Draw the size of the next blink, and an exponentially distributed wait for it."""
        blinks_per_min = max(self._settings.blinks_per_min, 1e-9)
        interval_s = _BLINK_S + self._rng.exponential(60 / blinks_per_min)
        if self._rig_step is BLINK:
            interval_s = self._rng.uniform(0.8, 1.2)
        elif self._rig_step is EYES_CLOSED:
            interval_s += EYES_CLOSED.seconds
        self._blink_onset += round(interval_s * self._settings.sfreq)
        range_uv = _FIRM_BLINK_RANGE_UV if self._rig_step is BLINK else _BLINK_RANGE_UV
        self._blink_uv = self._rng.uniform(*range_uv)
