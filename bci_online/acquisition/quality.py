"""Judges each channel from a few seconds of signal: good, flat, railed, noisy, bridged and so on.

These verdicts are for people: they appear in the signal check, the operator's window and the
report. They do not decide which windows are decoded.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import NamedTuple

import numpy as np

from bci_online.acquisition import waveform
from bci_online.config.schema import Config
from bci_online.dsp.filters import CausalFilter, design_bandpass
from bci_online.dsp.gate import MAX_UV, STUCK_AT_RAIL_UV
from bci_online.dsp.muscle import BANDS_HZ as MUSCLE_BANDS_HZ
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.dsp.spectra import periodograms
from bci_online.dsp.tones import Tone
from bci_online.reconcile.line_frequency import LINE_FREQUENCIES_HZ

NOISY_UV = 40.0
"""The limit of the 8–30 Hz RMS, where blinks have little power but muscle and bad contact much."""
NOISY_RATIO = 4.0
"""A channel above half of ``NOISY_UV`` is noisy too if it is this many times the median channel."""
OUTLIER_RATIO = 6.0
"""A channel this many times larger or smaller than the median one is bad, whatever its level."""
WEAK_UV = 0.5
"""The least 8–30 Hz RMS of EEG. Close bipolar pairs have about twice as much."""
MUSCLE_RATIO = 4.0
"""The limit of a channel's RMS in the lower muscle band, as a multiple of the median channel's."""
MUSCLE_RATIO_AT_RIM = 7.0
"""The same over the muscles of the forehead, temples and neck, which are seldom quite at rest."""
_RIM = re.compile(r"(FP|AF|FT|TP|T|PO|O|I|A|M)(\d+|Z)|(F|FC|C|CP|P)([5-9]|10)", re.IGNORECASE)
_WHITE_FLATNESS = 0.5
"""A spectrum is flat if its density in the muscle band is over this share of that at 4–13 Hz."""
_EEG_FLATNESS = 0.25
_MUSCLE_FLATNESS = 0.15
_UNRELATED_CORRELATION = 0.4
_LEAST_COARSE_STEP_UV = 2.0
"""Quantisation is too coarse if its step exceeds both this and the 8–30 Hz RMS."""
_LEAST_MUSCLE_BAND_UV = 0.1
"""If the median channel has less in the muscle band, that band has been filtered out."""
DRIFTING_UV = 200.0
"""The limit of the 1–8 Hz RMS of an EEG channel."""
LINE_NOISE_UV = 25.0
"""The limit of the RMS around 50 or 60 Hz if no notch filter is set to that frequency."""
LINE_NOISE_UV_WITH_NOTCH = 250.0
BRIDGED_SHARE = 0.03
"""Two channels are bridged if the RMS of their difference is below this share of each one's RMS."""
DEAD_UV = 0.1
"""A channel whose RMS is below this in every band is flat."""
IMPOSSIBLE_EOG_UV = 10_000.0
"""The limit of the 1–30 Hz RMS of an EOG channel. The largest eye movements stay under a tenth."""
_WRONG_SCALE = "the units or the preset are wrong"
_CLIPPED_SHARE = 0.05
"""A channel with a wide range is clipped if more of its samples than this equal one extreme."""
_STUCK_S = 0.25
"""A channel that is constant for a block of this length is flat or railed."""
_HIGHEST_HZ = 130


class Quality(StrEnum):
    """What is wrong with a channel, if anything."""

    GOOD = "good"
    INVALID = "invalid"
    """It has NaN, infinite or impossibly large samples."""
    FLAT = "flat"
    """It carries no signal."""
    RAILED = "railed"
    """The amplifier is saturated."""
    MAINS = "mains"
    """Line noise at 50 or 60 Hz dominates it."""
    NOISY = "noisy"
    """Its amplitude is too high for EEG, or for EOG."""
    BRIDGED = "bridged"
    """It is nearly a copy of another channel, as when gel connects two electrodes."""
    TONE = "tone"
    """A steady sine wave outweighs the EEG, such as the current of an impedance test."""
    INTERPOLATED = "interpolated"
    """Lost samples have been filled in with straight lines."""
    QUANTISED = "quantised"
    """The steps between its values are larger than the EEG."""
    WEAK = "weak"
    """Its amplitude is too low for EEG, in itself or beside the other channels."""
    MUSCLE = "muscle"
    """It has far more power above 30 Hz than the other channels."""
    DISCONNECTED = "disconnected"
    """It is white noise, and shares nothing with the other channels, which look like EEG."""


