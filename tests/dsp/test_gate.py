"""Each kind of bad signal is rejected, with the channel at fault."""

import numpy as np
import pytest
from scipy import signal

from bci_online.dsp.filters import band_powers, design_bandpass, prepare_band_powers, prepare_filter
from bci_online.dsp.gate import Status, gate_packet, gate_packets
from bci_online.dsp.muscle import design_muscle_filters, initial_state

pytestmark = pytest.mark.usefixtures("both_implementations")
N_EEG, N_TIMES = 10, 16
EOG = N_EEG
BURST = np.sin(2 * np.pi * 16 * np.arange(N_TIMES) / 256)


def gate_arguments():
    sos = design_bandpass((8, 30), 256.0)
    limits = np.array([0.01, 5e4, 300.0, 12.0, 100.0, np.inf, 0.75])
    channels = np.arange(N_EEG + 1), np.ones(N_EEG + 1)
    filters = *prepare_filter(sos, N_EEG), *prepare_filter(sos, 1)
    no_muscle = *prepare_band_powers([], [], N_EEG), *initial_state(0, N_EEG)
    return *channels, limits, np.zeros(N_EEG), *filters, *no_muscle


def verdicts(samples):
    """Each packet's status and channel, which one call must give just as packet by packet."""
    edges, arguments = np.arange(0, len(samples) + 1, N_TIMES), gate_arguments()
    one_by_one, restart = [], True
    for packet in np.split(samples, edges[1:-1]):
        _, status, channel, _ = gate_packet(packet, restart, *arguments)
        one_by_one.append([status, channel])
        restart = status == Status.INVALID
    known = np.zeros(len(one_by_one), np.int64)
    assert gate_packets(samples, edges, known, gate_arguments())[:, :2].tolist() == one_by_one
    return one_by_one


def noise(n_packets):
    return np.random.default_rng(0).standard_normal((n_packets * N_TIMES, N_EEG + 1)) * 10


@pytest.mark.parametrize(
    ("channel", "values", "status"),
    [
        (9, np.where(np.arange(N_TIMES) == 3, np.nan, BURST), Status.INVALID),
        (2, -2e7 + BURST, Status.INVALID),
        (EOG, np.inf, Status.INVALID),
        (8, 3.0, Status.FLAT),
        (8, -2000.0, Status.RAILED),
        (0, 6e4 + BURST, Status.RAILED),
        (5, 200 * BURST, Status.ARTIFACT),
        (EOG, 300 * BURST, Status.EOG),
    ],
)
def test_a_fault_is_named_with_its_channel(channel, values, status):
    samples = noise(21)
    samples[-N_TIMES:, channel] = values
    assert verdicts(samples) == [[Status.OK, -1]] * 20 + [[status, channel]]


def test_the_filter_restarts_after_an_invalid_packet_so_a_new_offset_is_no_artifact():
    samples = noise(12)
    samples[5 * N_TIMES, 1] = np.nan
    samples[-N_TIMES:, 1] = 1000 * BURST
    samples[6 * N_TIMES :] += 5000
    assert verdicts(samples)[6:] == [[Status.OK, -1]] * 5 + [[Status.ARTIFACT, 1]]


def test_a_huge_pop_does_not_hide_a_smaller_one_that_follows():
    samples = noise(41)
    samples[20 * N_TIMES : 21 * N_TIMES, 4] = 3000 * BURST
    samples[-N_TIMES:, 4] = 250 * BURST
    assert verdicts(samples)[-2:] == [[Status.OK, -1], [Status.ARTIFACT, 4]]


@pytest.mark.parametrize("sfreq", [125, 200, 512])
def test_band_powers_equal_scipys(sfreq):
    x = noise(8)[:, :5].copy() + 5000
    notches, bands = design_muscle_filters(sfreq)
    filters = [np.vstack([*notches, band]) for band in bands]
    out = np.zeros((1 + len(filters), 8))
    band_powers(*prepare_band_powers(notches, bands, 5), x, True, out)
    for sos, ours in zip(filters, out[1:], strict=True):
        theirs = signal.sosfilt(sos, x - x[0], axis=0)
        np.testing.assert_allclose(ours[:5], np.mean(theirs**2, axis=0), rtol=1e-9)
        assert np.abs(signal.sosfreqz(sos, [10, 50, 60], fs=sfreq)[1]).max() < 0.1
