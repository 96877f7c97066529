"""Writes codes to a serial port in order, spaces them, and returns the line to its safe state.

The *line* is the output of the trigger box or stimulator behind the port, which may hold the last
code that it was given. The *safe state* is the code that switches it off.
"""

import math
import threading
from collections import deque
from contextlib import suppress
from time import sleep
from typing import NamedTuple

from bci_online.clock import local_clock
from bci_online.config.triggers import TriggerSettings, code_bytes
from bci_online.errors import SourceError
from bci_online.outputs.device_health import LATE_S, QUEUE_LENGTH, DeviceHealth

_BITS_PER_BYTE = 10
"""A start bit, eight data bits and a stop bit."""
_CHECK_EVERY_S = 0.25
"""How often an idle port is checked, and a lost one is tried again."""
_MAX_BACKLOG_S = 1.0
"""Waiting for the spacing of earlier codes does not make a code late, up to this long."""
_CLOSE_TIMEOUT_S = 5.0


class _Entry(NamedTuple):
    """A code that waits to be written, and then stays on the line for at least ``hold_s``."""

    data: bytes
    hold_s: float
    deadline: float = math.inf
    """When it becomes late, on ``local_clock``. A code that means "off" never does."""


class SerialLine:
    """A serial port and the only thread that writes to it. Only ``close`` waits for that thread.

    The safe state is the first thing written after every opening of the port, and the last before
    it is closed. It also takes the place of any code that is dropped.

    Parameters
    ----------
    settings : TriggerSettings
        The port, its baud rate, the safe state and the durations of a pulse and of the start-up.
    spacing_s : float
        The least time for which every code, and every safe state, stays on the line.

    Attributes
    ----------
    health : DeviceHealth
        Holds the notices about failures.

    Raises
    ------
    SourceError
        If the port cannot be opened.
    """

    def __init__(self, settings: TriggerSettings, spacing_s: float) -> None:
        import serial

        try:
            self._port = serial.Serial(settings.serial, settings.baud, write_timeout=LATE_S)
        except (OSError, ValueError) as error:
            raise SourceError(
                f"triggers.serial: {settings.serial} cannot be opened: {error}"
            ) from error
        self.health = DeviceHealth(str(settings.serial))
        self._settings = settings
        self._safe = _Entry(code_bytes(settings.safe), spacing_s)
        self._queue = deque([self._safe])
        self._changed = threading.Condition()
        self._closing = False
        self._on_line = b""
        self._ready_at = local_clock() + settings.startup_s
        """When a device that the opening has reset listens again; infinite once that is past."""
        self._thread = threading.Thread(target=self._keep_writing, name="triggers", daemon=True)
        self._thread.start()

    def send(self, data: bytes, *, means_off: bool = False, hold: bool = True) -> None:
        """Queue a code, from any thread.

        Parameters
        ----------
        data : bytes
            The code.
        means_off : bool
            Whether it is sent however late it is. The safe state always is.
        hold : bool
            Whether it may stay on the line. If not, or with ``pulse_s``, the safe state follows.
        """
        if data == self._safe.data:
            self.make_safe()
            return
        pulse_s = self._settings.pulse_s
        with self._changed:
            if self._closing:
                return
            if len(self._queue) >= QUEUE_LENGTH:
                self.health.too_slow()
                self._keep_only_off_codes()
            backlog_s = min(sum(entry.hold_s for entry in self._queue), _MAX_BACKLOG_S)
            deadline = math.inf if means_off else local_clock() + backlog_s + LATE_S
            self._queue.append(_Entry(data, max(pulse_s, self._safe.hold_s), deadline))
            if pulse_s or not hold:
                self._queue.append(self._safe)
            self._changed.notify()

    def make_safe(self) -> None:
        """Queue the safe state. No code that was queued earlier can come after it."""
        with self._changed:
            if not self._queue or self._queue[-1] is not self._safe:
                self._queue.append(self._safe)
            self._changed.notify()

    def close(self) -> None:
        """Write what is queued and then the safe state, and close the port."""
        with self._changed:
            self.make_safe()
            self._closing = True
        self._thread.join(_CLOSE_TIMEOUT_S)

    def _keep_only_off_codes(self) -> None:
        """Reduce the queue to one of each code that means "off", and then the safe state."""
        with self._changed:
            kept = dict.fromkeys(entry for entry in self._queue if entry.deadline == math.inf)
            self._queue = deque(entry for entry in kept if entry is not self._safe)
            self._queue.append(self._safe)

    def _keep_writing(self) -> None:
        while self._queue or not self._closing:
            is_last_try = self._closing and not self._port.is_open
            try:
                if not self._port.is_open:
                    self._reopen()
                self._write_next()
            except Exception as error:  # On POSIX, pyserial lets termios's own errors through.
                self.health.failed(error)
                self._abandon_port()
                if is_last_try:
                    return
                sleep(_CHECK_EVERY_S)
            else:
                self.health.worked()
        with suppress(OSError):
            self._port.close()

    def _reopen(self) -> None:
        self._port.open()
        self._ready_at = local_clock() + self._settings.startup_s
        self._keep_only_off_codes()
        self._write(self._safe)

    def _abandon_port(self) -> None:
        """Close a port that has failed, and discard the bytes that its driver still holds."""
        with suppress(Exception):
            self._port.reset_output_buffer()
        with suppress(Exception):
            self._port.close()

    def _write_next(self) -> None:
        """Write the next code, or check the port if none comes."""
        if local_clock() >= self._ready_at:
            self._ready_at = math.inf
            self._write(self._safe)
        with self._changed:
            self._changed.wait_for(lambda: self._queue, _CHECK_EVERY_S)
            entry = self._queue.popleft() if self._queue else None
        if entry is None:
            # This raises if the device has been unplugged, which no write would show until later.
            _ = self._port.in_waiting
        elif local_clock() > entry.deadline:
            self.health.too_slow()
            if self._on_line != self._safe.data:
                self._write(self._safe)
        else:
            self._write_distinctly(entry)

    def _write_distinctly(self, entry: _Entry) -> None:
        """Write a code so that the line changes, and queue it again if that fails."""
        try:
            if entry.data == self._on_line and entry is not self._safe:
                self._write(self._safe)
            self._write(entry)
        except Exception:
            with self._changed:
                self._queue.appendleft(entry)
            raise

    def _write(self, entry: _Entry) -> None:
        """Write a code, and wait until it has been transmitted and held."""
        self._port.write(entry.data)
        self._on_line = entry.data
        transmission_s = len(entry.data) * _BITS_PER_BYTE / self._settings.baud
        held_until = local_clock() + transmission_s + entry.hold_s
        # On Windows a sleep can end early.
        while (remaining_s := held_until - local_clock()) > 0:
            sleep(remaining_s)
