"""The recentering of one run goes on exactly in the next, and ignores voided trials."""

import numpy as np

from bci_online.decoding.recentering import Adaptation
from bci_online.decoding.recipe import Recentering
from bci_online.decoding.trial_recentering import TrialRecentering


def new_tracker(start=None):
    return TrialRecentering(start or Adaptation((np.eye(3),)), Recentering(), None, cold=False)


def run_trial(tracker, seed, gain=1.0, counts=True):
    for x in np.random.default_rng(seed).standard_normal((4, 50, 3)) * (gain, 1, 1):
        tracker.recentre([x.T @ x / len(x)], task=True, as_tangent_vectors=False)
    tracker.end_trial(counts=counts)


def test_a_tracker_resumed_amid_a_change_finds_it_as_an_uninterrupted_one_does():
    uninterrupted = new_tracker()
    for seed, gain in enumerate([1.0] * 10 + [2.0] * 2):
        run_trial(uninterrupted, seed, gain)
    resumed = new_tracker(uninterrupted.adaptation())
    for tracker in (uninterrupted, resumed):
        run_trial(tracker, 12, 2.0)
        assert [gains.argmax() for gains in tracker.changes] == [0]
    np.testing.assert_array_equal(resumed.whiteners, uninterrupted.whiteners)


def test_a_voided_trial_leaves_no_trace_in_the_reference():
    plain, with_void = new_tracker(), new_tracker()
    run_trial(with_void, 1, gain=5.0, counts=False)
    for tracker in (plain, with_void):
        run_trial(tracker, 0)
    np.testing.assert_array_equal(with_void.whiteners, plain.whiteners)
    assert not np.allclose(plain.whiteners[0], np.eye(3))
