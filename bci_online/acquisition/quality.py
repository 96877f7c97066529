"""A verdict on each channel, from a few seconds of signal."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum, StrEnum

import numpy as np

from bci_online.config.schema import Config
from bci_online.dsp.filters import CausalFilter, design
from bci_online.dsp.gate import MAX_UV, STUCK_AT_RAIL_UV
from bci_online.dsp.spectra import periodograms

NOISY_UV = 40.0
"""RMS from 8 to 30 Hz, where blinks have little power and muscle and bad contact have much."""
NOISY_RATIO = 4.0
DRIFTING_UV = 200.0
"""RMS from 1 to 8 Hz."""
MAINS_UV = 25.0
MAINS_UV_WITH_NOTCH = 250.0
BRIDGED_SHARE = 0.03
"""Two channels are bridged when their difference is this small a share of either's RMS."""
DEAD_UV = 0.1
IMPOSSIBLE_EOG_UV = 10_000.0
"""RMS from 1 to 30 Hz. The largest eye movements stay under a tenth of it."""
_WRONG_SCALE = "the units or the preset are wrong"
_CLIPPED_SHARE = 0.05
_STUCK_S = 0.25
_HIGHEST_HZ = 62


class Quality(StrEnum):
    """What is wrong with a channel, if anything."""

    GOOD = "good"
    INVALID = "invalid"
    FLAT = "flat"
    RAILED = "railed"
    MAINS = "mains"
    NOISY = "noisy"
    BRIDGED = "bridged"


@dataclass(frozen=True)
class ChannelQuality:
    """A channel's verdict and the measures behind it."""

    name: str
    verdict: Quality
    rms_uv: float
    """From 8 to 30 Hz."""
    mains_uv: float
    detail: str = ""
    decoded: bool = True
    """It is decoded, part of the reference or watched for eye movements, and not only recorded."""


class Use(IntEnum):
    """How much depends on an EEG channel. None is blamed for being bridged to a lesser one."""

    DECODED = 0
    RECORDED = 1
    IGNORED = 2
    """Recorded too, but excluded, marked as bad, or a spare input."""


