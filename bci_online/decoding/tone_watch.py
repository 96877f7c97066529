"""Watches a run for a steady tone that outweighs the EEG, such as an impedance test left on."""

from collections import deque

import numpy as np

from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.dsp.tones import MIN_SECONDS, Tone, find_tones

SAME_TONE_HZ = 0.5
"""Two tones whose frequencies differ by less than this are the same."""
_N_PACKETS = round(MIN_SECONDS * PACKETS_PER_S)
_INTERVAL_PACKETS = PACKETS_PER_S


class ToneWatch:
    """Looks at the last three seconds of unbroken signal, once a second.

    Parameters
    ----------
    sfreq : float
        The sampling rate in Hz.
    known_hz : float or None
        The frequency of a tone that the decoder was trained with, which is ignored.

    Attributes
    ----------
    tone : Tone or None
        The strongest tone that the latest look found. It stands until the next look, also across
        a break in the signal.
    """

    def __init__(self, sfreq: float, known_hz: float | None) -> None:
        self._sfreq = sfreq
        self._known_hz = known_hz
        self._packets: deque[np.ndarray] = deque(maxlen=_N_PACKETS)
        self._packets_until_look = _N_PACKETS
        self.tone: Tone | None = None

    def push(self, eeg: np.ndarray) -> None:
        """Take the next packet.

        Parameters
        ----------
        eeg : ndarray, shape (n_times, n_channels)
            Unfiltered and finite, in microvolts. It is kept, and must not be changed afterwards.
        """
        self._packets.append(eeg)
        self._packets_until_look -= 1
        if not self._packets_until_look:
            self._packets_until_look = _INTERVAL_PACKETS
            tones = find_tones(np.concatenate(self._packets), self._sfreq)
            if self._known_hz is not None:
                tones = [tone for tone in tones if abs(tone.hz - self._known_hz) >= SAME_TONE_HZ]
            self.tone = tones[0] if tones else None

    def restart(self) -> None:
        """Note that samples are missing, so that no look spans the break."""
        self._packets_until_look = _N_PACKETS
