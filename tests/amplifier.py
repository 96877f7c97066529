"""A stand-in for an amplifier's LSL app that misbehaves on request."""

import threading
import time

import numpy as np
import pylsl

from tests.helpers import participant, unique, wait_until

_FIELDS = ("label", "type", "unit", "scaling_factor")


def find(source_id):
    """In short searches, since a long one holds seven of the 32 ports that all tests share."""
    return wait_until(lambda: pylsl.resolve_byprop("source_id", source_id, 1, 1.0))[0]


def describe(name, sfreq, channels, kind="EEG", source_id=None):
    """``channels`` is a count, for a stream without metadata, or (label, type, unit) triples."""
    count = channels if isinstance(channels, int) else len(channels)
    source_id = name if source_id is None else source_id
    info = pylsl.StreamInfo(name, kind, count, sfreq, "float32", source_id)
    if not isinstance(channels, int):
        parent = info.desc().append_child("channels")
        for fields in channels:
            node = parent.append_child("channel")
            for key, value in zip(_FIELDS, fields, strict=False):
                node.append_child_value(key, value)
    return info


class Amplifier(threading.Thread):
    """Sends in real time. Tests set its attributes while it runs."""

    def __init__(self, channels=None, *, sfreq=250, signal=None, name=None, **identity):
        super().__init__()
        person = participant(1)
        self.name, self.sfreq, self._identity = name or unique("amp"), sfreq, identity
        self.channels = channels or [(c.name, c.role, "uV") for c in person.info.channels]
        self.signal = signal or person.generate
        self.spoil = lambda x: x
        self.holding = False  # samples pile up, as in a stalled driver
        self.dropping = 0  # samples to lose
        self.clock_error_s = 0.0
        self.true_sfreq = None  # what it sends, if not `sfreq` as it was at the start
        self.ticks_per_s = 1.0
        self.burst = 1  # samples are held until there are so many
        self.stamping = "exact"  # or on arrival: each "chunk", or each "sample"
        self.n_sent = 0
        self._running = True
        self.connect()

    def connect(self):
        self.outlet = pylsl.StreamOutlet(
            describe(self.name, self.sfreq, self.channels, **self._identity)
        )

    def run(self):
        due, at_start, held = pylsl.local_clock(), self.sfreq, []
        while self._running:
            time.sleep(0.02)
            sfreq = self.true_sfreq or at_start
            if (n_new := int((pylsl.local_clock() - due) * sfreq)) > 0:
                stamps = (due + self.clock_error_s + np.arange(n_new) / sfreq) * self.ticks_per_s
                due, lost = due + n_new / sfreq, min(self.dropping, n_new)
                self.dropping -= lost
                held.append((self.spoil(self.signal(n_new))[lost:], stamps[lost:]))
            if held and not self.holding:
                samples, stamps = (np.concatenate(parts) for parts in zip(*held, strict=True))
                n_ready = len(stamps) // self.burst * self.burst
                held = [(samples[n_ready:], stamps[n_ready:])]
                self._send(self.outlet, samples[:n_ready].astype(np.float32), stamps[:n_ready])

    def _send(self, outlet, samples, stamps):
        if outlet is None or not len(stamps):
            return
        if self.stamping == "sample":
            for row in samples:
                outlet.push_sample(row)
                next_at = time.perf_counter() + 0.0001  # Windows would sleep ten times as long
                while time.perf_counter() < next_at:
                    pass
        else:
            outlet.push_chunk(samples, stamps.tolist() if self.stamping == "exact" else 0.0)
        self.n_sent += len(stamps)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self._running = False
        self.join()
        self.outlet = None
