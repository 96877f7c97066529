"""Sends markers and commands as triggers: as one byte on a serial port, or as JSON over UDP.

Each device has a thread of its own, so that a slow or unplugged one never delays decoding.
"""

import json
import queue
import socket
import threading
from collections import deque
from collections.abc import Sequence
from time import sleep
from typing import Any

from typing_extensions import override

from bci_online.clock import local_clock
from bci_online.config.triggers import TriggerSettings, udp_address
from bci_online.errors import InputError, SourceError
from bci_online.notices.notice import Notice
from bci_online.notices.outputs import triggers_failed, triggers_recovered, triggers_too_slow
from bci_online.outputs.fan_out import Listener, State
from bci_online.paradigm.markers import (
    COMMAND_PREFIX,
    END_SUFFIX,
    EVENT_CODES,
    REST_CODES,
    Marker,
    class_code,
)
from bci_online.text import suggest_spelling

LATE_S = 0.25
"""A trigger that has waited so long would mark, or stimulate, the wrong moment. It is dropped."""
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
_QUEUE_LENGTH = 256
_RECOVERED_AFTER_S = 2.0
"""A device counts as working again when a write succeeds this long after its last failure."""


class _TriggerDevice(Listener):
    """A queue of triggers, and the thread that passes them to a subclass's ``_write``."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._queue: queue.Queue[tuple[float, bytes] | None] = queue.Queue(_QUEUE_LENGTH)
        """Each trigger with the time at which it was queued. None ends the thread."""
        self._notices: deque[Notice] = deque(maxlen=20)
        self._failed_at: float | None = None
        self._thread = threading.Thread(target=self._keep_writing, name="triggers", daemon=True)
        self._thread.start()

    def _write(self, data: bytes) -> None:
        """Write one trigger, or raise ``OSError``. This may block."""
        raise NotImplementedError

    def _enqueue(self, data: bytes) -> None:
        try:
            self._queue.put_nowait((local_clock(), data))
        except queue.Full:
            self._report_failure(triggers_too_slow(self._name))

    def _report_failure(self, notice: Notice) -> None:
        """Tell the operator of the first failure only, until the device has recovered."""
        if self._failed_at is None:
            self._notices.append(notice)
        self._failed_at = local_clock()

    def _keep_writing(self) -> None:
        for queued_at, data in iter(self._queue.get, None):
            if local_clock() - queued_at > LATE_S:
                self._report_failure(triggers_too_slow(self._name))
                continue
            try:
                self._write(data)
            except OSError as error:
                cause = error.strerror if error.strerror else error
                self._report_failure(triggers_failed(self._name, str(cause)))
                continue
            if self._failed_at is not None and local_clock() - self._failed_at > _RECOVERED_AFTER_S:
                self._failed_at = None
                self._notices.append(triggers_recovered(self._name))

    @override
    def take_notices(self) -> list[Notice]:
        return [self._notices.popleft() for _ in range(len(self._notices))]

    @override
    def close(self) -> None:
        try:
            self._queue.put(None, timeout=1)
        except queue.Full:
            return
        self._thread.join(1)


def trigger_bytes(settings: TriggerSettings, classes: Sequence[str]) -> dict[str, int]:
    """Decide which byte the serial port gets for each marker and command.

    Parameters
    ----------
    settings : TriggerSettings
        If it has ``codes``, only those are sent.
    classes : sequence of str
        The class names. By default their cues are 1, 2, ... and their commands 11, 12, ...

    Returns
    -------
    dict
        The byte for each name. Markers and commands that are not in it are not sent.

    Raises
    ------
    InputError
        If ``settings.codes`` names something that is neither a marker nor a command.
    """
    cues = {name: _FIRST_CUE_BYTE + k for k, name in enumerate(classes)}
    commands = {COMMAND_PREFIX + name: _FIRST_COMMAND_BYTE + k for k, name in enumerate(classes)}
    markers = [*classes, *EVENT_CODES, *REST_CODES]
    known = [*markers, *(name + END_SUFFIX for name in markers), *commands]
    unknown = [name for name in settings.codes if name not in known]
    if unknown:
        suggestion = suggest_spelling(unknown[0], known)
        raise InputError(f"triggers.codes: '{unknown[0]}' is no marker or command. {suggestion}")
    if settings.codes:
        return dict(settings.codes)
    return _DEFAULT_BYTES | cues | commands


class SerialTriggers(_TriggerDevice):
    """Writes one byte per trigger to a serial port. A port that fails is reopened for the next one.

    Parameters
    ----------
    settings : TriggerSettings
        The port, its baud rate, the bytes, and ``pulse_s``, after which a zero follows each byte.
    classes : sequence of str
        The class names, in the decoder's order.

    Raises
    ------
    SourceError
        If the port cannot be opened.
    """

    def __init__(self, settings: TriggerSettings, classes: Sequence[str]) -> None:
        import serial

        self._bytes = trigger_bytes(settings, classes)
        self._classes = classes
        self._pulse_s = settings.pulse_s
        try:
            self._port = serial.Serial(settings.serial, settings.baud, write_timeout=LATE_S)
        except (OSError, ValueError) as error:
            raise SourceError(
                f"triggers.serial: {settings.serial} cannot be opened: {error}"
            ) from error
        super().__init__(str(settings.serial))

    def _send(self, name: str) -> None:
        if name in self._bytes:
            self._enqueue(bytes([self._bytes[name]]))

    @override
    def marker(self, marker: Marker, time: float) -> None:
        # In self-paced control a command is a marker too, and must not be sent twice.
        if not marker.name.startswith(COMMAND_PREFIX):
            self._send(marker.name.removeprefix("sham_"))

    @override
    def command(self, index: int, time: float) -> None:
        self._send(COMMAND_PREFIX + self._classes[index])

    def _write(self, data: bytes) -> None:
        try:
            if not self._port.is_open:
                self._port.open()
            self._port.write(data)
            if self._pulse_s:
                sleep(self._pulse_s)
                self._port.write(b"\0")
        except Exception as error:  # On POSIX, pyserial lets termios's own errors through.
            self._port.close()
            raise OSError(str(error)) from error

    @override
    def close(self) -> None:
        super().close()
        self._port.close()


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
        self._enqueue(json.dumps({"type": kind, "name": name, **more, "age_s": age_s}).encode())

    @override
    def marker(self, marker: Marker, time: float) -> None:
        self._send("marker", marker.name, time, code=marker.code)

    @override
    def command(self, index: int, time: float) -> None:
        name = self._classes[index]
        self._send("command", name, time, code=class_code(name, index))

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


def open_triggers(settings: TriggerSettings, classes: Sequence[str]) -> list[Listener]:
    """Open the serial port and the UDP target, as far as they are set.

    Parameters
    ----------
    settings : TriggerSettings
        The ``triggers`` section of the configuration.
    classes : sequence of str
        The class names, in the decoder's order.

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
    if settings.serial:
        devices.append(SerialTriggers(settings, classes))
    if settings.udp:
        devices.append(UdpTriggers(settings.udp, classes))
    return devices