@dataclass(frozen=True)
class ChannelQuality:
    """A channel's verdict and the measures behind it.

    Attributes
    ----------
    name : str
        The channel's label.
    verdict : Quality
        What is wrong with it, if anything.
    rms_uv : float
        The RMS from 8 to 30 Hz, in microvolts.
    mains_uv : float
        The line noise: the larger RMS of 48–52 Hz and 58–62 Hz, in microvolts.
    detail : str
        A few words that explain a bad verdict, such as the channel that it is bridged with.
    decoded : bool
        True if a run depends on it, because it is decoded, is part of the reference or is watched
        for eye movements. False if it is only recorded.
    hz : float or None
        The frequency of the tone or the line noise, if that is the verdict.
    """

    name: str
    verdict: Quality
    rms_uv: float
    mains_uv: float
    detail: str = ""
    decoded: bool = True
    hz: float | None = None


class ChannelUse(IntEnum):
    """What an EEG channel is used for, from the most important use to the least.

    A channel is never called bridged because of a less important one.
    """

    DECODED = 0
    RECORDED = 1
    IGNORED = 2
    """It is recorded too, but is excluded, marked as bad, or an input without an electrode."""


class _Fault(NamedTuple):
    """A verdict, with the ``detail`` and ``hz`` of ``ChannelQuality``."""

    verdict: Quality
    detail: str = ""
    hz: float | None = None


