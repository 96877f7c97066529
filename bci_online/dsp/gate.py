"""The gate: the test for bad signal that each packet must pass before it may be decoded.

A packet is 1/16 s of samples. The gate looks for invalid values, flat or railed (saturated)
channels, straight lines, large artifacts, eye movements and muscle activity, and names the channel
at fault. These are the compiled tests of single packets.
 ``decoding.gate`` sets them up, and rejects every window (the stretch of
signal that one decision is made from) that holds a failed packet.
"""

from enum import IntEnum

import numpy as np

from bci_online.dsp.filters import band_powers, run_sections
from bci_online.dsp.kernel import kernel, kernel_with_fallback
from bci_online.dsp.muscle import RELAXED, detect_muscle, skip_packet
from bci_online.dsp.vectorised.lanes import LANES, broadcast, load_masked, maximum, minimum, store


class Status(IntEnum):
    """Why a window was or was not decoded. The numbers are stored in recordings."""

    OK = 0
    """It was decoded."""
    WARMUP = 1
    """The run has only just begun, and the first window is still filling."""
    EOG = 2
    """An EOG channel shows a blink or an eye movement."""
    INVALID = 3
    """A sample is NaN, infinite or impossibly large."""
    FLAT = 4
    """A channel is constant."""
    RAILED = 5
    """A channel is at the limit of the amplifier's range."""
    ARTIFACT = 6
    """A channel has a transient far above its usual amplitude, such as an electrode pop."""
    GAP = 7
    """Samples were lost."""
    STALE = 8
    """The samples arrived too late to be used for feedback."""
    RANK = 9
    """The covariance has lost rank: channels are bridged, or the reference has changed."""
    MARKED = 10
    """The recording marks this stretch as bad."""
    MUSCLE = 11
    """The power above 30 Hz shows that a muscle is tense."""
    INTERPOLATED = 12
    """All channels are straight lines, with which the sender has filled in lost samples."""
    TONE = 13
    """A steady tone, such as the current of an impedance test, outweighs the EEG."""


# The compiled functions return statuses as plain integers.
_OK = Status.OK.value
_EOG = Status.EOG.value
_INVALID = Status.INVALID.value
_FLAT = Status.FLAT.value
_RAILED = Status.RAILED.value
_ARTIFACT = Status.ARTIFACT.value
_INTERPOLATED = Status.INTERPOLATED.value
_NO_CHANNEL = -1

MAX_UV = 1e7
"""No amplifier delivers 10 V; such a value is as invalid as NaN."""
STUCK_AT_RAIL_UV = 1000.0
"""A constant channel this far from zero is called railed rather than flat."""
_LEAST_ARTIFACT_UV = 60.0
"""The limit relative to a channel's RMS is never lower than this, however quiet the channel."""
_POWER_RATE = 1 / 32
"""A packet's weight in a channel's running mean square, which thus remembers about 2 s."""
_MAX_POWER_RATIO = 9
"""A packet enters that running mean as at most this multiple of it. An electrode pop thus barely
raises it, while a lasting change is accepted within seconds."""
_LINE_POWER_FRACTION = 0.0025
"""A straight line misses its samples by less than 5 % of the channel's usual 8–30 Hz RMS."""
MAX_LINE_ERROR_UV = 0.75
"""And by less than this RMS, which allows for rounding to whole microvolts."""
_MINIMUM, _MAXIMUM, _MEAN_SQUARE = range(3)
"""The rows of a packet's statistics."""
_FLAT_UV, _RAIL_UV, _ARTIFACT_UV, _ARTIFACT_RATIO, _EOG_UV, _MUSCLE_RATIO, _LINE_UV = range(7)
"""The entries of ``limits``."""