def _stuck(x: np.ndarray, sfreq: float, flat_uv: float) -> dict[int, float]:
    """Those of ``(n_channels, n_times)`` that stand still for a while, and at which value."""
    length = max(2, round(_STUCK_S * sfreq))
    blocks = x[:, : x.shape[1] // length * length].reshape(len(x), -1, length)
    still = np.abs(blocks[..., 0] - blocks[..., -1]) <= flat_uv
    still[still] = np.ptp(blocks[still], axis=1) <= flat_uv
    return {c: float(blocks[c, k, 0]) for c, k in np.argwhere(still)[::-1].tolist()}


def _railed(x: np.ndarray, rail_uv: float) -> np.ndarray:
    """Which of ``(n_channels, n_times)`` reach the rail, or are clipped."""
    low, high = x.min(axis=1), x.max(axis=1)
    clipped = high - low > STUCK_AT_RAIL_UV
    for c in np.flatnonzero(clipped):
        clipped[c] = max(np.mean(x[c] == low[c]), np.mean(x[c] == high[c])) > _CLIPPED_SHARE
    return clipped | (np.maximum(-low, high) >= rail_uv)


def assess(
    samples_uv: np.ndarray,
    sfreq: float,
    names: Sequence[str],
    n_eeg: int,
    config: Config,
    uses: Sequence[Use] | None = None,
) -> list[ChannelQuality]:
    """Judge a second or more of ``(n_times, n_channels)``. Those after ``n_eeg`` are EOG.

    ``uses`` has one entry per EEG channel; by default all are decoded.
    """
    use = np.array([Use.DECODED] * n_eeg if uses is None else uses, dtype=int)
    rows = np.array(samples_uv.T, float, order="C")
    valid = np.maximum(-rows.min(axis=1), rows.max(axis=1)) < MAX_UV
    rows[~valid] = 0
    # The median over one-second segments lets a blink or a swallow pass.
    n = min(len(samples_uv), round(sfreq))
    starts = np.arange(0, len(samples_uv) - n + 1, n - n // 2)
    hz, power = periodograms(rows, starts, n, sfreq, _HIGHEST_HZ)
    even = 2 * np.arange(1, (len(starts) - 1) // 2 + 1)
    bias = 1 + np.sum(1 / (even + 1) - 1 / even)  # of a median of so many, as in SciPy
    density = np.median(power, axis=0).T / bias

    def rms(low: float, high: float) -> np.ndarray:
        return np.sqrt(density[(hz >= low) & (hz <= high)].sum(axis=0) * hz[1])

    band, slow, mains = rms(8, 30), rms(1, 8), np.maximum(rms(48, 52), rms(58, 62))
    typical = float(np.median(band[:n_eeg][use == use.min()])) if n_eeg else np.inf
    mains_limit = MAINS_UV_WITH_NOTCH if config.rig.notch_hz else MAINS_UV
    twins = _twins(rows[:n_eeg].T, sfreq, band[:n_eeg] >= DEAD_UV, use)
    rules = config.rejection
    stuck_at, railed = _stuck(rows, sfreq, rules.flat_uv), _railed(rows, rules.rail_uv or np.inf)

    def judge(c: int) -> tuple[Quality, str]:
        if not valid[c] and not np.isfinite(samples_uv[:, c]).all():
            return Quality.INVALID, "NaN or infinite samples"
        if not valid[c]:
            volts = np.abs(samples_uv[:, c]).max() / 1e6
            return Quality.INVALID, f"{volts:.3g} V is impossible: {_WRONG_SCALE}"
        if abs((stuck := stuck_at.get(c)) or 0) >= STUCK_AT_RAIL_UV or railed[c]:
            return Quality.RAILED, f"at {rows[c, np.abs(rows[c]).argmax()] / 1000:.4g} mV"
        if stuck is not None or max(band[c], slow[c], mains[c]) < DEAD_UV:
            return Quality.FLAT, "no signal"
        if mains[c] > max(mains_limit, band[c]):
            return Quality.MAINS, f"{mains[c]:.0f} µV of hum"
        if c < n_eeg and (band[c] > NOISY_UV or band[c] > max(NOISY_RATIO * typical, NOISY_UV / 2)):
            return Quality.NOISY, f"{band[c]:.0f} µV; the median channel has {typical:.0f}"
        if c < n_eeg and slow[c] > DRIFTING_UV:
            return Quality.NOISY, f"{slow[c]:.0f} µV of slow swings"
        if (size := np.hypot(band[c], slow[c])) > IMPOSSIBLE_EOG_UV:
            return Quality.NOISY, f"{size:,.0f} µV: it is loose, or {_WRONG_SCALE}"
        if c in twins:
            return Quality.BRIDGED, f"with {names[twins[c]]}"
        return Quality.GOOD, ""

    decoded = [c >= n_eeg or bool(use[c] == Use.DECODED) for c in range(len(names))]
    verdicts = [judge(c) for c in range(len(names))]
    return [
        ChannelQuality(names[c], verdict, float(band[c]), float(mains[c]), detail, decoded[c])
        for c, (verdict, detail) in enumerate(verdicts)
    ]


def _twins(x: np.ndarray, sfreq: float, alive: np.ndarray, use: np.ndarray) -> dict[int, int]:
    """Each channel that is nearly a copy of another, with that other."""
    if x.shape[1] < 2:
        return {}
    y = CausalFilter(design((8, 30), sfreq, 4), x.shape[1])(np.subtract(x, x[0], order="C"))
    products = y.T @ y
    power = np.diag(products)
    apart = (power[:, None] + power - 2 * products) / np.maximum(
        np.minimum.outer(power, power), 1e-30
    )
    apart[~alive] = apart[:, ~alive] = apart[use[:, None] < use] = np.inf
    np.fill_diagonal(apart, np.inf)
    bridged = np.flatnonzero(apart.min(axis=1) < BRIDGED_SHARE**2)
    return {c: int(apart[c].argmin()) for c in bridged.tolist()}
