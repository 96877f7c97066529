"""A FreeEEG board played on a pseudo-terminal, for BrainFlow's own driver to read.

The board takes no commands and sends from the moment it is plugged in. A packet is 0xA0, a counter
of one byte, a signed 24-bit big-endian count for each channel, six unused bytes and 0xC0.
"""

import contextlib
import os
import threading
import time

import numpy as np

from tests.helpers import SITES, participant, sets

BOARDS = {"freeeeg32": (32, 512), "freeeeg128": (128, 256)}
"""The number of channels and the sampling rate of each board."""
FULL_SCALE = 2**23 - 1
UV_PER_COUNT = 2.5e6 / 8 / FULL_SCALE
"""The reference is 2.5 V and the gain is 8."""


class FreeEeg:
    """Sends simulated EEG with electrode offsets on its first eight inputs, and zero on the others.

    ``port`` is a link to the terminal, so it keeps its name when the board is plugged in again.
    """

    def __init__(self, folder, name="freeeeg32"):
        self.name, self.port = name, folder / "tty"
        self.n_channels, self.sfreq = BOARDS[name]
        eeg = participant(sfreq=self.sfreq).generate(60 * self.sfreq)[:, : len(SITES)]
        self.microvolts = eeg + np.linspace(-20_000, 30_000, len(SITES))
        self.lose_every = 0
        """If not 0, one packet in so many is lost."""
        self.burst_s = 0.01
        """The time between two writes."""
        self.railed = None
        """The index of an input that is at full scale."""

    @property
    def flags(self):
        """The flags that choose this board and name its inputs."""
        unused = [f"Ch{i + 1}" for i in range(len(SITES), self.n_channels)]
        return [
            *("--source", f"brainflow:{self.name}"),
            *sets(
                brainflow__params__serial_port=self.port,
                rig__labels=",".join([*SITES, *unused]),
                channels=",".join(SITES),
            ),
        ]

    def __enter__(self):
        self.plug_in()
        return self

    def __exit__(self, *_):
        self.unplug()

    def plug_in(self):
        """Open a new terminal, and start sending with the counter at 0."""
        import tty  # Windows has none

        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self.port.symlink_to(os.ttyname(self._ends[1]))
        self._unplugged = threading.Event()
        self._thread = threading.Thread(target=self._send)
        self._thread.start()

    def unplug(self):
        """Make the port vanish under its reader."""
        if not self._unplugged.is_set():
            self._unplugged.set()
            self._thread.join()
            self.port.unlink()
            for end in self._ends:
                os.close(end)

    def _packet(self, number):
        counts = np.zeros(self.n_channels, ">i4")
        counts[: len(SITES)] = np.rint(
            self.microvolts[number % len(self.microvolts)] / UV_PER_COUNT
        )
        if self.railed is not None:
            counts[self.railed] = FULL_SCALE
        values = counts.view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()
        return bytes([0xA0, number % 256]) + values + bytes(6) + b"\xc0"

    def _send(self):
        started, n_sent, waiting = time.perf_counter(), 0, b""
        while not self._unplugged.wait(self.burst_s):
            n_due = int((time.perf_counter() - started) * self.sfreq)
            for number in range(n_sent, n_due):
                lost = self.lose_every and number % self.lose_every == 0
                # While nobody reads the port, the board's buffer is full and packets are dropped.
                if not lost and len(waiting) < 2**15:
                    waiting += self._packet(number)
            n_sent = n_due
            with contextlib.suppress(BlockingIOError):
                waiting = waiting[os.write(self._ends[0], waiting) :]