def _take_channels_in_numpy(raw: np.ndarray, columns: np.ndarray, scales: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(raw[:, columns] * scales)


@kernel_with_fallback(_take_channels_in_numpy)
def _take_channels(raw: np.ndarray, columns: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Return the given columns of ``raw``, converted to microvolts."""
    out = np.empty((len(raw), len(columns)))
    for c in range(len(columns)):
        column = np.uintp(columns[c])  # An unsigned index spares numba its test for negative ones.
        scale = scales[c]
        for t in range(len(raw)):
            out[t, c] = raw[t, column] * scale
    return out


def _statistics_in_numpy(x: np.ndarray) -> np.ndarray:
    return np.array([x.min(axis=0), x.max(axis=0), (x * x).mean(axis=0)])


@kernel_with_fallback(_statistics_in_numpy)
def _statistics(x: np.ndarray) -> np.ndarray:
    """Return rows of each channel's minimum, maximum and mean square. A NaN shows in the last."""
    n_times, n_channels = x.shape
    out = np.empty((3, n_channels + LANES))
    for c in range(0, n_channels, LANES):
        lowest = broadcast(np.inf)
        highest = broadcast(-np.inf)
        squares = broadcast(0.0)
        for t in range(n_times):
            value = load_masked(x, t, c)
            lowest = minimum(value, lowest)
            highest = maximum(value, highest)
            squares = squares + value * value
        store(out, _MINIMUM, c, lowest)
        store(out, _MAXIMUM, c, highest)
        store(out, _MEAN_SQUARE, c, squares / broadcast(n_times))
    return out


@kernel
def _peak(statistics: np.ndarray, channel: int) -> float:
    """Return a channel's largest absolute value."""
    return max(-statistics[_MINIMUM, channel], statistics[_MAXIMUM, channel])


@kernel
def _first_invalid_channel(statistics: np.ndarray, n_channels: int) -> int:
    """Return the first channel with a NaN or an impossible value, or −1 if there is none."""
    for c in range(n_channels):
        if np.isnan(statistics[_MEAN_SQUARE, c]) or _peak(statistics, c) >= MAX_UV:
            return c
    return _NO_CHANNEL


@kernel
def _is_interpolated(x: np.ndarray, running_power: np.ndarray, limits: np.ndarray) -> bool:
    """Return whether every channel follows the line from its first to its last sample."""
    # Channels that have been flat from the start, or that all stand at a rail, do not count.
    n_times, n_channels = x.shape
    if n_channels < 2:
        return False
    all_at_one_rail = abs(x[0, 0]) >= STUCK_AT_RAIL_UV
    for c in range(n_channels):
        slope = (x[n_times - 1, c] - x[0, c]) / (n_times - 1)
        squared_error = 0.0
        for t in range(n_times):
            error = x[t, c] - x[0, c] - slope * t
            squared_error += error * error
        allowed = min(_LINE_POWER_FRACTION * running_power[c], limits[_LINE_UV] * limits[_LINE_UV])
        # The comparison also fails for a NaN.
        if not squared_error < n_times * allowed or abs(x[0, c]) >= limits[_RAIL_UV]:
            return False
        if abs(x[0, c]) != abs(x[0, 0]):
            all_at_one_rail = False
    return not all_at_one_rail


@kernel
def _gate_eeg(
    x: np.ndarray,
    sections: np.ndarray,
    state: np.ndarray,
    running_power: np.ndarray,
    restart: bool,
    limits: np.ndarray,
    band_power: np.ndarray,
) -> tuple[int, int]:
    """Return a packet's status and the channel at fault (or −1), and fill ``band_power[0]``."""
    unfiltered = _statistics(x)
    invalid = _first_invalid_channel(unfiltered, x.shape[1])
    if invalid != _NO_CHANNEL:
        return _INVALID, invalid
    if _is_interpolated(x, running_power, limits):
        return _INTERPOLATED, _NO_CHANNEL
    filtered = _statistics(run_sections(sections, state, x, restart))
    rail_uv = limits[_RAIL_UV]
    status = _OK
    channel = _NO_CHANNEL
    worst_excess = 1.0
    for c in range(x.shape[1]):
        peak = _peak(unfiltered, c)
        peak_to_peak = unfiltered[_MAXIMUM, c] - unfiltered[_MINIMUM, c]
        if peak_to_peak < limits[_FLAT_UV] or peak >= rail_uv:
            status = _RAILED if peak >= min(rail_uv, STUCK_AT_RAIL_UV) else _FLAT
            channel = c
            worst_excess = np.inf  # No artifact outranks a dead channel.
            continue
        power = filtered[_MEAN_SQUARE, c]
        band_power[0, c] = power
        usual_power = running_power[c]
        if usual_power == 0:
            usual_power = power
        relative_limit = max(limits[_ARTIFACT_RATIO] * np.sqrt(usual_power), _LEAST_ARTIFACT_UV)
        excess = _peak(filtered, c) / min(limits[_ARTIFACT_UV], relative_limit)
        if excess > worst_excess:
            status = _ARTIFACT
            channel = c
            worst_excess = excess
        capped_power = min(power, _MAX_POWER_RATIO * usual_power)
        running_power[c] = usual_power + _POWER_RATE * (capped_power - usual_power)
    return status, channel


@kernel
def _gate_eog(
    x: np.ndarray, sections: np.ndarray, state: np.ndarray, restart: bool, limit_uv: float
) -> tuple[int, int]:
    """Return the status of a packet of EOG, and the channel at fault (or −1)."""
    invalid = _first_invalid_channel(_statistics(x), x.shape[1])
    if invalid != _NO_CHANNEL:
        return _INVALID, invalid
    filtered = _statistics(run_sections(sections, state, x, restart))
    for c in range(x.shape[1]):
        if _peak(filtered, c) > limit_uv:
            return _EOG, c
    return _OK, _NO_CHANNEL


@kernel
def gate_packet(
    raw: np.ndarray,
    restart: bool,
    columns: np.ndarray,
    scales: np.ndarray,
    limits: np.ndarray,
    running_power: np.ndarray,
    eeg_sections: np.ndarray,
    eeg_state: np.ndarray,
    eog_sections: np.ndarray,
    eog_state: np.ndarray,
    muscle_sections: np.ndarray,
    muscle_state: np.ndarray,
    muscle_levels: np.ndarray,
    muscle_counters: np.ndarray,
) -> tuple[np.ndarray, int, int, int]:
    """Pick the EEG out of one raw packet, and test the packet for bad signal.

    An EEG channel is flat if its peak-to-peak amplitude is below flat_uv, and railed if it reaches
    rail_uv. An artifact is a band-passed sample beyond artifact_uv, or beyond both 60 µV and
    artifact_ratio times the channel's recent RMS. An eye movement is a band-passed EOG sample
    beyond eog_uv. A packet is interpolated if every channel is a straight line to within line_uv.

    Parameters
    ----------
    raw : ndarray, shape (n_times, n_raw_channels)
        The packet in the source's units, C-contiguous float64.
    restart : bool
        Whether the filters start afresh, as they must at first and after a gap or invalid samples.
    columns : ndarray of int, shape (n_eeg + n_eog,)
        Which columns of ``raw`` hold the EEG channels, and then the EOG channels.
    scales : ndarray, shape (n_eeg + n_eog,)
        Microvolts per unit of each of those columns.
    limits : ndarray, shape (7,)
        flat_uv, rail_uv, artifact_uv, artifact_ratio, eog_uv, muscle_ratio and line_uv.
    running_power : ndarray, shape (n_eeg,)
        Each channel's recent band-passed mean square in µV², updated in place. Zeros at first.
    eeg_sections, eeg_state : ndarray
        The band-pass in which artifacts are sought, from ``filters.prepare_filter``.
    eog_sections, eog_state : ndarray
        The band-pass in which eye movements are sought, from ``filters.prepare_filter``.
    muscle_sections, muscle_state : ndarray
        The muscle bands, from ``filters.prepare_band_powers``. With none, muscle is not sought.
    muscle_levels, muscle_counters : ndarray
        From ``muscle.initial_state``.

    Returns
    -------
    eeg : ndarray, shape (n_times, n_eeg)
        The unfiltered EEG in microvolts.
    status : int
        The value of a ``Status``.
    channel : int
        The position in ``columns`` of the channel at fault, or −1.
    muscle : int
        What ``muscle.detect_muscle`` found. A packet can hold muscle activity beside an eye
        movement or an artifact.
    """
    n_eeg = len(running_power)
    eeg = _take_channels(raw, columns[:n_eeg], scales[:n_eeg])
    band_power = np.zeros((len(muscle_levels), eeg_state.shape[1]))
    status, channel = _gate_eeg(
        eeg, eeg_sections, eeg_state, running_power, restart, limits, band_power
    )
    muscle = RELAXED
    if len(muscle_sections):
        if restart or (status != _OK and status != _ARTIFACT):
            skip_packet(muscle_counters)
        if status != _INVALID:
            band_powers(muscle_sections, muscle_state, eeg, restart, band_power)
            muscle = detect_muscle(
                band_power, muscle_levels, muscle_counters, limits[_MUSCLE_RATIO], status == _OK
            )
    if len(columns) > n_eeg:
        eog = _take_channels(raw, columns[n_eeg:], scales[n_eeg:])
        eog_status, eog_channel = _gate_eog(eog, eog_sections, eog_state, restart, limits[_EOG_UV])
        if eog_status == _INVALID or (eog_status != _OK and status == _OK):
            return eeg, eog_status, n_eeg + eog_channel, muscle
    return eeg, status, channel, muscle


@kernel
def gate_packets(
    raw: np.ndarray, edges: np.ndarray, known: np.ndarray, arguments: tuple
) -> np.ndarray:
    """Test every packet of a recording, as ``gate_packet`` would one after another.

    Parameters
    ----------
    raw : ndarray, shape (n_times, n_raw_channels)
        The recording in the source's units, C-contiguous float64.
    edges : ndarray of int, shape (n_packets + 1,)
        The sample at which each packet starts, and the end of the last.
    known : ndarray of int, shape (n_packets,)
        The status of each packet that is rejected beforehand, as for a gap, and otherwise 0. Such a
        packet is not looked at.
    arguments : tuple
        The arguments of ``gate_packet`` from ``columns`` on.

    Returns
    -------
    ndarray of int, shape (n_packets, 3)
        Each packet's status, the channel at fault or −1, and the finding on muscle.
    """
    out = np.empty((len(known), 3), np.int64)
    restart = True
    for k in range(len(known)):
        status = known[k]
        channel = _NO_CHANNEL
        muscle = RELAXED
        if status == _OK:
            _, status, channel, muscle = gate_packet(
                raw[edges[k] : edges[k + 1]], restart, *arguments
            )
        out[k, 0] = status
        out[k, 1] = channel
        out[k, 2] = muscle
        restart = known[k] != _OK or status in (_INVALID, _INTERPOLATED)
    return out
