import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bci_online.acquisition.timing import TimestampMonitor
from bci_online.reconcile.timeline import find_timestamp_gaps
from bci_online.storage.brainflow_boards import SampleCounter


def arrival_stamped(rng, lost_at=None, rate_error=0.0):
    """Chunks of 25 samples at 500 Hz, each stamped when it arrives, some of them late."""
    ready = np.arange(1, 201) * 0.05 * (1 + rate_error)
    if lost_at is not None:
        ready[lost_at:] += 0.1
    delays = rng.exponential(0.002, 200) + 0.04 * (rng.random(200) < 0.05)
    return [np.full(25, arrival) for arrival in ready + delays]


@given(st.integers(0, 2**31), st.sampled_from([-0.005, 0, 0.005]))
def test_jitter_and_drift_are_not_gaps_but_a_lasting_step_is(seed, rate_error):
    def gaps(chunks):
        monitor = TimestampMonitor(500, 0.25)
        return [k for k, stamps in enumerate(chunks) if monitor.check(stamps, stamps[-1]).gap]

    rng = np.random.default_rng(seed)
    assert gaps(arrival_stamped(rng, None, rate_error)) == []
    (noticed,) = gaps(arrival_stamped(rng, 100, rate_error))
    assert 100 <= noticed <= 106


def test_lag_is_judged_from_timestamps_on_any_clock():
    stamps = np.arange(50) / 500
    assert TimestampMonitor(500, 0.25).check(stamps, stamps[-1] + 2).n_stale == 50
    for skew in (0, -1.7e9, 1e4):
        monitor = TimestampMonitor(500, 0.25)
        assert monitor.check(stamps, stamps[-1] + skew).n_stale == 0
        assert monitor.check(stamps + 0.1, stamps[-1] + skew + 0.1 + 0.201).n_stale == 25


def test_a_long_backlog_after_a_stall_is_not_taken_for_another_clock():
    monitor, stamps = TimestampMonitor(500, 0.25), np.arange(50) / 500
    monitor.check(stamps, stamps[-1])
    monitor.reset()
    assert monitor.check(stamps + 0.1, 30.0).n_stale == 50


def test_bursts_in_a_file_are_not_gaps():
    assert find_timestamp_gaps(np.repeat(np.arange(20) * 0.5, 250), 500) == ()
    assert find_timestamp_gaps(np.delete(np.arange(5000) / 500, [700, 3000, 3001]), 500) == (
        700,
        2999,
    )


def test_counters_wrap_step_and_lose_precision():
    assert SampleCounter(2, 256).skips(np.array([252, 254, 0, 2, 8.0])) == [(4, 2)]
    assert (
        SampleCounter(exact_below=2**24).skips(
            np.float32(np.arange(2**24 - 3, 2**24 + 9)).astype(float)
        )
        == []
    )
