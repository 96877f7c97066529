"""A verdict on each channel, from a few seconds of signal."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum, StrEnum

import numpy as np
from scipy import signal

from bci_online.config.schema import Config
from bci_online.dsp.gate import MAX_UV, STUCK_AT_RAIL_UV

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


def _stuck(column: np.ndarray, sfreq: float, flat_uv: float) -> float | None:
    """The value at which a channel stands still for a while, if it does."""
    length = max(2, round(_STUCK_S * sfreq))
    blocks = column[: len(column) // length * length].reshape(-1, length)
    still = np.ptp(blocks, axis=1) <= flat_uv
    return float(blocks[still.argmax(), 0]) if still.any() else None


def _clipped(column: np.ndarray) -> bool:
    at_limit = max((column == column.max()).mean(), (column == column.min()).mean())
    return at_limit > _CLIPPED_SHARE and np.ptp(column) > STUCK_AT_RAIL_UV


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
    valid = (np.abs(samples_uv) < MAX_UV).all(axis=0)
    x = np.where(valid, samples_uv, 0.0)
    # The median over one-second segments lets a blink or a swallow pass.
    hz, density = signal.welch(
        x, sfreq, nperseg=min(len(x), round(sfreq)), detrend="linear", average="median", axis=0
    )

    def rms(low: float, high: float) -> np.ndarray:
        return np.sqrt(density[(hz >= low) & (hz <= high)].sum(axis=0) * hz[1])

    band, slow, mains = rms(8, 30), rms(1, 8), np.maximum(rms(48, 52), rms(58, 62))
    typical = float(np.median(band[:n_eeg][use == use.min()])) if n_eeg else np.inf
    mains_limit = MAINS_UV_WITH_NOTCH if config.rig.notch_hz else MAINS_UV
    twins = _twins(x[:, :n_eeg], sfreq, band[:n_eeg] >= DEAD_UV, use)
    rail_uv = config.rejection.rail_uv or np.inf

    def judge(c: int) -> tuple[Quality, str]:
        if not np.isfinite(samples_uv[:, c]).all():
            return Quality.INVALID, "NaN or infinite samples"
        if not valid[c]:
            volts = np.abs(samples_uv[:, c]).max() / 1e6
            return Quality.INVALID, f"{volts:.3g} V is impossible: {_WRONG_SCALE}"
        stuck = _stuck(x[:, c], sfreq, config.rejection.flat_uv)
        if (
            abs(stuck or 0) >= STUCK_AT_RAIL_UV
            or np.abs(x[:, c]).max() >= rail_uv
            or _clipped(x[:, c])
        ):
            return Quality.RAILED, f"at {x[np.abs(x[:, c]).argmax(), c] / 1000:.4g} mV"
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
    y = signal.sosfilt(
        signal.butter(4, (8, 30), "bandpass", fs=sfreq, output="sos"), x - x[0], axis=0
    )
    products = y.T @ y
    power = np.diag(products)
    apart = (power[:, None] + power - 2 * products) / np.maximum(
        np.minimum.outer(power, power), 1e-30
    )
    apart[~alive] = apart[:, ~alive] = apart[use[:, None] < use] = np.inf
    np.fill_diagonal(apart, np.inf)
    return {c: int(row.argmin()) for c, row in enumerate(apart) if row.min() < BRIDGED_SHARE**2}
