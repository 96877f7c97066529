"""Picks the channels out of raw packets and says whether the latest window can be trusted."""

import numpy as np

from bci_online.config.schema import Config
from bci_online.decoding.montage import Montage
from bci_online.dsp.filters import design, prepare
from bci_online.dsp.gate import Status, gate_packet, gate_packets
from bci_online.streams import StreamInfo, require_within_limits

ARTIFACT_BAND_HZ = (8.0, 30.0)
SETTLE_PACKETS = 2
"""Clean packets that the restarted filters get before a window may begin."""
_CAUSES = {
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
}


def describe(status: Status, culprit: str) -> str:
    """Why a window was rejected, in a few words."""
    return _CAUSES[status].format(culprit)


def eye_channels(info: StreamInfo, config: Config) -> tuple[str, ...]:
    """The channels watched for eye movements; none when rejection is off."""
    if config.rejection.eog_uv is None:
        return ()
    usable = tuple(c.name for c in info.channels if c.role == "eog" and not c.bad)
    return usable if config.rig.eog is None else config.rig.eog


class Gate:
    """After each ``push``, ``status`` and ``culprit`` describe the window that ends there."""

    def __init__(self, info: StreamInfo, montage: Montage, config: Config, window: int) -> None:
        require_within_limits(info)
        rules, n_eeg, eyes = config.rejection, len(montage.inputs), eye_channels(info, config)
        self._names = (*montage.inputs, *eyes)
        columns = info.columns(self._names)
        eeg_sos = design(ARTIFACT_BAND_HZ, info.sfreq, notch_hz=montage.notch_hz)
        eog_sos = design(rules.eog_band_hz, info.sfreq)
        limits = (rules.flat_uv, rules.rail_uv or np.inf, rules.artifact_uv, rules.artifact_ratio)
        self._arguments = (
            columns,
            info.scales()[columns],
            np.array([*limits, rules.eog_uv or np.inf]),
            np.zeros(n_eeg),
            *prepare(eeg_sos, n_eeg),
            *prepare(eog_sos, len(eyes)),
        )
        self._window = window
        self._restart, self._known = True, Status.OK
        self._fault, self._fault_left = (Status.WARMUP, ""), window - 1
        self._eyes, self._eyes_left = (Status.EOG, ""), 0
        self.status, self.culprit = self._fault

    def condemn(self, status: Status) -> None:
        """The packet being filled is known to hold a gap or a marked stretch."""
        self._known = status

    def push(self, raw: np.ndarray) -> np.ndarray | None:
        """The packet's inputs in microvolts, or None if they must not reach a filter."""
        if self._known:
            eeg, code, at = None, int(self._known), -1
        else:
            eeg, code, at = gate_packet(raw, self._restart, *self._arguments)
        if code == Status.OK and self.status is Status.OK:
            return eeg
        self._restart, self._known = bool(self._known) or code == Status.INVALID, Status.OK
        self._follow(code, at)
        return eeg if code in (Status.OK, Status.EOG) else None

    def sweep(
        self, raw: np.ndarray, edges: np.ndarray, known: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
        """A whole recording, at once: which packets pass, and each window's status and culprit.

        ``known`` has the status of each packet that is condemned beforehand, and else 0.
        """
        found = gate_packets(np.array(raw, np.float64, order="C"), edges, known, self._arguments)
        statuses, culprits = [], []
        for code, at in found.tolist():
            if code or self.status is not Status.OK:
                self._follow(code, at)
            statuses.append(self.status)
            culprits.append(self.culprit)
        clean = np.isin(found[:, 0], (Status.OK, Status.EOG))
        return clean, np.array(statuses, dtype=int), tuple(culprits)

    def _follow(self, code: int, at: int) -> None:
        """From a packet's status to that of the window which ends with it."""
        found = Status(code), self._names[at] if at >= 0 else ""
        if code == Status.EOG:
            self._eyes, self._eyes_left = found, self._window
        elif code:
            self._fault, self._fault_left = found, self._window + SETTLE_PACKETS
        if self._fault_left > 0:
            self.status, self.culprit = self._fault
        else:
            self.status, self.culprit = self._eyes if self._eyes_left > 0 else (Status.OK, "")
        self._fault_left -= 1
        self._eyes_left -= 1
