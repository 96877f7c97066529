"""Finds a tone that runs through all of a decoder's training data.

A tone that appears after calibration misleads a decoder, so the gate rejects it. One that was there
all along is part of the signal that the decoder has learnt and been tested on. The user is warned
of it, but it is no reason to throw the recordings away.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bci_online.decoding.montage import Montage
from bci_online.decoding.tone_watch import SAME_TONE_HZ
from bci_online.dsp.gate import MAX_UV
from bci_online.dsp.tones import MIN_SECONDS, find_tones
from bci_online.storage.recording import Recording

_N_STRETCHES = 5
"""The number of stretches that are looked at, spread evenly over each recording."""
_MIN_SHARE = 0.75
"""A tone runs through the data if it is found in this share of the stretches."""


def with_standing_tone(montage: Montage, recordings: Sequence[Recording]) -> Montage:
    """Note in a montage the frequency of a tone that runs through some recordings.

    Parameters
    ----------
    montage : Montage
        The channels to look at.
    recordings : sequence of Recording
        The training runs.

    Returns
    -------
    Montage
        With ``tone_hz`` set if there is such a tone, and otherwise as it was.
    """
    found_hz = []
    for recording in recordings:
        info = recording.info
        columns = info.columns(montage.inputs)
        n_times = round(MIN_SECONDS * info.sfreq)
        last_start = len(recording.samples) - n_times
        if last_start < 0 or info.sine_waves:
            continue
        for start in np.linspace(0, last_start, _N_STRETCHES + 2, dtype=int)[1:-1]:
            eeg = recording.samples[start : start + n_times, columns] * info.scales()[columns]
            tones = find_tones(eeg, info.sfreq) if (np.abs(eeg) < MAX_UV).all() else []
            found_hz.append(tones[0].hz if tones else np.nan)
    frequencies = np.array(found_hz)
    if np.isnan(frequencies).all():
        return montage
    typical_hz = float(np.nanmedian(frequencies))
    if np.mean(np.abs(frequencies - typical_hz) < SAME_TONE_HZ) < _MIN_SHARE:
        return montage
    return replace(montage, tone_hz=round(typical_hz, 1))