class _Spectra:
    """Amplitudes by Welch's method, with one-second segments that overlap by half.

    The segments are combined by their median, so that one blink or swallow changes little.
    ``signals`` has the shape (n_channels, n_times). Amplitudes are RMS values in microvolts.
    """

    def __init__(self, signals: np.ndarray, sfreq: float) -> None:
        n_times = signals.shape[1]
        length = min(n_times, round(sfreq))
        starts = np.arange(0, n_times - length + 1, length - length // 2)
        self.freqs, power = periodograms(signals, starts, length, sfreq, _HIGHEST_HZ)
        # The median of periodograms underestimates their mean. This is SciPy's correction.
        even = 2 * np.arange(1, (len(starts) - 1) // 2 + 1)
        median_bias = 1 + np.sum(1 / (even + 1) - 1 / even)
        self.density = np.median(power, axis=0) / median_bias
        self.slow, self.mu_beta = self._rms(1, 8), self._rms(8, 30)
        self.muscle = self._rms(*MUSCLE_BANDS_HZ[0])
        self.line_noise = {hz: self._rms(hz - 2, hz + 2) for hz in LINE_FREQUENCIES_HZ}
        self.mains = np.max(list(self.line_noise.values()), axis=0)
        # The two bands hold 14 and 10 frequencies, so this is 1 for white noise.
        self.flatness = (self.muscle**2 / 14) / np.maximum(self._rms(4, 13) ** 2 / 10, 1e-30)

    def _rms(self, low_hz: float, high_hz: float) -> np.ndarray:
        in_band = (self.freqs >= low_hz) & (self.freqs <= high_hz)
        return np.sqrt(self.density[:, in_band].sum(axis=1) * self.freqs[1])


class _Stretch:
    """The measures of a few seconds of signal, and the tests that judge one channel by them.

    ``signals`` has the shape (n_channels, n_times), and the rest is as for ``assess_channels``.
    """

    def __init__(
        self,
        signals: np.ndarray,
        sfreq: float,
        names: Sequence[str],
        use: np.ndarray,
        config: Config,
        *,
        sine_waves: bool,
        rails_uv: Mapping[str, float],
    ) -> None:
        self._signals, self._names, self._n_eeg = signals, names, len(use)
        self._notch_hz, self._sine_waves = config.rig.notch_hz, sine_waves
        self.spectra = spectra = _Spectra(signals, sfreq)
        self._stuck_at = _find_stuck(signals, sfreq, config.rejection.flat_uv)
        limits_uv = [rails_uv.get(name, config.rejection.rail_uv or np.inf) for name in names]
        self._saturated = _find_saturated(signals, np.array(limits_uv))
        eeg, eeg_uv = signals[: len(use)], spectra.mu_beta[: len(use)]
        alive = eeg_uv >= DEAD_UV
        self._bridges = _find_bridges(eeg.T, sfreq, alive, use)
        # Each channel is compared with the most important channels that carry a signal.
        peers = np.flatnonzero(alive & (use == use[alive].min(initial=ChannelUse.IGNORED)))
        self._median_uv, self._median_muscle_uv, self._median_flatness = (
            float(np.median(measure[peers])) if len(peers) else np.nan
            for measure in (spectra.mu_beta, spectra.muscle, spectra.flatness)
        )
        least_tone_uv = np.maximum(spectra.mu_beta, LINE_NOISE_UV)
        tones = waveform.tones_above_band(spectra.freqs, spectra.density, least_tone_uv, sfreq)
        self._tones: dict[int, Tone] = {
            tone.channel: tone for tone in tones + waveform.tones_in_band(eeg, sfreq)
        }
        self._steps_uv = waveform.quantisation_steps(eeg)
        self._correlations = waveform.highest_correlations(eeg, sfreq)
        self._filled_s = _seconds_filled_in(eeg, sfreq, eeg_uv, config.rejection.flat_uv)

    def judge(self, c: int) -> _Fault:
        """Return the verdict on channel ``c``. A cause comes before the faults that it explains."""
        if c < self._n_eeg and not self._sine_waves:
            tests = [self._railed, self._made_by_sender, self._flat, self._tone, self._mains]
            if self.spectra.mu_beta[c] <= NOISY_UV:  # Beyond that, the spectrum's shape is moot.
                tests += [self._disconnected, self._muscle]
            tests += [self._noisy, self._outlier, self._bridged]
        else:
            tests = [self._railed, self._flat, self._mains, self._noisy, self._bridged]
        for test in tests:
            fault = test(c)
            if fault is not None:
                return fault
        return _Fault(Quality.GOOD)

    def _railed(self, c: int) -> _Fault | None:
        signal_uv = self._signals[c]
        is_stuck = abs(self._stuck_at.get(c, 0)) >= STUCK_AT_RAIL_UV
        if self._saturated[c] or is_stuck:
            peak_mv = signal_uv[np.abs(signal_uv).argmax()] / 1000
            return _Fault(Quality.RAILED, f"at {peak_mv:.4g} mV")
        return None

    def _made_by_sender(self, c: int) -> _Fault | None:
        if self._steps_uv[c] > max(self.spectra.mu_beta[c], _LEAST_COARSE_STEP_UV):
            return _Fault(Quality.QUANTISED, f"steps of {self._steps_uv[c]:.3g} µV")
        if self._filled_s[c]:
            return _Fault(Quality.INTERPOLATED, f"{self._filled_s[c]:.2f} s of straight lines")
        return None

    def _flat(self, c: int) -> _Fault | None:
        spectra = self.spectra
        largest_uv = max(spectra.mu_beta[c], spectra.slow[c], spectra.mains[c])
        if c in self._stuck_at or largest_uv < DEAD_UV:
            return _Fault(Quality.FLAT, "no signal")
        return None

    def _tone(self, c: int) -> _Fault | None:
        tone = self._tones.get(c)
        if tone is None:
            return None
        return _Fault(Quality.TONE, f"{tone.amplitude_uv:.0f} µV at {tone.hz:.1f} Hz", tone.hz)

    def _mains(self, c: int) -> _Fault | None:
        by_size = sorted(self.spectra.line_noise.items(), key=lambda item: -item[1][c])
        for hz, rms_uv in by_size:
            is_notched = self._notch_hz is not None and round(self._notch_hz) == hz
            # A test signal's sine waves may lie at either frequency.
            is_notched |= self._sine_waves and self._notch_hz is not None
            limit_uv = LINE_NOISE_UV_WITH_NOTCH if is_notched else LINE_NOISE_UV
            if rms_uv[c] > max(limit_uv, self.spectra.mu_beta[c]):
                return _Fault(Quality.MAINS, f"{rms_uv[c]:.0f} µV of line noise at {hz:g} Hz", hz)
        return None

    def _disconnected(self, c: int) -> _Fault | None:
        if self.spectra.mu_beta[c] < WEAK_UV:
            return None  # An amplifier's own noise is white too, and means a short circuit.
        is_white = self.spectra.flatness[c] > _WHITE_FLATNESS
        is_unrelated = self._correlations[c] < _UNRELATED_CORRELATION
        # Muscle activity rises towards the muscle band, where white noise is level.
        is_rising = self.spectra.flatness[c] > 1 / _WHITE_FLATNESS
        if is_white and is_unrelated and not is_rising and self._median_flatness < _EEG_FLATNESS:
            return _Fault(Quality.DISCONNECTED, f"{self.spectra.mu_beta[c]:.1f} µV of white noise")
        return None

    def _muscle(self, c: int) -> _Fault | None:
        ratio = self.spectra.muscle[c] / max(self._median_muscle_uv, _LEAST_MUSCLE_BAND_UV)
        limit = MUSCLE_RATIO_AT_RIM if _RIM.fullmatch(self._names[c]) else MUSCLE_RATIO
        # A wrong gain raises the muscle band too, but keeps the spectrum's shape.
        flatness_limit = max(_MUSCLE_FLATNESS, min(3 * self._median_flatness, 1.0))
        if ratio > limit and self.spectra.flatness[c] > flatness_limit:
            return _Fault(Quality.MUSCLE, f"{ratio:.0f} times the median channel above 30 Hz")
        return None

    def _noisy(self, c: int) -> _Fault | None:
        mu_beta, slow = self.spectra.mu_beta[c], self.spectra.slow[c]
        if c < self._n_eeg:
            stands_out = mu_beta > max(NOISY_RATIO * self._median_uv, NOISY_UV / 2)
            if mu_beta > NOISY_UV or stands_out:
                return _Fault(Quality.NOISY, self._beside_median(c))
            if slow > DRIFTING_UV:
                return _Fault(Quality.NOISY, f"{slow:.0f} µV of slow drift")
        total = np.hypot(mu_beta, slow)
        if total > IMPOSSIBLE_EOG_UV:
            return _Fault(Quality.NOISY, f"{total:,.0f} µV: it is loose, or {_WRONG_SCALE}")
        return None

    def _outlier(self, c: int) -> _Fault | None:
        mu_beta, muscle = self.spectra.mu_beta[c], self.spectra.muscle[c]
        if mu_beta < WEAK_UV and not self._median_uv > 2 * WEAK_UV:
            return _Fault(Quality.WEAK, f"{mu_beta:.2f} µV, where EEG has over {WEAK_UV:g}")
        if mu_beta > OUTLIER_RATIO * self._median_uv and self._median_uv >= WEAK_UV:
            return _Fault(Quality.NOISY, self._beside_median(c))
        # A strong rhythm can hide a low gain at 8–30 Hz, but not in the muscle band.
        has_low_gain = OUTLIER_RATIO * muscle < self._median_muscle_uv
        has_low_gain &= 3 * mu_beta < self._median_uv
        is_far_smaller = OUTLIER_RATIO * mu_beta < self._median_uv or has_low_gain
        # Beside channels that are too large for EEG, a normal one is not to blame.
        if mu_beta < WEAK_UV or (is_far_smaller and self._median_uv < NOISY_UV):
            return _Fault(Quality.WEAK, self._beside_median(c))
        return None

    def _bridged(self, c: int) -> _Fault | None:
        if c in self._bridges:
            return _Fault(Quality.BRIDGED, f"with {self._names[self._bridges[c]]}")
        return None

    def _beside_median(self, c: int) -> str:
        return f"{self.spectra.mu_beta[c]:.1f} µV, and the median channel has {self._median_uv:.1f}"


def assess_channels(
    samples_uv: np.ndarray,
    sfreq: float,
    names: Sequence[str],
    n_eeg: int,
    config: Config,
    uses: Sequence[ChannelUse] | None = None,
    *,
    sine_waves: bool = False,
    rails_uv: Mapping[str, float] | None = None,
) -> list[ChannelQuality]:
    """Judge the signal quality of each channel.

    Parameters
    ----------
    samples_uv : ndarray, shape (n_times, n_channels)
        At least a second of unfiltered signal in microvolts, with the EEG channels before the EOG.
    sfreq : float
        The sampling rate in Hz.
    names : sequence of str
        The label of each channel.
    n_eeg : int
        How many of the channels are EEG. The EOG is allowed far larger amplitudes.
    config : Config
        For ``rejection.flat_uv``, ``rejection.rail_uv`` and ``rig.notch_hz``.
    uses : sequence of ChannelUse, optional
        What each EEG channel is used for. By default all are decoded.
    sine_waves : bool
        True for a test source that sends sine waves, which are then not expected to resemble EEG.
    rails_uv : mapping, optional
        By channel name, the limits in µV that take the place of ``rejection.rail_uv``.

    Returns
    -------
    list of ChannelQuality
        One verdict per channel, in the order of ``names``.
    """
    use = np.array([ChannelUse.DECODED] * n_eeg if uses is None else uses, dtype=int)
    signals = np.array(samples_uv.T, float, order="C")
    valid = np.maximum(-signals.min(axis=1), signals.max(axis=1)) < MAX_UV
    signals[~valid] = 0
    stretch = _Stretch(
        signals, sfreq, names, use, config, sine_waves=sine_waves, rails_uv=rails_uv or {}
    )

    results = []
    for c, name in enumerate(names):
        if valid[c]:
            verdict, detail, hz = stretch.judge(c)
        else:
            verdict, detail, hz = _Fault(Quality.INVALID, _explain_invalid(samples_uv[:, c]))
        decoded = c >= n_eeg or bool(use[c] == ChannelUse.DECODED)
        rms_uv, mains_uv = float(stretch.spectra.mu_beta[c]), float(stretch.spectra.mains[c])
        results.append(ChannelQuality(name, verdict, rms_uv, mains_uv, detail, decoded, hz))
    return results


def is_filled_in(eeg_uv: np.ndarray, sfreq: float, config: Config) -> bool:
    """Test only for straight lines on all channels, which is far quicker than ``assess_channels``.

    Parameters
    ----------
    eeg_uv : ndarray, shape (n_times, n_channels)
        At least a second of unfiltered EEG in microvolts.
    sfreq : float
        The sampling rate in Hz.
    config : Config
        For ``rejection.flat_uv``.

    Returns
    -------
    bool
        True if lost samples have been filled in.
    """
    eeg = np.where(np.abs(eeg_uv) < MAX_UV, eeg_uv, 0.0).T
    rms_uv = _Spectra(eeg, sfreq).mu_beta
    return bool(_seconds_filled_in(eeg, sfreq, rms_uv, config.rejection.flat_uv).all())


def _explain_invalid(signal_uv: np.ndarray) -> str:
    if not np.isfinite(signal_uv).all():
        return "NaN or infinite samples"
    return f"{np.abs(signal_uv).max() / 1e6:.3g} V is impossible: {_WRONG_SCALE}"


def _seconds_filled_in(
    eeg: np.ndarray, sfreq: float, rms_uv: np.ndarray, flat_uv: float
) -> np.ndarray:
    """Return for how many seconds each row of (n_eeg, n_times) is a straight line."""
    # One packet counts if all channels with a signal share it, as in the gate. A channel by itself
    # needs a longer line, and a sloping one, since a level one is flat.
    packet, block = max(3, round(sfreq / PACKETS_PER_S)), max(3, round(_STUCK_S * sfreq))
    varies = np.ptp(eeg, axis=1) > flat_uv
    if varies.sum() >= 2:
        shared = waveform.straight_blocks(eeg[varies], packet, rms_uv[varies]).all(axis=0)
        if shared.any():
            return varies * shared.sum() * packet / sfreq
    straight = waveform.straight_blocks(eeg, block, rms_uv)
    rises = eeg[:, block - 1 :: block] - eeg[:, : straight.shape[1] * block : block]
    return (straight & (np.abs(rises) > flat_uv)).sum(axis=1) * block / sfreq


def _find_stuck(signals: np.ndarray, sfreq: float, flat_uv: float) -> dict[int, float]:
    """Map each row of (n_channels, n_times) that is constant for a while to its value then."""
    length = max(2, round(_STUCK_S * sfreq))
    blocks = signals[:, : signals.shape[1] // length * length].reshape(len(signals), -1, length)
    # Comparing a block's two ends is cheap, and rules out most blocks.
    constant = np.abs(blocks[..., 0] - blocks[..., -1]) <= flat_uv
    constant[constant] = np.ptp(blocks[constant], axis=1) <= flat_uv
    return {c: float(blocks[c, k, 0]) for c, k in np.argwhere(constant)[::-1].tolist()}


def _find_saturated(signals: np.ndarray, rails_uv: np.ndarray) -> np.ndarray:
    """Return which rows of (n_channels, n_times) are clipped or reach their limits."""
    low, high = signals.min(axis=1), signals.max(axis=1)
    clipped = high - low > STUCK_AT_RAIL_UV
    for c in np.flatnonzero(clipped):
        share_at_extreme = max(np.mean(signals[c] == low[c]), np.mean(signals[c] == high[c]))
        clipped[c] = share_at_extreme > _CLIPPED_SHARE
    return np.asarray(clipped | (np.maximum(-low, high) >= rails_uv))


def _find_bridges(
    eeg: np.ndarray, sfreq: float, has_signal: np.ndarray, use: np.ndarray
) -> dict[int, int]:
    """Find pairs of channels with nearly the same 8–30 Hz signal.

    The distance of channels x and y is Σ(x − y)² / min(Σx², Σy²).

    Parameters
    ----------
    eeg : ndarray, shape (n_times, n_eeg)
        The unfiltered signal.
    sfreq : float
        The sampling rate in Hz.
    has_signal : ndarray of bool, shape (n_eeg,)
        False for flat channels, which are not compared.
    use : ndarray of int, shape (n_eeg,)
        Each channel's ``ChannelUse``.

    Returns
    -------
    dict
        For the index of each bridged channel, the index of its nearest channel.
    """
    n_eeg = eeg.shape[1]
    if n_eeg < 2:
        return {}
    filtered = CausalFilter(design_bandpass((8, 30), sfreq, 4), n_eeg)(
        np.subtract(eeg, eeg[0], order="C")
    )
    products = filtered.T @ filtered
    power = np.diag(products)
    smaller_power = np.maximum(np.minimum.outer(power, power), 1e-30)
    distances = (power[:, None] + power - 2 * products) / smaller_power
    distances[~has_signal] = np.inf
    distances[:, ~has_signal] = np.inf
    distances[use[:, None] < use] = np.inf
    np.fill_diagonal(distances, np.inf)
    bridged = np.flatnonzero(distances.min(axis=1) < BRIDGED_SHARE**2)
    return {c: int(distances[c].argmin()) for c in bridged.tolist()}
