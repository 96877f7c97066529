"""Keeps the last six seconds of EEG and EOG, for the operator's window and the signal check."""

import re
from collections import deque

import numpy as np
from scipy.signal import welch

from bci_online.acquisition.quality import ChannelQuality, ChannelUse, assess_channels
from bci_online.channels import channel_key
from bci_online.clock import local_clock
from bci_online.config.schema import Config
from bci_online.decoding.features import dfa, lateralisation, multifractal
from bci_online.decoding.gate import eye_channels
from bci_online.decoding.montage import Montage
from bci_online.dsp.filters import CausalFilter, design_bandpass
from bci_online.dsp.gate import MAX_UV
from bci_online.streams import Channel, StreamInfo, require_within_limits

KEPT_S = 6.0
QUALITY_WINDOW_S = 4.0
"""How many seconds of signal a channel's quality is judged on."""
_MIN_FOR_INDICES_S = 3
_DEFAULT_NAME = re.compile(r"Ch\d+")
"""The name of an amplifier input that nobody has labelled."""


def _use_of_undecoded(channel: Channel, montage: Montage, config: Config) -> ChannelUse:
    """Decide whether the quality of an EEG channel that is not decoded matters at all."""
    if channel.bad or channel_key(channel.name) in map(channel_key, config.exclude):
        return ChannelUse.IGNORED
    # If the decoded channels have real names, an input without one has no electrode.
    cap_is_labelled = not any(map(_DEFAULT_NAME.fullmatch, montage.inputs))
    if cap_is_labelled and _DEFAULT_NAME.fullmatch(channel.name):
        return ChannelUse.IGNORED
    return ChannelUse.RECORDED


