"""Tells a file that has lost samples from one that was sampled more slowly.

Both hold fewer samples per second than expected. Between two losses, however, the timestamps keep
the amplifier's true rate, and at each loss they step ahead for good. Where they are too irregular
to show that, or were smoothed, the mains supply serves as a clock: its peak lies at 50 or 60 Hz
only if the samples are read at their true rate.
"""

from dataclasses import replace

import numpy as np

from bci_online.reconcile.line_frequency import rates_that_fit_mains
from bci_online.reconcile.rate import (
    MAX_TIMESTAMP,
    STANDARD_RATES_HZ,
    MeasuredRate,
    SampleLoss,
    common_slope,
)

_MIN_PACKETS = 50
_CLOCK_TOLERANCE = 0.005
"""The relative difference between two rates that inexact clocks can explain."""
_MAX_JITTER = 0.4
"""Nine in ten packets must be this punctual, as a share of their length, for a loss to show."""
_MAX_LOSS_S = 0.25
"""A longer step is an interruption, which the measurement of the rate has already left out."""


def _packet_ends(seconds: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the last sample of each packet. Evenly stamped samples are a packet each."""
    intervals = np.diff(seconds)
    waits = intervals > 1.1 / sfreq
    if np.median(intervals) < 0.6 / sfreq and waits.any():
        return np.flatnonzero(waits)
    return np.arange(len(seconds))


def _from_steps(seconds: np.ndarray, measured: MeasuredRate) -> MeasuredRate | None:
    """Measure the rate between the lasting steps of the timestamps, if they show clear ones."""
    ends = _packet_ends(seconds, measured.sfreq)
    if len(ends) < _MIN_PACKETS:
        return None
    times, sizes = seconds[ends], np.diff(ends)
    waits = np.diff(times)
    period = float(np.quantile(waits / sizes, 0.4))
    packet_size = float(np.median(sizes))
    if period <= 0 or waits.min() < -_MAX_LOSS_S:
        return None
    for _ in range(3):
        # A packet that is merely late is followed by punctual ones, so it leaves no step in the
        # least offset that is still to come. Looking only a little ahead keeps out any drift.
        offsets = np.pad(times - ends * period, (0, 3), mode="edge")
        least = np.lib.stride_tricks.sliding_window_view(offsets, 4).min(axis=1)
        steps = np.diff(least)
        is_loss = steps > 0.6 * packet_size * period
        period = common_slope(ends.astype(float), times, np.cumsum(np.append(False, is_loss)))
        if period <= 0 or is_loss.mean() > 0.5:
            return None
    is_short = is_loss & (steps < max(_MAX_LOSS_S, 4.5 * packet_size * period))
    jitter = np.quantile(np.abs(waits - sizes * period)[~is_loss], 0.9)
    if not is_short.any() or jitter > _MAX_JITTER * packet_size * period:
        return None
    # Stamps that are rounded to about one period step by themselves, at regular distances.
    distances = np.diff(np.flatnonzero(is_loss))
    is_regular = len(distances) > _MIN_PACKETS and np.ptp(distances) <= 1
    if is_regular and np.median(steps[is_loss]) < 1.5 * period:
        return None
    n_lost = float(np.round(steps[is_short] / (packet_size * period)).sum() * packet_size)
    gaps = tuple((ends[:-1][is_loss] + 1).tolist())
    loss = SampleLoss(n_lost / (n_lost + len(seconds)), "the steps in its timestamps", gaps)
    return replace(measured, sfreq=1 / period, pause_s=packet_size * period, loss=loss)


def allow_for_loss(
    measured: MeasuredRate, timestamps: np.ndarray, eeg: np.ndarray, stated_hz: float
) -> MeasuredRate:
    """Correct a file's measured rate for the samples that it has lost.

    Parameters
    ----------
    measured : MeasuredRate
        What ``measure_rate`` made of the timestamps.
    timestamps : ndarray, shape (n_times,)
        In the unit that ``measured`` names.
    eeg : ndarray, shape (n_times, n_channels)
        Unfiltered EEG in any unit.
    stated_hz : float
        The rate that the file or ``rig.sfreq`` states, or 0.

    Returns
    -------
    MeasuredRate
        The amplifier's rate with its ``loss``, or the rate of ``measured`` if no loss shows.
    """
    usual = sorted({*STANDARD_RATES_HZ, stated_hz} - {0})
    valid = np.flatnonzero(np.abs(timestamps) < MAX_TIMESTAMP)
    seconds = (timestamps[valid] - timestamps[valid[0]]) / measured.ticks_per_s
    stepped = _from_steps(np.interp(np.arange(len(timestamps)), valid, seconds), measured)
    if stepped and any(abs(stepped.sfreq / hz - 1) < 2 * _CLOCK_TOLERANCE for hz in usual):
        return stepped
    if stated_hz and abs(measured.sfreq / stated_hz - 1) < _CLOCK_TOLERANCE:
        return measured

    own = stepped or measured
    higher = [hz for hz in usual if 1 + _CLOCK_TOLERANCE < hz / own.sfreq < 1.5]
    fitting = rates_that_fit_mains(eeg, [own.sfreq, *higher])
    if not fitting:
        return measured
    if fitting[0] == own.sfreq:
        return replace(own, fits_mains=True)
    # 50 Hz at one usual rate looks like 60 Hz at another, so the least loss is assumed.
    sfreq = stated_hz if stated_hz in fitting else float(fitting[0])
    loss = SampleLoss(1 - measured.sfreq / sfreq, "the mains peak in its samples")
    return replace(measured, sfreq=sfreq, loss=loss)
