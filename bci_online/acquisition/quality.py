"""Judges each channel from a few seconds of signal: good, flat, railed, noisy, bridged and so on.

These verdicts are for people: they appear in the signal check, the operator's window and the
report. They do not decide which windows are decoded.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import NamedTuple

import numpy as np

from bci_online.config.schema import Config
from bci_online.dsp.filters import CausalFilter, design_bandpass
from bci_online.dsp.gate import MAX_UV, STUCK_AT_RAIL_UV
from bci_online.dsp.spectra import periodograms

NOISY_UV = 40.0
"""The limit of the 8–30 Hz RMS, where blinks have little power but muscle and bad contact much."""
NOISY_RATIO = 4.0
"""A channel above half of ``NOISY_UV`` is noisy too if it is this many times the median channel."""
DRIFTING_UV = 200.0
"""The limit of the 1–8 Hz RMS of an EEG channel."""
LINE_NOISE_UV = 25.0
"""The limit of the RMS around 50 or 60 Hz if no notch filter is set."""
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
_HIGHEST_HZ = 62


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
    """

    name: str
    verdict: Quality
    rms_uv: float
    mains_uv: float
    detail: str = ""
    decoded: bool = True


class ChannelUse(IntEnum):
    """What an EEG channel is used for, from the most important use to the least.

    A channel is never called bridged because of a less important one.
    """

    DECODED = 0
    RECORDED = 1
    IGNORED = 2
    """It is recorded too, but is excluded, marked as bad, or an input without an electrode."""


class _Measures(NamedTuple):
    """What one channel with valid samples is judged by. Amplitudes are RMS values in microvolts."""

    mu_beta_uv: float
    slow_uv: float
    line_noise_uv: float
    stuck_at_uv: float | None
    """The value at which it is constant for a while, if it is."""
    saturated: bool
    bridged_with: str | None