class RecentSignal:
    """A buffer of the latest raw samples.

    Appending costs next to nothing, so the acquisition thread can do it. All computing happens in
    the thread that reads.

    Parameters
    ----------
    info : StreamInfo
        The layout of the samples that will be appended.
    montage : Montage
        Which channels are decoded.
    config : Config
        For the EOG channels, the excluded channels and the limits of signal quality.

    Attributes
    ----------
    names : tuple of str
        The channels that are kept: first those that are decoded, then the other EEG channels, then
        the EOG channels that are watched for eye movements.
    n_decoded, n_eeg : int
        How many of ``names`` are decoded, and how many are EEG including those.
    uses : list of ChannelUse
        What each EEG channel is used for.
    ignored : tuple of str
        The channels whose quality does not matter: excluded, marked as bad, or without electrode.
    sfreq : float
        The sampling rate in Hz.
    notch_hz : float or None
        The line frequency that the decoder filters out, if any.
    """

    def __init__(self, info: StreamInfo, montage: Montage, config: Config) -> None:
        eog_names = [name for name in eye_channels(info, config) if name not in montage.inputs]
        require_within_limits(info)
        decoded_columns = info.columns(montage.inputs).tolist()
        eog_columns = info.columns(eog_names).tolist()
        taken = {*decoded_columns, *eog_columns}
        others = {
            column: channel
            for column, channel in enumerate(info.channels)
            if channel.role == "eeg" and column not in taken
        }
        self.names = (*montage.inputs, *(channel.name for channel in others.values()), *eog_names)
        self.uses = [ChannelUse.DECODED] * len(decoded_columns)
        self.uses += [_use_of_undecoded(channel, montage, config) for channel in others.values()]
        self.n_decoded = len(decoded_columns)
        self.n_eeg = len(self.uses)
        self.ignored = tuple(
            self.names[i] for i, use in enumerate(self.uses) if use is ChannelUse.IGNORED
        )
        self.sfreq = info.sfreq
        self.notch_hz = montage.notch_hz
        self._config = config.changed("rig", notch_hz=montage.notch_hz)
        self._sine_waves = info.sine_waves
        self._rails_uv = info.own_rails_uv()
        self._columns = np.array([*decoded_columns, *others, *eog_columns])
        self._scales = info.scales()[self._columns]
        self._broadband_sos = design_bandpass(dfa.BAND_HZ, info.sfreq, 2, montage.notch_hz)
        self._mu_sos = design_bandpass(lateralisation.MU_HZ, info.sfreq, 2, montage.notch_hz)
        self._chunks: deque[np.ndarray] = deque()
        self._n_kept = 0
        self._appended_at = local_clock()

    @property
    def silent_s(self) -> float:
        """The seconds since the last samples, or 0 while that is within ``faults.stall_s``."""
        silent_s = local_clock() - self._appended_at
        return silent_s if silent_s > self._config.faults.stall_s else 0.0

    def is_decoded(self, name: str) -> bool:
        """Return whether a run depends on the channel ``name``, as decoded EEG or watched EOG."""
        return not self.n_decoded <= self.names.index(name) < self.n_eeg

    def append(self, samples: np.ndarray) -> None:
        """Add the latest samples, and drop the chunks that have become too old.

        Parameters
        ----------
        samples : ndarray, shape (n_times, n_channels)
            All channels of the stream, in its own units. The array is kept without a copy.
        """
        self._chunks.append(samples)
        self._appended_at = local_clock()
        self._n_kept += len(samples)
        while self._n_kept - len(self._chunks[0]) >= KEPT_S * self.sfreq:
            self._n_kept -= len(self._chunks.popleft())

    def last(self, seconds: float) -> np.ndarray:
        """Return the latest signal.

        Parameters
        ----------
        seconds : float
            How much is wanted. Less is returned if the buffer holds less.

        Returns
        -------
        ndarray, shape (n_times, len(names))
            The unfiltered signal in microvolts.
        """
        chunks = self._chunks.copy()
        if not chunks:
            return np.empty((0, len(self.names)))
        return np.vstack(chunks)[-round(seconds * self.sfreq) :, self._columns] * self._scales

    def indices(self) -> tuple[float, float, float] | None:
        """Compute three live measures of motor cortex activity from C3 and C4.

        Returns
        -------
        tuple of float, or None
            The exponent of detrended fluctuation analysis (Wairagkar et al. 2021) and the width of
            the multifractal spectrum (Prinsen 2024), both over the last 2 s and averaged over the
            two channels. Then the lateralisation of event-related desynchronisation in percent:
            the change in mu power at C3 minus that at C4, where a change compares the last second
            with the seconds before it. None if C3 or C4 is missing, flat or invalid, or if there
            are under 3 s of signal.
        """
        keys = [channel_key(name) for name in self.names]
        signal = self.last(KEPT_S)
        if "C3" not in keys or "C4" not in keys or len(signal) < _MIN_FOR_INDICES_S * self.sfreq:
            return None
        signal = np.ascontiguousarray(signal[:, [keys.index("C3"), keys.index("C4")]])
        if not (np.abs(signal) < MAX_UV).all() or not np.ptp(signal, axis=0).all():
            return None

        broadband = CausalFilter(self._broadband_sos, 2)(signal)
        broadband = broadband[-round(dfa.LENGTH_S * self.sfreq) :]
        exponent = dfa.hann_exponents(broadband, self.sfreq).mean()
        width = multifractal.spectrum_widths(broadband, self.sfreq).mean()

        mu_power = CausalFilter(self._mu_sos, 2)(signal) ** 2
        second = round(self.sfreq)
        # The baseline leaves out the first half second, in which the filter settles.
        baseline = mu_power[second // 2 : -second].mean(axis=0)
        c3_ratio, c4_ratio = mu_power[-second:].mean(axis=0) / baseline
        return float(exponent), float(width), 100 * float(c3_ratio - c4_ratio)

    def spectrum(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Estimate each channel's unfiltered power spectrum by Welch's method, in steps of 1 Hz.

        Returns
        -------
        tuple of ndarray, or None
            The frequencies in Hz, shape (n_freqs,), and the power in µV²/Hz, shape
            (n_freqs, len(names)). A channel with invalid samples has no power. None if there is
            under a second of signal.
        """
        signal = self.last(QUALITY_WINDOW_S)
        if len(signal) < self.sfreq:
            return None
        signal = np.where((np.abs(signal) < MAX_UV).all(axis=0), signal, 0.0)
        hz, power = welch(signal, self.sfreq, nperseg=round(self.sfreq), axis=0)
        return hz, power

    def quality(self) -> list[ChannelQuality]:
        """Judge each channel in ``names``. The list is empty until there is a second of signal."""
        signal = self.last(QUALITY_WINDOW_S)
        if len(signal) < self.sfreq:
            return []
        return assess_channels(
            signal,
            self.sfreq,
            self.names,
            self.n_eeg,
            self._config,
            self.uses,
            sine_waves=self._sine_waves,
            rails_uv=self._rails_uv,
        )
