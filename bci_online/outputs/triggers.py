"""Sends markers and commands as triggers: as codes on a serial port, or as JSON over UDP.

Each device has a thread of its own, so that a slow or unplugged one never delays decoding.
"""

import json
import math
import queue
import socket
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from typing_extensions import override

from bci_online.clock import local_clock
from bci_online.config.triggers import Code, TriggerSettings, code_bytes, udp_address
from bci_online.errors import InputError, SourceError
from bci_online.notices.notice import Notice
from bci_online.notices.outputs import (
    trigger_needs_window,
    trigger_pulse_lengthened,
    trigger_safe_state_unset,
)
from bci_online.outputs.class_codes import ClassCodes
from bci_online.outputs.device_health import LATE_S, QUEUE_LENGTH, DeviceHealth
from bci_online.outputs.fan_out import Listener, State
from bci_online.outputs.serial_line import SerialLine
from bci_online.paradigm.markers import (
    COMMAND_PREFIX,
    END_SUFFIX,
    EVENT_CODES,
    REST_CODES,
    SHAM_CODES,
    Marker,
)
from bci_online.text import suggest_spelling

_DEFAULT_BYTES = {
    "fixation": 20,
    "feedback": 21,
    "hit": 22,
    "miss": 23,
    "timeout": 24,
    "void": 25,
    "eyes_open": 30,
    "eyes_closed": 31,
}
_FIRST_CUE_BYTE = 1
_FIRST_COMMAND_BYTE = 11
_INSTANTS = ("hit", "miss", "timeout", "void", "cue_drawn")
"""The markers that have no end."""
_PERIODS = ("fixation", "feedback", *REST_CODES)
_INTERRUPTIONS = ("pause", "bad_signal", "void")
_MIN_SPACING_S = 0.01
"""USB delivers bytes in frames, so codes that are closer than this can arrive together."""
_SPACING_SAMPLES = 3


class _TriggerDevice(Listener):
    """A queue of triggers, and the thread that passes them to a subclass's ``_write``."""

    def __init__(self, name: str) -> None:
        self._health = DeviceHealth(name)
        self._queue: queue.Queue[tuple[float, bytes] | None] = queue.Queue(QUEUE_LENGTH)
        """Each trigger with the time at which it becomes late. None ends the thread."""
        self._thread = threading.Thread(target=self._keep_writing, name="triggers", daemon=True)
        self._thread.start()

    def _write(self, data: bytes) -> None:
        """Write one trigger, or raise ``OSError``. This may block."""
        raise NotImplementedError

    def _enqueue(self, data: bytes, *, means_off: bool = False) -> None:
        try:
            self._queue.put_nowait((math.inf if means_off else local_clock() + LATE_S, data))
        except queue.Full:
            self._health.too_slow()

    def _keep_writing(self) -> None:
        for deadline, data in iter(self._queue.get, None):
            if local_clock() > deadline:
                self._health.too_slow()
                continue
            try:
                self._write(data)
            except OSError as error:
                self._health.failed(error)
            else:
                self._health.worked()

    @override
    def take_notices(self) -> list[Notice]:
        return self._health.take_notices()

    @override
    def close(self) -> None:
        try:
            self._queue.put(None, timeout=1)
        except queue.Full:
            return
        self._thread.join(1)


def trigger_bytes(settings: TriggerSettings, classes: Sequence[str]) -> dict[str, Code]:
    """Decide which code the serial port gets for each marker and command.

    Parameters
    ----------
    settings : TriggerSettings
        If it has ``codes``, only those are sent.
    classes : sequence of str
        The class names. By default their cues are 1, 2, ... and their commands 11, 12, ...

    Returns
    -------
    dict
        The code for each name. Markers and commands that are not in it are not sent.

    Raises
    ------
    InputError
        If ``settings.codes`` names something that is neither a marker nor a command.
    """
    cues = {name: _FIRST_CUE_BYTE + k for k, name in enumerate(classes)}
    commands = {COMMAND_PREFIX + name: _FIRST_COMMAND_BYTE + k for k, name in enumerate(classes)}
    markers = [*classes, *EVENT_CODES, *REST_CODES]
    ends = [name + END_SUFFIX for name in markers if name not in _INSTANTS]
    known = [*markers, *ends, *commands]
    unknown = [name for name in settings.codes if name not in known]
    if unknown:
        suggestion = suggest_spelling(unknown[0], known)
        raise InputError(f"triggers.codes: '{unknown[0]}' is no marker or command. {suggestion}")
    if settings.codes:
        return dict(settings.codes)
    return {**_DEFAULT_BYTES, **cues, **commands}


def code_spacing_s(settings: TriggerSettings, sfreq: float) -> float:
    """Return the seconds for which a code must stay for an amplifier at ``sfreq`` Hz to see it."""
    if settings.spacing_s is not None:
        return settings.spacing_s
    return max(_MIN_SPACING_S, _SPACING_SAMPLES / sfreq)


def trigger_warnings(settings: TriggerSettings, sfreq: float, *, on_screen: bool) -> list[Notice]:
    """List the ways in which the serial port will not get what the settings seem to ask for.

    Parameters
    ----------
    settings : TriggerSettings
        The ``triggers`` section of the configuration.
    sfreq : float
        The EEG's sampling rate in Hz.
    on_screen : bool
        Whether a window shows the cues.

    Returns
    -------
    list of Notice
        What to tell the operator before the first run.
    """
    warnings = []
    spacing_s = code_spacing_s(settings, sfreq)
    if settings.serial and 0 < settings.pulse_s < spacing_s:
        warnings.append(trigger_pulse_lengthened(settings.pulse_s, spacing_s))
    if "cue_drawn" in settings.codes and not on_screen:
        warnings.append(trigger_needs_window())
    if settings.safe == 0 and any(isinstance(code, tuple) for code in settings.codes.values()):
        warnings.append(trigger_safe_state_unset())
    return warnings


