"""Rate, bursts and lateness, on simulated arrivals with no clock involved."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_online.acquisition.arrival_rate import BurstMeter, RateMeter
from bci_online.acquisition.timing import TimestampMonitor

SFREQ, PACKET, TIMEOUT_S = 250, 16, 0.1
STAMPINGS = ("taken", "counted", "chunk", "sample")
seeds, stampings = st.integers(0, 2**31), st.sampled_from(STAMPINGS)


def send(rng, taken, size, stamping, *, kept=1.0, busy=0.0, stall=(0, 0)):
    """When each sample arrives, its stamp, and when it was taken. Whole chunks may be lost."""
    taken = taken[: len(taken) // size * size].reshape(-1, size)
    taken = taken[rng.random(len(taken)) < kept]
    n = len(taken)
    sent = taken[:, -1] + rng.exponential(5e-4, n) + (rng.random(n) < busy) * rng.uniform(0, 0.1, n)
    sent[(stall[0] < sent) & (sent < stall[1])] = stall[1]
    pushed = np.arange(taken.size) * (1.5e-4 if stamping == "sample" else 1e-6)
    arrive = np.maximum.accumulate(np.repeat(sent, size) - pushed) + pushed
    stamps = {
        "taken": taken.ravel(),
        "counted": np.arange(taken.size) / SFREQ,
        "chunk": (arrive.reshape(-1, size)[:, -1:] - np.arange(size)[::-1] / SFREQ).ravel(),
        "sample": arrive,
    }
    return arrive, stamps[stamping], taken.ravel()


def reads(arrive):
    """The time and the samples of each read that waits for a packet or a tenth of a second."""
    now, at = 0.0, 0
    while at + PACKET < len(arrive):
        now = min(max(now, arrive[at + PACKET - 1]), now + TIMEOUT_S) + 5e-5
        stop = int(np.searchsorted(arrive, now))
        yield now, slice(at, stop)
        at = stop


def verdicts(arrive, stamps):
    """The rate as judged four times a second, with the time."""
    meter, monitor, due = RateMeter(), TimestampMonitor(SFREQ, 0.25), 0.0
    for now, part in reads(arrive):
        if len(chunk := stamps[part]):
            meter.add(now, chunk, age_s=monitor.check(chunk, now).age_s)
            if now > due and (rate := meter.rate(SFREQ)):
                due = now + 0.25
                yield now, rate


def evenly(sfreq, duration_s=12):
    return np.arange(0, duration_s, 1 / sfreq)


@pytest.mark.parametrize("stamping", STAMPINGS)
@pytest.mark.parametrize("size", [1, 5, 32])
@pytest.mark.parametrize("sfreq", [125, 200, 235, 265, 500])
def test_a_wrong_rate_is_found_however_it_is_stamped(sfreq, size, stamping):
    arrive, stamps, _ = send(np.random.default_rng(sfreq), evenly(sfreq), size, stamping)
    at, rate = next((now, rate) for now, rate in verdicts(arrive, stamps) if rate.wrong)
    assert at < 5 and rate.sfreq == pytest.approx(sfreq, rel=0.01)


@given(seeds, st.sampled_from([125, 500]), stampings)
def test_a_wrong_rate_is_found_in_bursts_and_after_a_change(seed, sfreq, stamping):
    rng = np.random.default_rng(seed)
    bursty = send(rng, evenly(sfreq), round(0.48 * sfreq), stamping)[:2]
    assert any(rate.wrong for _, rate in verdicts(*bursty))
    changing = send(rng, np.append(evenly(SFREQ, 10), 10 + evenly(sfreq)), 5, stamping)[:2]
    assert 10 < next(now for now, rate in verdicts(*changing) if rate.wrong) < 17


@given(seeds, st.sampled_from([245, 250, 255]), st.sampled_from([1, 5, 32, 120]), stampings)
def test_bursts_a_busy_computer_and_a_backlog_are_no_wrong_rate(seed, sfreq, size, stamping):
    rng = np.random.default_rng(seed)
    stall = np.cumsum(rng.uniform((0, 0.3), (8, 4)))
    arrive, stamps, _ = send(rng, evenly(sfreq, 20), size, stamping, busy=0.05, stall=stall)
    assert [rate for _, rate in verdicts(arrive, stamps) if rate.wrong] == []


@given(seeds, st.sampled_from(["taken", "chunk"]))
def test_lost_samples_are_no_wrong_rate(seed, stamping):
    rng, taken = np.random.default_rng(seed), evenly(SFREQ, 20)
    often = send(rng, taken, 5, stamping, kept=0.93)
    once = send(rng, np.delete(taken, np.s_[1500:2200]), 5, stamping)
    for arrive, stamps, _ in (often, once):
        assert [rate for _, rate in verdicts(arrive, stamps) if rate.wrong] == []


def test_a_long_stall_on_a_very_busy_computer_is_no_wrong_rate():
    for seed in range(25):
        rng = np.random.default_rng([seed, SFREQ, 1])
        stall = np.cumsum(rng.uniform((0, 0.3), (8, 4)))
        arrive, stamps, _ = send(rng, evenly(SFREQ, 20), 1, "taken", busy=0.2, stall=stall)
        assert [rate for _, rate in verdicts(arrive, stamps) if rate.wrong] == []


def test_a_backlog_that_drains_slowly_is_no_wrong_rate():
    taken = evenly(SFREQ, 20)
    arrive = np.maximum(taken, (taken > 2) * (4 + (taken - 2) / 1.2))
    assert [rate for _, rate in verdicts(arrive, taken) if rate.wrong] == []


@pytest.mark.parametrize("ticks", [1, 1e3, 1e6, 1e9])
def test_the_unit_of_the_stamps_is_found(ticks):
    arrive, stamps, _ = send(np.random.default_rng(0), evenly(SFREQ, 3), 120, "sample")
    meter = RateMeter()
    for now, part in reads(arrive):
        if len(chunk := stamps[part]):
            meter.add(now, (1.7e9 + chunk) * ticks)
    assert meter.ticks_per_s() == ticks


@pytest.mark.parametrize("stamping", STAMPINGS)
@pytest.mark.parametrize("size", [5, 120, 175])
def test_a_burst_is_measured_and_late_however_it_is_stamped(size, stamping):
    arrive, stamps, taken = send(np.random.default_rng(1), evenly(SFREQ), size, stamping)
    monitor, bursts, longest_s = TimestampMonitor(SFREQ, 0.25), BurstMeter(SFREQ), 0.0
    for now, part in reads(arrive):
        n_times = part.stop - part.start
        longest_s = max(longest_s, bursts.add(now, n_times, timed_out=n_times < PACKET))
        if n_times:
            _, n_stale, gap = monitor.check(stamps[part], now)
            ages = now - taken[part]
            if now > 3:
                assert gap is None
                assert (ages[n_stale:] < 0.3).all() and (ages[:n_stale] > 0.2).all()
    assert round(longest_s * SFREQ) in ([size] if size > PACKET else range(PACKET, PACKET + size))


@pytest.mark.parametrize("error_s", [-1.7e9, -300, 0, 300])
def test_a_clock_of_the_senders_own_is_followed_as_it_drifts(error_s):
    monitor, drift = TimestampMonitor(SFREQ, 0.25), 1e-4 * bool(error_s)
    for taken in evenly(SFREQ, 3000).reshape(-1, 50):
        stamps = taken * (1 - drift) - error_s
        assert monitor.check(stamps, taken[-1] + 0.001).n_stale == 0
    assert stamps[-1] + monitor.skew_s == pytest.approx(taken[-1], abs=0.002)
