"""The gate, which rejects windows of bad signal so that they are never decoded or trained on.

Raw samples come in packets of 62.5 ms, and a window is the latest packets, usually 16 of them. Each
packet is tested for invalid values, flat or railed (saturated) channels, straight lines, artifacts,
eye movements and muscle activity. A window is rejected for as long as it holds a packet that
failed, or while a steady tone outweighs the EEG.

A faulty packet must not reach the decoder's filters, which restart after it. A packet with only an
eye movement, muscle activity or a tone does reach them. The tests themselves are in
``bci_online.dsp``: ``gate``, ``muscle`` and ``tones``.
"""

from itertools import pairwise

import numpy as np

from bci_online.config.schema import Config
from bci_online.decoding.montage import Montage
from bci_online.decoding.tone_watch import ToneWatch
from bci_online.dsp.filters import design_bandpass, prepare_band_powers, prepare_filter
from bci_online.dsp.gate import MAX_LINE_ERROR_UV, Status, gate_packet, gate_packets
from bci_online.dsp.muscle import RELAXED, SUDDEN, WIDESPREAD, design_muscle_filters, initial_state
from bci_online.dsp.tones import Tone
from bci_online.streams import StreamInfo, require_within_limits

ARTIFACT_BAND_HZ = (8.0, 30.0)
"""The passband in which the EEG's amplitude is held against the limits for artifacts."""
SETTLE_PACKETS = 2
"""The number of clean packets after a fault in which the filters settle before a window begins."""
_REASONS = {
    Status.OK: "",
    Status.WARMUP: "the first window is filling",
    Status.EOG: "eye movement on {}",
    Status.INVALID: "{} has invalid samples",
    Status.FLAT: "{} is flat",
    Status.RAILED: "{} is railed",
    Status.ARTIFACT: "artifact on {}",
    Status.GAP: "samples were lost",
    Status.STALE: "samples arrive late",
    Status.RANK: "channels are bridged, or the reference has changed",
    Status.MARKED: "the recording marks this stretch as bad",
    Status.MUSCLE: "muscle activity on {}",
    Status.INTERPOLATED: "samples were lost, and filled in with straight lines",
    Status.TONE: "a steady tone on {}; is an impedance test still running?",
}
_MANY_CHANNELS = "most channels"
_MUSCLE_LAG_PACKETS = 2
"""Muscle activity is still reported for so many packets after it has ended."""
_UNFILTERED = (Status.INVALID, Status.INTERPOLATED)
"""The gate's own filters miss a packet with such a status."""


def describe_rejection(status: Status, culprit: str) -> str:
    """Say in a few words why a window was rejected.

    Parameters
    ----------
    status : Status
        The window's status.
    culprit : str
        The gate's ``culprit``, which names the channel. It is ignored if the status concerns no
        channel.

    Returns
    -------
    str
        A phrase such as "C3 is flat". It is empty for ``Status.OK``.
    """
    return _REASONS[status].format(culprit if culprit else _MANY_CHANNELS)


def eye_channels(info: StreamInfo, config: Config) -> tuple[str, ...]:
    """Find the channels that are watched for eye movements.

    Parameters
    ----------
    info : StreamInfo
        The stream, with the role of each channel.
    config : Config
        The settings, of which ``rig.eog`` and ``rejection.eog_uv`` are used.

    Returns
    -------
    tuple of str
        The names in ``rig.eog`` if that is set, and else the EOG channels that are not marked as
        bad. There are none if the rejection of eye movements is off.
    """
    if config.rejection.eog_uv is None:
        return ()
    if config.rig.eog is not None:
        return config.rig.eog
    return tuple(c.name for c in info.channels if c.role == "eog" and not c.bad)