def assess_channels(
    samples_uv: np.ndarray,
    sfreq: float,
    names: Sequence[str],
    n_eeg: int,
    config: Config,
    uses: Sequence[ChannelUse] | None = None,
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
        For ``rejection.flat_uv``, ``rejection.rail_uv`` and whether ``rig.notch_hz`` is set.
    uses : sequence of ChannelUse, optional
        What each EEG channel is used for. By default all are decoded.

    Returns
    -------
    list of ChannelQuality
        One verdict per channel, in the order of ``names``.
    """
    use = np.array([ChannelUse.DECODED] * n_eeg if uses is None else uses, dtype=int)
    signals = np.array(samples_uv.T, float, order="C")
    valid = np.maximum(-signals.min(axis=1), signals.max(axis=1)) < MAX_UV
    signals[~valid] = 0
    mu_beta, slow, line_noise = _band_rms(signals, sfreq)
    median_uv = float(np.median(mu_beta[:n_eeg][use == use.min()])) if n_eeg else np.inf
    line_noise_limit_uv = LINE_NOISE_UV_WITH_NOTCH if config.rig.notch_hz else LINE_NOISE_UV
    bridges = _find_bridges(signals[:n_eeg].T, sfreq, mu_beta[:n_eeg] >= DEAD_UV, use)
    stuck_at = _find_stuck(signals, sfreq, config.rejection.flat_uv)
    saturated = _find_saturated(signals, config.rejection.rail_uv)

    results = []
    for c, name in enumerate(names):
        is_eeg = c < n_eeg
        if valid[c]:
            partner = names[bridges[c]] if c in bridges else None
            measures = _Measures(
                mu_beta[c], slow[c], line_noise[c], stuck_at.get(c), saturated[c], partner
            )
            verdict, detail = _judge(
                signals[c], measures, median_uv, line_noise_limit_uv, is_eeg=is_eeg
            )
        else:
            verdict, detail = Quality.INVALID, _explain_invalid(samples_uv[:, c])
        decoded = not is_eeg or bool(use[c] == ChannelUse.DECODED)
        results.append(
            ChannelQuality(name, verdict, float(mu_beta[c]), float(line_noise[c]), detail, decoded)
        )
    return results


def _explain_invalid(signal_uv: np.ndarray) -> str:
    if not np.isfinite(signal_uv).all():
        return "NaN or infinite samples"
    return f"{np.abs(signal_uv).max() / 1e6:.3g} V is impossible: {_WRONG_SCALE}"


def _judge(
    signal_uv: np.ndarray,
    measures: _Measures,
    median_uv: float,
    line_noise_limit_uv: float,
    *,
    is_eeg: bool,
) -> tuple[Quality, str]:
    """Return one channel's verdict and detail. ``median_uv`` is the median 8–30 Hz RMS."""
    mu_beta, slow, line_noise, stuck_at, saturated, bridged_with = measures
    if saturated or (stuck_at is not None and abs(stuck_at) >= STUCK_AT_RAIL_UV):
        return Quality.RAILED, f"at {signal_uv[np.abs(signal_uv).argmax()] / 1000:.4g} mV"
    if stuck_at is not None or max(mu_beta, slow, line_noise) < DEAD_UV:
        return Quality.FLAT, "no signal"
    if line_noise > max(line_noise_limit_uv, mu_beta):
        return Quality.MAINS, f"{line_noise:.0f} µV of line noise"
    if is_eeg and (mu_beta > NOISY_UV or mu_beta > max(NOISY_RATIO * median_uv, NOISY_UV / 2)):
        return Quality.NOISY, f"{mu_beta:.0f} µV; the median channel has {median_uv:.0f}"
    if is_eeg and slow > DRIFTING_UV:
        return Quality.NOISY, f"{slow:.0f} µV of slow drift"
    total = np.hypot(mu_beta, slow)
    if total > IMPOSSIBLE_EOG_UV:
        return Quality.NOISY, f"{total:,.0f} µV: it is loose, or {_WRONG_SCALE}"
    if bridged_with is not None:
        return Quality.BRIDGED, f"with {bridged_with}"
    return Quality.GOOD, ""


def _band_rms(signals: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Measure amplitudes by Welch's method, with one-second segments that overlap by half.

    The segments are combined by their median, so that one blink or swallow changes little.

    Parameters
    ----------
    signals : ndarray, shape (n_channels, n_times)
        The signal in microvolts.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    mu_beta, slow, line_noise : ndarray, shape (n_channels,)
        The RMS in microvolts at 8–30 Hz, at 1–8 Hz, and around 50 or 60 Hz (whichever is larger).
    """
    n_times = signals.shape[1]
    length = min(n_times, round(sfreq))
    starts = np.arange(0, n_times - length + 1, length - length // 2)
    freqs, power = periodograms(signals, starts, length, sfreq, _HIGHEST_HZ)
    # The median of periodograms underestimates their mean. This is scipy.signal.welch's correction.
    even = 2 * np.arange(1, (len(starts) - 1) // 2 + 1)
    median_bias = 1 + np.sum(1 / (even + 1) - 1 / even)
    density = np.median(power, axis=0).T / median_bias

    def rms(low_hz: float, high_hz: float) -> np.ndarray:
        return np.sqrt(density[(freqs >= low_hz) & (freqs <= high_hz)].sum(axis=0) * freqs[1])

    return rms(8, 30), rms(1, 8), np.maximum(rms(48, 52), rms(58, 62))


def _find_stuck(signals: np.ndarray, sfreq: float, flat_uv: float) -> dict[int, float]:
    """Map each row of (n_channels, n_times) that is constant for a while to its value then."""
    length = max(2, round(_STUCK_S * sfreq))
    blocks = signals[:, : signals.shape[1] // length * length].reshape(len(signals), -1, length)
    # Comparing a block's two ends is cheap, and rules out most blocks.
    constant = np.abs(blocks[..., 0] - blocks[..., -1]) <= flat_uv
    constant[constant] = np.ptp(blocks[constant], axis=1) <= flat_uv
    return {c: float(blocks[c, k, 0]) for c, k in np.argwhere(constant)[::-1].tolist()}


def _find_saturated(signals: np.ndarray, rail_uv: float | None) -> np.ndarray:
    """Return which rows of (n_channels, n_times) are clipped or reach the amplifier's limit."""
    low, high = signals.min(axis=1), signals.max(axis=1)
    clipped = high - low > STUCK_AT_RAIL_UV
    for c in np.flatnonzero(clipped):
        share_at_extreme = max(np.mean(signals[c] == low[c]), np.mean(signals[c] == high[c]))
        clipped[c] = share_at_extreme > _CLIPPED_SHARE
    if not rail_uv:
        return clipped
    return clipped | (np.maximum(-low, high) >= rail_uv)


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
