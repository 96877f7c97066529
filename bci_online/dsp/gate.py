"""The test that each packet must pass before it may reach a filter or the decoder."""

from enum import IntEnum

import numpy as np

from bci_online.dsp.filters import run_sections
from bci_online.dsp.kernel import kernel
from bci_online.dsp.vectorised.lanes import LANES, greatest, least, read, splat, store


class Status(IntEnum):
    """Why a window was or was not decoded. The numbers are stored in recordings."""

    OK = 0
    WARMUP = 1
    EOG = 2
    INVALID = 3
    FLAT = 4
    RAILED = 5
    ARTIFACT = 6
    GAP = 7
    STALE = 8
    RANK = 9
    MARKED = 10


_OK, _EOG, _INVALID, _FLAT, _RAILED, _ARTIFACT = (
    int(Status[name]) for name in ("OK", "EOG", "INVALID", "FLAT", "RAILED", "ARTIFACT")
)
MAX_UV = 1e7
"""No amplifier delivers 10 V; such a value is as invalid as NaN."""
STUCK_AT_RAIL_UV = 1000.0
"""A constant channel this far from zero is called railed rather than flat."""
_LEAST_ARTIFACT_UV = 60.0
_LEVEL_RATE = 1 / 32
_LOW, _HIGH, _SQUARE = range(3)


@kernel
def _take_channels(raw: np.ndarray, columns: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """The given columns of ``raw``, in microvolts."""
    out = np.empty((len(raw), len(columns)))
    for c in range(len(columns)):
        column, scale = np.uintp(columns[c]), scales[c]
        for t in range(len(raw)):
            out[t, c] = raw[t, column] * scale
    return out


@kernel
def _extremes(x: np.ndarray) -> np.ndarray:
    """Rows of each channel's minimum, maximum and mean square. A NaN shows in the last."""
    n_times, n = x.shape
    out = np.empty((3, n + LANES))
    for c in range(0, n, LANES):
        low, high, square = splat(np.inf), splat(-np.inf), splat(0.0)
        for t in range(n_times):
            value = read(x, t, c)
            low, high, square = least(value, low), greatest(value, high), square + value * value
        store(out, _LOW, c, low)
        store(out, _HIGH, c, high)
        store(out, _SQUARE, c, square / splat(n_times))
    return out


@kernel
def _size(extremes: np.ndarray, channel: int) -> float:
    return max(-extremes[_LOW, channel], extremes[_HIGH, channel])


@kernel
def _first_invalid(extremes: np.ndarray, n: int) -> int:
    for c in range(n):
        if np.isnan(extremes[_SQUARE, c]) or _size(extremes, c) >= MAX_UV:
            return c
    return -1


@kernel
def _gate_eeg(
    x: np.ndarray,
    sections: np.ndarray,
    state: np.ndarray,
    level: np.ndarray,
    restart: bool,
    limits: np.ndarray,
) -> tuple[int, int]:
    """The status of an EEG packet, and the channel to blame (or −1).

    ``limits`` holds flat_uv, rail_uv, artifact_uv, artifact_ratio and eog_uv. An artifact is a
    band-passed sample beyond artifact_uv, or beyond artifact_ratio times the channel's recent RMS.
    ``level`` tracks each channel's mean square; its growth is capped, so a pop barely raises it,
    while a lasting change is accepted within seconds.
    """
    raw = _extremes(x)
    invalid = _first_invalid(raw, x.shape[1])
    if invalid >= 0:
        return _INVALID, invalid
    flat_uv, rail_uv, artifact_uv, artifact_ratio, _ = limits
    band = _extremes(run_sections(sections, state, x, restart))
    status, channel, worst = _OK, -1, 1.0
    for c in range(x.shape[1]):
        size = _size(raw, c)
        if raw[_HIGH, c] - raw[_LOW, c] < flat_uv or size >= rail_uv:
            status = _RAILED if size >= min(rail_uv, STUCK_AT_RAIL_UV) else _FLAT
            channel, worst = c, np.inf
            continue
        if level[c] == 0:
            level[c] = band[_SQUARE, c]
        limit = min(artifact_uv, max(artifact_ratio * np.sqrt(level[c]), _LEAST_ARTIFACT_UV))
        excess = _size(band, c) / limit
        if excess > worst:
            status, channel, worst = _ARTIFACT, c, excess
        level[c] += _LEVEL_RATE * (min(band[_SQUARE, c], 9 * level[c]) - level[c])
    return status, channel


@kernel
def _gate_eog(
    x: np.ndarray, sections: np.ndarray, state: np.ndarray, restart: bool, limit_uv: float
) -> tuple[int, int]:
    """The status of an EOG packet, and the channel to blame (or −1)."""
    invalid = _first_invalid(_extremes(x), x.shape[1])
    if invalid >= 0:
        return _INVALID, invalid
    band = _extremes(run_sections(sections, state, x, restart))
    for c in range(x.shape[1]):
        if _size(band, c) > limit_uv:
            return _EOG, c
    return _OK, -1


@kernel
def gate_packet(
    raw: np.ndarray,
    restart: bool,
    columns: np.ndarray,
    scales: np.ndarray,
    limits: np.ndarray,
    level: np.ndarray,
    eeg_sections: np.ndarray,
    eeg_state: np.ndarray,
    eog_sections: np.ndarray,
    eog_state: np.ndarray,
) -> tuple[np.ndarray, int, int]:
    """The EEG in microvolts, the packet's status, and which of ``columns`` is to blame (or −1).

    ``columns`` lists the EEG channels, as many as ``level`` has, and then the EOG channels.
    """
    n = len(level)
    eeg = _take_channels(raw, columns[:n], scales[:n])
    status, channel = _gate_eeg(eeg, eeg_sections, eeg_state, level, restart, limits)
    if len(columns) > n:
        eog = _take_channels(raw, columns[n:], scales[n:])
        eye_status, eye = _gate_eog(eog, eog_sections, eog_state, restart, limits[4])
        if eye_status == _INVALID or (eye_status != _OK and status == _OK):
            return eeg, eye_status, n + eye
    return eeg, status, channel


@kernel
def gate_packets(
    raw: np.ndarray, edges: np.ndarray, known: np.ndarray, arguments: tuple
) -> np.ndarray:
    """``gate_packet`` of a whole recording: a row of status and culprit for each packet.

    A packet whose status is ``known`` is not looked at.
    """
    out, restart = np.empty((len(known), 2), np.int64), len(known) > 0
    for k in range(len(known)):
        code, at = known[k], -1
        if not code:
            _, code, at = gate_packet(raw[edges[k] : edges[k + 1]], restart, *arguments)
        out[k, 0], out[k, 1], restart = code, at, known[k] != 0 or code == Status.INVALID.value
    return out
