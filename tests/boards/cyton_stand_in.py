"""A Cyton played on a pseudo-terminal, for BrainFlow's real driver to talk to.

It follows OpenBCI's description of the Cyton's commands and of its packets of 33 bytes.
"""

import contextlib
import os
import re
import select
import threading
import time

import numpy as np
import pytest

from tests.helpers import participant

needs_pty = pytest.mark.skipif(not hasattr(os, "openpty"), reason="there is no pseudo-terminal")

PACKETS_PER_S = 250
SITES = ("Fp1", "FC1", "FC2", "C3", "Cz", "C4", "CP1", "CP2")
SITES += ("F3", "F4", "FC5", "FC6", "CP5", "CP6", "P3", "P4")
OFFSETS_UV = 1000.0 * np.arange(20, 68, 3) * (-1) ** np.arange(16)
FULL_SCALE = 2**23 - 1


class Cyton:
    """A board whose port is the link ``port``, with electrode offsets and line noise.

    ``lost`` holds the numbers of the packets that never arrive, and ``delayed`` ranges of packets
    that arrive together at their end. Both count from the command that starts the stream.
    """

    def __init__(self, port, *, daisy=False, lost=(), delayed=(), offsets_uv=OFFSETS_UV):
        self.port, self.has_daisy, self.lost, self.delayed = port, daisy, lost, delayed
        eeg = participant(channels=SITES).generate(60 * PACKETS_PER_S)[:, :16]
        line_noise = 20 * np.sin(2 * np.pi * 50 * np.arange(len(eeg)) / PACKETS_PER_S)
        self._uv = eeg + offsets_uv + np.outer(line_noise, np.linspace(0.5, 1.5, 16))
        self.n_sent = 0
        self._thread = None

    def __enter__(self):
        self.plug_in()
        return self

    def __exit__(self, *_):
        self.unplug()

    def plug_in(self):
        import tty

        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port.symlink_to(os.ttyname(self._slave))
        self._reset()
        self._unplugged = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def unplug(self):
        if self._thread is not None:
            self._unplugged.set()
            self._thread.join()
            self._thread = None
            os.close(self._master)
            os.close(self._slave)
            self.port.unlink()

    def _reset(self):
        self._started, self._uses_daisy, self._gains = None, self.has_daisy, np.full(16, 24)

    def _serve(self):
        waiting = b""
        while not self._unplugged.is_set():
            if select.select([self._master], [], [], 0.004)[0]:
                for command in re.findall(r"x.{7}X|.", os.read(self._master, 999).decode()):
                    waiting += self._obey(command).encode()
            while self._started and self.n_sent < (time.monotonic() - self._started) * 250:
                if self.n_sent not in self.lost:
                    waiting += self._packet(self.n_sent)
                self.n_sent += 1
            if waiting and not (self._started and any(self.n_sent in r for r in self.delayed)):
                with contextlib.suppress(BlockingIOError):
                    waiting = waiting[os.write(self._master, waiting) :]

    def _obey(self, command):
        """Carry out a command, and return the reply."""
        if command == "b":
            self._started, self.n_sent = time.monotonic(), 0
        elif command == "s":
            self._started = None
        elif command == "v":
            self._reset()
            return "OpenBCI V3 8-16 channel\nFirmware: v3.1.2\n$$$"
        elif command == "d":
            self._gains[:] = 24
            return "updating channel settings to default$$$"
        elif command == "C":
            self._uses_daisy = self.has_daisy
            return "16$$$" if self.has_daisy else "no daisy to attach!8$$$"
        elif command == "c" and self._uses_daisy:
            self._uses_daisy = False
            return "daisy removed$$$"
        elif command.startswith("x"):
            pin = "12345678QWERTYUI".index(command[1])
            self._gains[pin] = (1, 2, 4, 6, 8, 12, 24)[int(command[3])]
            return f"Success: Channel set for {pin + 1}$$$"
        return ""

    def _packet(self, number):
        uv, pins = self._uv[number % len(self._uv)], slice(0, 8)
        if self._uses_daisy:
            uv = (uv + self._uv[(number - 1) % len(self._uv)]) / 2
            pins = slice(0, 8) if number % 2 else slice(8, 16)
        steps = np.round(uv * self._gains / 4.5e6 * FULL_SCALE).clip(-FULL_SCALE, FULL_SCALE)
        body = b"".join(int(step).to_bytes(3, "big", signed=True) for step in steps[pins])
        return bytes([0xA0, number % 256]) + body + bytes(6) + b"\xc0"
