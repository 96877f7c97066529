"""Samples that an input declares lost, bad or late are never decoded."""

import pytest

from bci_online import Config
from bci_online.dsp.gate import Status
from bci_online.paradigm.inputs import Gap, Marked, Stale
from tests.helpers import cued_engine, participant


@pytest.mark.parametrize(
    ("message", "status", "first", "last"),
    [
        # A window is 16 packets, and the filters get two more to settle.
        (Gap(505, "lost", 0.01), Status.GAP, 32, 49),
        (Marked(505, 520), Status.MARKED, 32, 50),
        (Stale(625), Status.STALE, 32, 39),
    ],
)
def test_exactly_the_affected_windows_are_rejected(decoder, message, status, first, last):
    person = participant()
    samples = person.generate(1000)
    engine = cued_engine(person.info, Config(), decoder)
    outputs = engine.push(samples[:500])
    engine.post(message)
    windows = [output.window for output in outputs + engine.push(samples[500:])]
    rejected = list(range(first, last + 1))
    assert [k for k, window in enumerate(windows) if window.status is status] == rejected
    assert [k for k, window in enumerate(windows) if window.proba is None] == [
        *range(15),
        *rejected,
    ]
