"""Markers and commands as a byte on a serial port, and as JSON over UDP.

Each device has a thread of its own, so that a slow or unplugged one never delays decoding.
"""

import json
import queue
import socket
import threading
import time as clock
from collections import deque
from collections.abc import Sequence
from typing import Any

from bci_online.clock import local_clock
from bci_online.config.triggers import TriggerSettings, udp_address
from bci_online.errors import InputError, SourceError
from bci_online.outputs.fan_out import Listener, State
from bci_online.paradigm.markers import (
    COMMAND_PREFIX,
    END_SUFFIX,
    EVENT_CODES,
    REST_CODES,
    Marker,
    class_code,
)
from bci_online.text import suggest

LATE_S = 0.25
"""A trigger that has waited so long would mark, or stimulate, the wrong moment. It is dropped."""
_USUAL_BYTES = {
    "fixation": 20,
    "feedback": 21,
    "hit": 22,
    "miss": 23,
    "timeout": 24,
    "void": 25,
    "eyes_open": 30,
    "eyes_closed": 31,
}
_FIRST_CUE, _FIRST_COMMAND = 1, 11
_WAITING = 256
_MENDED_AFTER_S = 2.0


class _Device(Listener):
    def __init__(self, name: str) -> None:
        self._name = name
        self._queue: queue.Queue[tuple[float, bytes] | None] = queue.Queue(_WAITING)
        self._news: deque[str] = deque(maxlen=20)
        self._failed_at: float | None = None
        self._thread = threading.Thread(target=self._work, name="triggers", daemon=True)
        self._thread.start()

    def _write(self, data: bytes) -> None:
        raise NotImplementedError

    def _post(self, data: bytes) -> None:
        try:
            self._queue.put_nowait((local_clock(), data))
        except queue.Full:
            self._fail("it is too slow")

    def _fail(self, cause: str) -> None:
        if self._failed_at is None:
            self._news.append(f"Triggers do NOT reach {self._name}: {cause}. The run goes on.")
        self._failed_at = local_clock()

    def _work(self) -> None:
        while (item := self._queue.get()) is not None:
            if local_clock() - item[0] > LATE_S:
                self._fail("it is too slow")
                continue
            try:
                self._write(item[1])
            except OSError as error:
                self._fail(str(error.strerror or error))
                continue
            if self._failed_at is not None and local_clock() - self._failed_at > _MENDED_AFTER_S:
                self._failed_at = None
                self._news.append(f"Triggers reach {self._name} again.")

    def news(self) -> list[str]:
        return [self._news.popleft() for _ in range(len(self._news))]

    def close(self) -> None:
        try:
            self._queue.put(None, timeout=1)
        except queue.Full:
            return
        self._thread.join(1)


def trigger_bytes(settings: TriggerSettings, classes: Sequence[str]) -> dict[str, int]:
    """The byte for each marker or command that is sent."""
    cues = {name: _FIRST_CUE + k for k, name in enumerate(classes)}
    commands = {COMMAND_PREFIX + name: _FIRST_COMMAND + k for k, name in enumerate(classes)}
    markers = [*classes, *EVENT_CODES, *REST_CODES]
    known = [*markers, *(name + END_SUFFIX for name in markers), *commands]
    for name in settings.codes.keys() - set(known):
        raise InputError(
            f"triggers.codes: '{name}' is no marker or command. {suggest(name, known)}"
        )
    return dict(settings.codes) or _USUAL_BYTES | cues | commands


class SerialTriggers(_Device):
    """A port that fails is opened again for the next trigger."""

    def __init__(self, settings: TriggerSettings, classes: Sequence[str]) -> None:
        import serial

        self._bytes, self._classes = trigger_bytes(settings, classes), classes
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
            self._post(bytes([self._bytes[name]]))

    def marker(self, marker: Marker, time: float) -> None:
        if not marker.name.startswith(COMMAND_PREFIX):
            self._send(marker.name.removeprefix("sham_"))

    def command(self, index: int, time: float) -> None:
        self._send(COMMAND_PREFIX + self._classes[index])

    def _write(self, data: bytes) -> None:
        try:
            if not self._port.is_open:
                self._port.open()
            self._port.write(data)
            if self._pulse_s:
                clock.sleep(self._pulse_s)
                self._port.write(b"\0")
        except Exception as error:  # on POSIX, pyserial lets termios's own errors through
            self._port.close()
            raise OSError(str(error)) from error

    def close(self) -> None:
        super().close()
        self._port.close()


class UdpTriggers(_Device):
    """One JSON object per datagram."""

    def __init__(self, target: str, classes: Sequence[str]) -> None:
        self._classes, (host, port) = classes, udp_address(target)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            # Connected, so that the system says when nobody listens.
            self._socket.connect((host, port))
        except (OSError, UnicodeError) as error:
            self._socket.close()
            raise SourceError(f"triggers.udp: {host} cannot be reached: {error}") from error
        super().__init__(f"UDP port {port} on {host}")

    def _send(self, kind: str, name: str, time: float, **more: Any) -> None:
        age_s = round(local_clock() - time, 4)
        self._post(json.dumps({"type": kind, "name": name, **more, "age_s": age_s}).encode())

    def marker(self, marker: Marker, time: float) -> None:
        self._send("marker", marker.name, time, code=marker.code)

    def command(self, index: int, time: float) -> None:
        self._send("command", name := self._classes[index], time, code=class_code(name, index))

    def state(self, state: State, time: float) -> None:
        self._send("state", state, time)

    def _write(self, data: bytes) -> None:
        try:
            self._socket.send(data)
        except ConnectionError:
            # The refusal is that of an earlier datagram, and this one is still to be sent.
            self._socket.send(data)
            raise

    def close(self) -> None:
        super().close()
        self._socket.close()


def open_triggers(settings: TriggerSettings, classes: Sequence[str]) -> list[Listener]:
    """The devices that are set."""
    if settings.codes and not settings.serial:
        raise InputError("triggers.codes is set, but there is no triggers.serial to send them to.")
    devices: list[Listener] = [SerialTriggers(settings, classes)] if settings.serial else []
    return devices + ([UdpTriggers(settings.udp, classes)] if settings.udp else [])
