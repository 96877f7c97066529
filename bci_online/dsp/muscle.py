"""Detects muscle activity (EMG) in a stream of EEG, from its power above the beta band.

Imagery lowers the power of narrow bands below 30 Hz. A tense muscle raises the power of a broad
band that goes on far above them (Goncharova et al. 2003). Each channel's power in one or two such
muscle bands is compared with its usual level, which is learnt from earlier clean packets only. A
packet is 1/16 s of samples.

Three rules keep other changes from being taken for muscle, and muscle from being learnt as usual:

- The rise must last about a quarter of a second, which a click or an electrode pop does not.
- Nothing is learnt while a window holds muscle activity, however long that lasts.
- If, over three seconds, a channel has risen as much at 8–30 Hz as in the muscle bands, its gain
has
  changed, and its usual level is scaled to match. Muscle changes the spectrum's shape.
"""

import numpy as np

from bci_online.dsp.filters import design_bandpass, design_notch
from bci_online.dsp.kernel import kernel

BANDS_HZ = ((33.0, 46.0), (68.0, 92.0))
"""The muscle bands, on either side of the mains frequencies. The second is used if it lies below
Nyquist. It holds less brain signal, and so shows weaker contractions."""
_NOTCHES_HZ = (50.0, 60.0, 100.0)
"""Line noise at these frequencies is removed from each band, whatever the rig's notch."""
_NOTCH_WIDTH_HZ = 8.0
_ONE_CHANNEL_FACTOR = 3.0
"""A single channel must rise this many times further than half of the channels together must."""
_SUDDEN_FACTOR = 3.0
"""A packet this many times beyond the limit is held back at once, before it has lasted."""
_SHAPE_FACTOR = 1.5
"""The spectrum has kept its shape if no muscle band rose this many times more than 8–30 Hz."""
_SHAPE_PACKETS = 48
"""The number of packets over which the shape is judged."""
_SCORE_RATE = 0.2
_SCORE_CAP = 1.45
"""A score is a running mean of power over its limit, in which no packet counts for more than this.
However large the power is, the score then needs four or five packets to pass 1."""
_RECENT_RATE = 1 / 8
"""A packet's weight in the recent power, which thus spans about one second."""
_USUAL_RATE = 1 / 320
"""A packet's weight in the usual power, which thus remembers about 20 s of clean signal."""
_MAX_LEARNT_RATIO = 4.0
"""A packet enters the usual power as at most this multiple of it."""
_MAX_USUAL_RATIO = 3.0
"""The usual power is at most this multiple of the recent one. If a run starts with a clench, the
level is thus put right as soon as the participant relaxes."""
_MIN_USUAL_POWER = 0.02
"""In µV², about an amplifier's own noise. A band that is quieter has been filtered out."""
_FIRST_PACKETS = 11
"""The packets from which the first usual level is taken. They end within the first second."""
_PAUSE_PACKETS = 16
"""Nothing is learnt for a second after muscle activity, so dips in a long clench are not."""
_SETTLE_PACKETS = 4
"""The packets that are ignored while the filters ring, at the start and after a fault."""

_USUAL, _RECENT, _WIDESPREAD_SCORE, _ONE_CHANNEL_SCORE, _SUM = range(5)
"""The last axis of ``levels``."""
_N_LEARNT, _SETTLING, _HOLD, _N_SUMMED = range(4)
"""The entries of ``counters``: packets learnt, still to ignore, still not to learn, and summed."""

RELAXED = -1
"""What ``detect_muscle`` returns if it finds nothing."""
WIDESPREAD = -2
"""At least half of the channels show lasting muscle activity."""
SUDDEN = -3
"""At least half of the channels have just risen steeply. It may be a clench's start or a click."""


