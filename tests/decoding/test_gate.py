"""A window is rejected for as long as it holds a bad packet, live and in training alike."""

import numpy as np
import pytest

from bci_online import Channel, Config, StreamInfo
from bci_online.decoding.gate import Gate
from bci_online.decoding.montage import Montage
from bci_online.dsp.gate import Status

WINDOW, PACKET, N_PACKETS, BAD_PACKET = 16, 16, 60, 30
STREAM = StreamInfo("rig", 256.0, (Channel("C3"), Channel("C4")))


@pytest.mark.parametrize(
    ("value", "status", "culprit"),
    [(np.nan, Status.INVALID, "C4"), (0.0, Status.FLAT, "C4"), (None, Status.GAP, "")],
)
def test_a_bad_packet_rejects_its_windows_and_two_more(value, status, culprit):
    packets = 10 * np.random.default_rng(0).standard_normal((N_PACKETS, PACKET, 2))
    known = np.zeros(N_PACKETS, dtype=np.int64)
    if value is None:
        known[BAD_PACKET] = status
    else:
        packets[BAD_PACKET, :, 1] = value
    expected = [(Status.OK, "")] * N_PACKETS
    expected[: WINDOW - 1] = [(Status.WARMUP, "")] * (WINDOW - 1)
    expected[BAD_PACKET : BAD_PACKET + WINDOW + 2] = [(status, culprit)] * (WINDOW + 2)

    live, offline = (Gate(STREAM, Montage(("C3", "C4")), Config(), WINDOW) for _ in range(2))
    for k, packet in enumerate(packets):
        if known[k]:
            live.reject_next_packet(status)
        assert (live.push(packet) is None) == (k == BAD_PACKET)
        assert (live.status, live.culprit) == expected[k]

    edges = np.arange(N_PACKETS + 1, dtype=np.int64) * PACKET
    may_filter, statuses, culprits = offline.sweep(np.concatenate(packets), edges, known)
    assert np.flatnonzero(~may_filter).tolist() == [BAD_PACKET]
    assert list(zip(statuses, culprits, strict=True)) == expected