class SerialTriggers(Listener):
    """Writes a code per trigger to a serial port, and the safe state when the run is not running.

    Parameters
    ----------
    settings : TriggerSettings
        The port, the codes, the safe state and their timing.
    classes : sequence of str
        The class names, in the decoder's order.
    sfreq : float
        The EEG's sampling rate in Hz, which the default spacing follows.

    Raises
    ------
    SourceError
        If the port cannot be opened.
    """

    def __init__(
        self, settings: TriggerSettings, classes: Sequence[str], sfreq: float = math.inf
    ) -> None:
        self._codes = trigger_bytes(settings, classes)
        self._commands = [COMMAND_PREFIX + name for name in classes]
        self._off_names = {*_INTERRUPTIONS, *(name + END_SUFFIX for name in (*classes, *_PERIODS))}
        self._state: State = "running"
        self._line = SerialLine(settings, code_spacing_s(settings, sfreq))

    @override
    def follow(self, classes: Sequence[str]) -> None:
        self._commands = [COMMAND_PREFIX + name for name in classes]

    def _send(self, name: str) -> None:
        if name in self._codes:
            self._line.send(
                code_bytes(self._codes[name]),
                means_off=name in self._off_names,
                hold=self._state == "running",
            )

    @override
    def marker(self, marker: Marker, time: float) -> None:
        if marker.name in SHAM_CODES:
            self._send(marker.name.removeprefix("sham_"))
        # In self-paced control a command is a marker too, and must not be sent twice.
        elif marker.name not in self._commands:
            self._send(marker.name)

    @override
    def cue_drawn(self, marker: Marker, time: float) -> None:
        self._send(marker.name)

    @override
    def command(self, index: int, time: float) -> None:
        self._send(self._commands[index])

    @override
    def state(self, state: State, time: float) -> None:
        previous, self._state = self._state, state
        if state not in (previous, "running"):
            self._line.make_safe()

    @override
    def take_notices(self) -> list[Notice]:
        return self._line.health.take_notices()

    @override
    def close(self) -> None:
        self._line.close()


class UdpTriggers(_TriggerDevice):
    """Sends each marker, command and state as one JSON object in a UDP datagram.

    The keys are ``type``, ``name``, ``age_s`` (the seconds since the event) and, except for a
    state, ``code``.

    Parameters
    ----------
    target : str
        ``PORT`` on this computer, or ``HOST:PORT``.
    classes : sequence of str
        The class names, in the decoder's order.

    Raises
    ------
    SourceError
        If the host cannot be reached.
    """

    def __init__(self, target: str, classes: Sequence[str]) -> None:
        self._classes = classes
        self._codes = ClassCodes(classes)
        host, port = udp_address(target)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            # Only a connected socket is told by the system when nobody listens.
            self._socket.connect((host, port))
        except (OSError, UnicodeError) as error:
            self._socket.close()
            raise SourceError(f"triggers.udp: {host} cannot be reached: {error}") from error
        super().__init__(f"UDP port {port} on {host}")

    def _send(self, kind: str, name: str, time: float, **more: Any) -> None:
        age_s = round(local_clock() - time, 4)
        data = json.dumps({"type": kind, "name": name, **more, "age_s": age_s}).encode()
        self._enqueue(data, means_off=kind == "state" and name != "running")

    @override
    def follow(self, classes: Sequence[str]) -> None:
        self._classes = classes

    @override
    def marker(self, marker: Marker, time: float) -> None:
        self._send("marker", marker.name, time, code=self._codes.of(marker))

    @override
    def cue_drawn(self, marker: Marker, time: float) -> None:
        self.marker(marker, time)

    @override
    def command(self, index: int, time: float) -> None:
        name = self._classes[index]
        self._send("command", name, time, code=self._codes[name])

    @override
    def state(self, state: State, time: float) -> None:
        self._send("state", state, time)

    def _write(self, data: bytes) -> None:
        try:
            self._socket.send(data)
        except ConnectionError:
            # The refusal is that of an earlier datagram, and this one is still to be sent.
            self._socket.send(data)
            raise

    @override
    def close(self) -> None:
        super().close()
        self._socket.close()


def open_triggers(
    settings: TriggerSettings, classes: Sequence[str], sfreq: float = math.inf
) -> list[Listener]:
    """Open the serial port and the UDP target, as far as they are set.

    Parameters
    ----------
    settings : TriggerSettings
        The ``triggers`` section of the configuration.
    classes : sequence of str
        The class names, in the decoder's order.
    sfreq : float
        The EEG's sampling rate in Hz, which the default spacing of serial codes follows.

    Returns
    -------
    list of Listener
        The open devices, which the caller must close.

    Raises
    ------
    InputError
        If ``codes`` is set without a serial port, or names something unknown.
    SourceError
        If a device cannot be opened.
    """
    if settings.codes and not settings.serial:
        raise InputError("triggers.codes is set, but there is no triggers.serial to send them to.")
    devices: list[Listener] = []
    with ExitStack() as on_failure:
        if settings.serial:
            devices.append(SerialTriggers(settings, classes, sfreq))
            on_failure.callback(devices[0].close)
        if settings.udp:
            devices.append(UdpTriggers(settings.udp, classes))
        on_failure.pop_all()
    return devices
