"""The lengths of a Cyton's gaps, from its counter and from a simulated clock."""

import numpy as np
import pytest

from bci_online import load_config, read_recording
from bci_online.acquisition.lost_packets import LossMeter
from bci_online.reconcile.timeline import SampleCounter


def received(step, lost=(), n_packets=3000):
    """Return the count of each sample that BrainFlow makes, and the packet that completes it."""
    rows, count = [], 0
    for packet in range(n_packets):
        if packet not in lost:
            if packet % step == 0:
                count = packet % 256
            if packet % step == step - 1:
                rows.append((count, packet))
    return np.array(rows, float).T


def measure(step, lost=(), arrive=lambda taken_s: taken_s):
    """Return the first packet after each gap with the gap's length, and the number of samples."""
    rows = received(step, lost)
    jitter_s = np.random.default_rng(0).exponential(0.002, rows.shape[1])
    arrivals = np.maximum.accumulate(arrive(rows[1] / 250) + jitter_s)
    meter, found, n_passed = LossMeter(SampleCounter(step, 256), 250 / step, 0), [], 0
    for tick in range(700):
        new = arrivals // 0.02 == tick
        passed, gaps = meter.push(rows[:, new], arrivals[new], (tick + 1) * 0.02)
        found += [(int(passed[1, gap.at]), round(gap.lost_s, 4)) for gap in gaps]
        n_passed += passed.shape[1]
    return found, n_passed


def in_bursts(taken_s):
    return np.ceil(taken_s / 0.5) * 0.5


@pytest.mark.parametrize("arrive", [lambda taken_s: taken_s, in_bursts])
@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize("first", [700, 701])
@pytest.mark.parametrize("n_lost", [1, 2, 3, 130, 255, 256, 257, 512, 868])
def test_a_loss_is_one_gap_of_its_true_length(step, first, n_lost, arrive):
    gaps, n_passed = measure(step, range(first, first + n_lost), arrive)
    ((packet, lost_s),) = gaps
    assert n_passed + round(lost_s * 250 / step) == 3000 // step
    assert abs(lost_s - n_lost / 250) <= (step - 1) * 0.008
    if arrive is not in_bursts or n_lost % 256 > 1:
        assert 0 <= packet - (first + n_lost) <= 3 * (step - 1)


@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize("delay_s", [0.6, 1.024, 2.048, 2.5])
@pytest.mark.parametrize("speed", [1.4, 1000])  # 115,200 baud carry 1.4 times the board's packets.
def test_delayed_packets_are_no_gap(step, delay_s, speed):
    def arrive(taken_s):
        draining_s = np.maximum(taken_s, 2 + delay_s + (taken_s - 2) / speed)
        return np.where(taken_s < 2, taken_s, draining_s)

    assert measure(step, arrive=arrive) == ([], 3000 // step)


def test_a_buffer_that_overflows_has_its_gap_after_the_old_samples():
    def arrive(taken_s):
        return np.where(taken_s < 2, taken_s, np.maximum(taken_s, 5))

    assert measure(1, range(600, 1250), arrive)[0] == [(1250, 2.6)]


@pytest.mark.parametrize("pace", [0.995, 1.005, 1.1])
def test_a_clock_that_drifts_is_no_gap(pace):
    assert measure(1, arrive=lambda taken_s: taken_s * pace) == ([], 3000)


@pytest.mark.parametrize("packet", [700, 701])
@pytest.mark.parametrize("program", ["brainflow", "gui"])
def test_one_lost_packet_is_one_gap_in_a_saved_daisy_file(tmp_path, program, packet):
    counts, packets = received(2, [packet])
    assert SampleCounter(2, 256).skips(counts) == [(350, 1)]
    table = np.zeros((len(counts), 32))
    table[:, 0], table[:, 30] = counts, 1.7e9 + packets / 250
    table[:, 1:17] = np.random.default_rng(0).normal(30_000, 20, (len(counts), 16))
    path, settings = tmp_path / "daisy.txt", []
    if program == "gui":
        header = "OpenBCI Raw EEG Data\nNumber of channels = 16\nSample Rate = 125 Hz"
        np.savetxt(path, table[:, :20], "%.3f", ", ", header=header, comments="%")
    else:
        np.savetxt(path, table, "%.6f", "\t")
        settings = ["rig.board=cyton-daisy"]
    recording = read_recording(path, load_config(None, settings))
    assert (recording.info.sfreq, recording.gaps) == (125, (350,))