class Gate:
    """Tests the packets of one stream, and keeps the status of the latest window.

    Parameters
    ----------
    info : StreamInfo
        The stream's sampling rate, channels and units.
    montage : Montage
        Its ``inputs`` are the EEG channels that are tested and passed on.
    config : Config
        The settings, with the limits in ``rejection``.
    window : int
        The length of a window in packets.

    Attributes
    ----------
    status : Status
        Whether the window that ends with the last packet may be decoded, and if not, why.
    culprit : str
        The name of the channel that caused the rejection. It is empty if no one channel did. For a
        tone it also gives the frequency, as in "C3 at 31.2 Hz".
    n_interpolated : int
        How many packets in a row, up to the last, were straight lines.

    Raises
    ------
    InputError
        If the stream lacks a channel, or its rate or number of channels cannot be decoded.
    """

    def __init__(self, info: StreamInfo, montage: Montage, config: Config, window: int) -> None:
        require_within_limits(info)
        rejection = config.rejection
        n_eeg = len(montage.inputs)
        eog_channels = eye_channels(info, config)
        self._channel_names = (*montage.inputs, *eog_channels)
        columns = info.columns(self._channel_names)
        eeg_sos = design_bandpass(ARTIFACT_BAND_HZ, info.sfreq, notch_hz=montage.notch_hz)
        eog_sos = design_bandpass(rejection.eog_band_hz, info.sfreq)
        usual_rail_uv = np.inf if rejection.rail_uv is None else rejection.rail_uv
        rails_uv = np.array([info.channels[c].rail_uv or usual_rail_uv for c in columns[:n_eeg]])
        # The kernel has one limit for all channels. Lower ones are tested before it is called.
        highest_rail_uv = rails_uv.max(initial=0.0)
        self._rails_uv = rails_uv if (rails_uv < highest_rail_uv).any() else None
        limits = [
            rejection.flat_uv,
            highest_rail_uv,
            rejection.artifact_uv,
            rejection.artifact_ratio,
            np.inf if rejection.eog_uv is None else rejection.eog_uv,
            np.inf if rejection.muscle_ratio is None else rejection.muscle_ratio,
            MAX_LINE_ERROR_UV if rejection.straight_lines else 0.0,
        ]
        notches, muscle_bands = design_muscle_filters(info.sfreq)
        if rejection.muscle_ratio is None:
            muscle_bands = []
        recent_mean_squares = np.zeros(n_eeg)
        self._kernel_arguments = (
            columns,
            info.scales()[columns],
            np.array(limits),
            recent_mean_squares,
            *prepare_filter(eeg_sos, n_eeg),
            *prepare_filter(eog_sos, len(eog_channels)),
            *prepare_band_powers(notches, muscle_bands, n_eeg),
            *initial_state(len(muscle_bands), n_eeg),
        )
        """The settings and the state that ``gate_packet`` takes after its first two arguments."""
        self._eeg_columns = columns[:n_eeg]
        self._eeg_scales = info.scales()[self._eeg_columns]
        self._tones: ToneWatch | None = None
        if rejection.tones and not info.sine_waves:
            self._tones = ToneWatch(info.sfreq, montage.tone_hz)
        self._window = window
        self._restart_filters = True
        self._known_status = Status.OK
        """What ``reject_next_packet`` has said of the next packet."""
        # The last fault, muscle activity and eye movement, each as a status and a channel, and how
        # many more windows each of them rejects.
        self._fault = (Status.WARMUP, "")
        self._fault_windows_left = window - 1
        self._eye_movement = (Status.EOG, "")
        self._eye_windows_left = 0
        self._muscle = (Status.MUSCLE, "")
        self._muscle_windows_left = 0
        self.n_interpolated = 0
        self.status, self.culprit = self._fault

    def reject_next_packet(self, status: Status) -> None:
        """Reject the next packet without testing it, for a reason that its samples do not show.

        Parameters
        ----------
        status : Status
            The reason, such as ``Status.GAP`` or ``Status.MARKED``.
        """
        self._known_status = status

    def push(self, raw: np.ndarray) -> np.ndarray | None:
        """Test the next packet, and update ``status`` and ``culprit``.

        Parameters
        ----------
        raw : ndarray, shape (n_times, n_stream_channels)
            All channels of the packet, in the stream's own units.

        Returns
        -------
        ndarray, shape (n_times, n_inputs), or None
            The montage's input channels in microvolts, or None if the packet is faulty and must
            not be filtered. A packet may be returned while its window is still rejected.
        """
        known_bad = bool(self._known_status)  # Status.OK is 0
        railed = -1 if known_bad else self._railed_channel(raw)
        if known_bad:
            eeg, code, channel, muscle = None, int(self._known_status), -1, RELAXED
        elif railed >= 0:
            known_bad = True
            eeg, code, channel, muscle = None, int(Status.RAILED), railed, RELAXED
        else:
            eeg, code, channel, muscle = gate_packet(
                raw, self._restart_filters, *self._kernel_arguments
            )
        tone = self._watch_for_tones(eeg, code)
        if not code and self.status is Status.OK and muscle == RELAXED and tone is None:
            return eeg
        self._restart_filters = known_bad or code in _UNFILTERED
        self._known_status = Status.OK
        self._update_window_status(code, channel, muscle, tone)
        return eeg if code in (Status.OK, Status.EOG) else None

    def sweep(
        self, raw: np.ndarray, edges: np.ndarray, known: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
        """Test a whole recording at once, with the results that ``push`` would give by packet.

        Parameters
        ----------
        raw : ndarray, shape (n_times, n_stream_channels)
            All channels of the recording, in its own units.
        edges : ndarray of int, shape (n_packets + 1,)
            The boundaries of the packets: packet k is ``raw[edges[k] : edges[k + 1]]``.
        known : ndarray of int, shape (n_packets,)
            The status of each packet that is known to be bad, such as one with a gap, and else 0.

        Returns
        -------
        may_filter : ndarray of bool, shape (n_packets,)
            Whether each packet may reach the decoder's filters.
        statuses : ndarray of int, shape (n_packets,)
            The ``Status`` of the window that ends with each packet.
        culprits : tuple of str
            The channel that caused each of those windows to be rejected, or an empty string.
        """
        samples = np.array(raw, np.float64, order="C")
        railed = np.full(len(known), -1)
        if self._rails_uv is not None:
            railed[:] = [self._railed_channel(samples[a:b]) for a, b in pairwise(edges)]
            railed[known != 0] = -1
            known = np.where(railed >= 0, int(Status.RAILED), known).astype(known.dtype)
        results = gate_packets(samples, edges, known, self._kernel_arguments)
        results[railed >= 0, 1] = railed[railed >= 0]
        # The tone watch needs the EEG in microvolts, which the compiled sweep does not keep.
        eeg = samples if self._tones is None else samples[:, self._eeg_columns] * self._eeg_scales
        statuses, culprits = [], []
        packets = zip(results.tolist(), pairwise(edges.tolist()), strict=True)
        for (code, channel, muscle), (start, stop) in packets:
            tone = self._watch_for_tones(eeg[start:stop], code)
            if code or self.status is not Status.OK or muscle != RELAXED or tone is not None:
                self._update_window_status(code, channel, muscle, tone)
            statuses.append(self.status)
            culprits.append(self.culprit)
        may_filter = np.isin(results[:, 0], (Status.OK, Status.EOG))
        return may_filter, np.array(statuses, dtype=int), tuple(culprits)

    def _railed_channel(self, raw: np.ndarray) -> int:
        """Return the first input that reaches its limit in a packet, if limits differ, or −1."""
        if self._rails_uv is None:
            return -1
        eeg = raw[:, self._eeg_columns] * self._eeg_scales
        railed = (np.isfinite(eeg) & (np.abs(eeg) >= self._rails_uv)).any(axis=0)
        return int(railed.argmax()) if railed.any() else -1

    def _watch_for_tones(self, eeg: np.ndarray | None, code: int) -> Tone | None:
        """Pass a packet with status ``code`` to the tone watch, and return the present tone."""
        tones = self._tones
        if tones is None:
            return None
        # A tone may well be large enough to be an artifact, so those packets are looked at too.
        if eeg is None or (code and code not in (Status.EOG, Status.ARTIFACT)):
            tones.restart()
        else:
            tones.push(eeg)
        return tones.tone

    def _update_window_status(
        self, code: int, channel: int, muscle: int, tone: Tone | None
    ) -> None:
        """Derive the window's status from what was found in its last packet.

        If there are several reasons to reject it, the one that explains the others is given: a
        fault, then a tone, muscle activity and an eye movement. A tone or a clench can itself be
        large enough for an artifact, and then takes that fault's place.
        """
        culprit = self._channel_names[channel] if channel >= 0 else ""
        self.n_interpolated = self.n_interpolated + 1 if code == Status.INTERPOLATED else 0
        if code == Status.EOG:
            self._eye_movement = (Status.EOG, culprit)
            self._eye_windows_left = self._window
        elif code != Status.OK:
            self._fault = (Status(code), culprit)
            self._fault_windows_left = self._window + SETTLE_PACKETS
        self._note_muscle(muscle)

        has_fault = self._fault_windows_left > 0
        only_artifact = not has_fault or self._fault[0] in (Status.ARTIFACT, Status.MUSCLE)
        if tone is not None and only_artifact:
            self.status = Status.TONE
            self.culprit = f"{self._channel_names[tone.channel]} at {tone.hz:.1f} Hz"
        elif has_fault:
            self.status, self.culprit = self._fault
        elif self._muscle_windows_left > 0:
            self.status, self.culprit = self._muscle
        elif self._eye_windows_left > 0:
            self.status, self.culprit = self._eye_movement
        else:
            self.status, self.culprit = Status.OK, ""
        self._fault_windows_left -= 1
        self._muscle_windows_left -= 1
        self._eye_windows_left -= 1

    def _note_muscle(self, muscle: int) -> None:
        """Take account of what ``detect_muscle`` found in the last packet."""
        if muscle == RELAXED:
            return
        if muscle == SUDDEN:
            # This window is held back, and the next ones only if the activity lasts.
            if self._muscle_windows_left <= 0:
                self._muscle = (Status.MUSCLE, "")
                self._muscle_windows_left = 1
            return
        self._muscle = (Status.MUSCLE, "" if muscle == WIDESPREAD else self._channel_names[muscle])
        self._muscle_windows_left = self._window - _MUSCLE_LAG_PACKETS
        if muscle == WIDESPREAD and self._fault[0] is Status.ARTIFACT:
            self._fault = self._muscle