def design_muscle_filters(sfreq: float) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Design the notches and the muscle bands that the sampling rate can hold.

    Parameters
    ----------
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    notches : list of ndarray, each of shape (1, 6)
        Second-order sections against line noise.
    bands : list of ndarray, each of shape (2, 6)
        Butterworth band-passes. There is one at 125 Hz, and there are two from about 200 Hz.
    """
    notches = [design_notch(hz, _NOTCH_WIDTH_HZ, sfreq) for hz in _NOTCHES_HZ if hz < sfreq / 2]
    bands = [design_bandpass(band, sfreq) for band in BANDS_HZ if band[1] < 0.47 * sfreq]
    return notches, bands


def initial_state(n_bands: int, n_channels: int) -> tuple[np.ndarray, np.ndarray]:
    """Make the state that ``detect_muscle`` keeps from packet to packet.

    Parameters
    ----------
    n_bands : int
        The number of muscle bands.
    n_channels : int
        The number of EEG channels.

    Returns
    -------
    levels : ndarray, shape (1 + n_bands, n_channels, 5)
        For 8–30 Hz and each muscle band: the usual power, the recent power, two scores, and the
        sum of the power while muscle is suspected.
    counters : ndarray of int, shape (4,)
        Counts of packets.
    """
    counters = np.zeros(4, dtype=np.int64)
    counters[_SETTLING] = _SETTLE_PACKETS
    return np.zeros((1 + n_bands, n_channels, 5)), counters


@kernel
def skip_packet(counters: np.ndarray) -> None:
    """Note that a packet was faulty, so that the next few are not judged or learnt from."""
    counters[_SETTLING] = _SETTLE_PACKETS


@kernel
def _learn(power: np.ndarray, levels: np.ndarray, n_learnt: int) -> None:
    """Move the usual power towards that of a clean packet, the ``n_learnt``-th of the run."""
    rate = max(1 / n_learnt, _USUAL_RATE)
    for band in range(levels.shape[0]):
        for c in range(levels.shape[1]):
            usual = levels[band, c, _USUAL]
            if n_learnt <= _FIRST_PACKETS:
                usual += rate * (power[band, c] - usual)
                levels[band, c, _RECENT] = usual
            else:
                usual += rate * (min(power[band, c], _MAX_LEARNT_RATIO * usual) - usual)
                usual = min(usual, _MAX_USUAL_RATIO * levels[band, c, _RECENT])
            levels[band, c, _USUAL] = max(usual, _MIN_USUAL_POWER)


@kernel
def _allow_for_gain(power: np.ndarray, levels: np.ndarray, counters: np.ndarray) -> None:
    """Sum a packet of suspected muscle, and in time rescale the channels that kept their shape."""
    n_bands, n_channels, _ = levels.shape
    for band in range(n_bands):
        for c in range(n_channels):
            earlier = levels[band, c, _SUM] if counters[_N_SUMMED] else 0.0
            levels[band, c, _SUM] = earlier + power[band, c]
    counters[_N_SUMMED] += 1
    if counters[_N_SUMMED] < _SHAPE_PACKETS:
        return
    counters[_N_SUMMED] = 0
    for c in range(n_channels):
        gain = levels[0, c, _SUM] / (_SHAPE_PACKETS * levels[0, c, _USUAL])
        same_shape = gain > 1
        for band in range(1, n_bands):
            rise = levels[band, c, _SUM] / (_SHAPE_PACKETS * levels[band, c, _USUAL])
            if rise > _SHAPE_FACTOR * gain:
                same_shape = False
        if same_shape:
            for band in range(n_bands):
                rise = levels[band, c, _SUM] / (_SHAPE_PACKETS * levels[band, c, _USUAL])
                levels[band, c, _USUAL] *= max(rise, 1.0)


@kernel
def _judge(power: np.ndarray, levels: np.ndarray, limit: float) -> int:
    """Update the recent power and the scores, and return what ``detect_muscle`` returns."""
    n_channels = levels.shape[1]
    for band in range(levels.shape[0]):
        for c in range(n_channels):
            levels[band, c, _RECENT] += _RECENT_RATE * (power[band, c] - levels[band, c, _RECENT])
    n_needed = max(2, (n_channels + 1) // 2)
    widespread = False
    sudden = False
    tense_channel = RELAXED
    highest_score = 1.0
    for band in range(1, levels.shape[0]):
        n_lasting = 0
        n_sudden = 0
        for c in range(n_channels):
            excess = power[band, c] / (limit * levels[band, c, _USUAL])
            score = levels[band, c, _WIDESPREAD_SCORE]
            score += _SCORE_RATE * (min(excess, _SCORE_CAP) - score)
            levels[band, c, _WIDESPREAD_SCORE] = score
            own_score = levels[band, c, _ONE_CHANNEL_SCORE]
            own_score += _SCORE_RATE * (
                min(excess * (1 / _ONE_CHANNEL_FACTOR), _SCORE_CAP) - own_score
            )
            levels[band, c, _ONE_CHANNEL_SCORE] = own_score
            if score > 1:
                n_lasting += 1
            if excess > _SUDDEN_FACTOR:
                n_sudden += 1
            if own_score > highest_score:
                tense_channel = c
                highest_score = own_score
        if n_lasting >= n_needed:
            widespread = True
        if n_sudden >= n_needed:
            sudden = True
    if widespread:
        return WIDESPREAD
    if sudden and tense_channel == RELAXED:
        return SUDDEN
    return tense_channel


@kernel
def detect_muscle(
    power: np.ndarray, levels: np.ndarray, counters: np.ndarray, limit: float, may_learn: bool
) -> int:
    """Judge the next packet by its band powers, and learn from it if it is clean.

    Parameters
    ----------
    power : ndarray, shape (1 + n_bands, at least n_channels)
        The packet's mean square in µV², at 8–30 Hz and then in each muscle band.
    levels, counters : ndarray
        From ``initial_state``. They are updated in place.
    limit : float
        The multiple of its usual power that a muscle band must exceed on half of the channels.
    may_learn : bool
        False if the packet holds some other artifact.

    Returns
    -------
    int
        ``RELAXED``, ``WIDESPREAD``, ``SUDDEN``, or the index of a channel that is tense by itself.
    """
    if counters[_SETTLING] > 0:
        counters[_SETTLING] -= 1
        return RELAXED
    found = RELAXED
    if counters[_N_LEARNT] >= _FIRST_PACKETS:
        found = _judge(power, levels, limit)
    if found != RELAXED and found != SUDDEN:
        counters[_HOLD] = _PAUSE_PACKETS
    if counters[_HOLD] > 0:
        counters[_HOLD] -= 1
        _allow_for_gain(power, levels, counters)
    elif may_learn and found == RELAXED:
        counters[_N_SUMMED] = 0
        counters[_N_LEARNT] += 1
        _learn(power, levels, counters[_N_LEARNT])
    return found
