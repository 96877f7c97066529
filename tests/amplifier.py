"""A stand-in for an amplifier's LSL app that misbehaves on request."""

import threading
import time

import numpy as np
import pylsl

from tests.helpers import participant, unique


def describe(name, sfreq, channels, kind="EEG", source_id=None):
    """``channels`` is a count, for a stream without metadata, or (label, type, unit) triples."""
    count = channels if isinstance(channels, int) else len(channels)
    info = pylsl.StreamInfo(name, kind, count, sfreq, "float32", source_id or name)
    if not isinstance(channels, int):
        parent = info.desc().append_child("channels")
        for fields in channels:
            node = parent.append_child("channel")
            for key, value in zip(("label", "type", "unit"), fields, strict=True):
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
        self.n_sent = 0
        self._running = True
        self.connect()

    def connect(self):
        self.outlet = pylsl.StreamOutlet(
            describe(self.name, self.sfreq, self.channels, **self._identity)
        )

    def run(self):
        origin, sfreq, n_made, held = pylsl.local_clock(), self.sfreq, 0, []
        while self._running:
            time.sleep(0.02)
            if n_new := int((pylsl.local_clock() - origin) * sfreq) - n_made:
                stamps = origin + self.clock_error_s + np.arange(n_made, n_made + n_new) / sfreq
                n_made, lost = n_made + n_new, min(self.dropping, n_new)
                self.dropping -= lost
                held.append((self.spoil(self.signal(n_new))[lost:], stamps[lost:]))
            if held and not self.holding:
                samples, stamps = (np.concatenate(parts) for parts in zip(*held, strict=True))
                held = []
                self._send(self.outlet, samples, stamps)

    def _send(self, outlet, samples, stamps):
        if outlet is not None and len(stamps):
            outlet.push_chunk(samples.astype(np.float32), stamps.tolist())
            self.n_sent += len(stamps)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self._running = False
        self.join()
        self.outlet = None
