"""Picks the channels out of raw packets and says whether the latest window can be trusted."""

import numpy as np

from bci_online.config.schema import Config
from bci_online.decoding.montage import Montage
from bci_online.dsp.filters import design, with_steady_state
from bci_online.dsp.screen import Status, screen_eeg, screen_eog, take_channels
from bci_online.rig import require_within_limits
from bci_online.streams import StreamInfo

ARTIFACT_BAND_HZ = (8.0, 30.0)
SETTLE_PACKETS = 2
"""Clean packets that the restarted filters get before a window may begin."""
NO_EOG_NOTICE = (
    "Eye movements are NOT rejected: no EOG channel is watched. "
    "Frontal channels can stand in, as in --set rig.eog=Fp1,Fp2 --set rejection.eog_uv=100."
)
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
}


def describe(status: Status, culprit: str) -> str:
    """Why a window was rejected, in a few words."""
    return _CAUSES[status].format(culprit)


def eye_channels(info: StreamInfo, config: Config) -> tuple[str, ...]:
    """The channels watched for eye movements; none when rejection is off."""
    if config.rejection.eog_uv is None:
        return ()
    return info.names("eog") if config.rig.eog is None else config.rig.eog


class _Channels:
    """Some columns of the stream, and the state of the filter that watches them."""

    def __init__(self, info: StreamInfo, names: tuple[str, ...], sos: np.ndarray) -> None:
        self.names = names
        self.columns = info.columns(names)
        self.scales = info.scales()[self.columns]
        self.sections = with_steady_state(sos)
        self.state = np.zeros((len(sos), 2, len(names)))


class Screen:
    """After each ``push``, ``status`` and ``culprit`` describe the window that ends there."""

    def __init__(self, info: StreamInfo, montage: Montage, config: Config, window: int) -> None:
        require_within_limits(info)
        rules = config.rejection
        band = design(ARTIFACT_BAND_HZ, info.sfreq, notch_hz=montage.notch_hz)
        self._eeg = _Channels(info, montage.inputs, band)
        self._eog = _Channels(
            info, eye_channels(info, config), design(rules.eog_band_hz, info.sfreq)
        )
        self._limits = np.array(
            [rules.flat_uv, rules.rail_uv or np.inf, rules.artifact_uv, rules.artifact_ratio]
        )
        self._eog_uv = rules.eog_uv or np.inf
        self._level = np.zeros(len(montage.inputs))
        self._window = window
        self._restart, self._gap = True, False
        self._fault, self._fault_left = (Status.WARMUP, ""), window - 1
        self._eyes, self._eyes_left = (Status.EOG, ""), 0
        self.status, self.culprit = self._fault

    def mark_gap(self) -> None:
        """The packet being filled holds a break."""
        self._gap = True

    def push(self, raw: np.ndarray) -> np.ndarray | None:
        """The packet's inputs in microvolts, or None if they must not reach a filter."""
        eeg = take_channels(raw, self._eeg.columns, self._eeg.scales)
        code, culprit = (Status.GAP, "") if self._gap else self._test(raw, eeg)
        self._restart, self._gap = code in (Status.GAP, Status.INVALID), False
        faulty = code not in (Status.OK, Status.EOG)
        if faulty:
            self._fault, self._fault_left = (Status(code), culprit), self._window + SETTLE_PACKETS
        elif code:
            self._eyes, self._eyes_left = (Status.EOG, culprit), self._window
        if self._fault_left > 0:
            self.status, self.culprit = self._fault
        else:
            self.status, self.culprit = self._eyes if self._eyes_left > 0 else (Status.OK, "")
        self._fault_left -= 1
        self._eyes_left -= 1
        return None if faulty else eeg

    def _test(self, raw: np.ndarray, x: np.ndarray) -> tuple[int, str]:
        eeg, eog = self._eeg, self._eog
        code, at = screen_eeg(x, eeg.sections, eeg.state, self._level, self._restart, self._limits)
        if eog.names:
            eyes = take_channels(raw, eog.columns, eog.scales)
            eye_code, eye = screen_eog(eyes, eog.sections, eog.state, self._restart, self._eog_uv)
            if eye_code == Status.INVALID or (eye_code and not code):
                return eye_code, eog.names[eye]
        return code, eeg.names[at] if code else ""
