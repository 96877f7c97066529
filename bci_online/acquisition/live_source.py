"""Checks what a live device declares against its first seconds of signal.

Devices often declare a wrong unit, no channel labels or a wrong sampling rate, and some stamp their
samples in milliseconds or by a clock of their own. ``open_device`` measures what really arrives,
applies the user's ``rig`` settings, and returns a source whose description can be trusted.
"""

from typing import NamedTuple

import numpy as np
from typing_extensions import override

from bci_online.acquisition.arrival_rate import Rate, RateMeter
from bci_online.acquisition.source import Chunk, Device, Source
from bci_online.acquisition.timing import FOREIGN_CLOCK_S
from bci_online.clock import local_clock
from bci_online.config.rig import RigSettings
from bci_online.errors import SourceError
from bci_online.paradigm.markers import Marker
from bci_online.reconcile import COMMON_SETTINGS, reconcile, unused_settings
from bci_online.reconcile.rate import RATE_TOLERANCE, MeasuredRate
from bci_online.streams import MIN_SFREQ, Finding, require_within_limits

_MIN_PROBE_S = 1.0
"""How long the device is probed if its rate is plainly right."""
_MAX_PROBE_S = 5.0
"""How long it is probed, from its first sample on, if the rate stays in doubt."""
_PROBE_TIMEOUT_S = 8.0
_READS_PER_S = 50
_READ_TIMEOUT_S = 0.1
_ESTIMATE_EVERY_S = 0.25
_MAX_AHEAD_S = 0.25
"""Timestamps that lie further in the future than this come from another clock."""


class _Probe(NamedTuple):
    """What a device's first seconds of signal show."""

    samples: np.ndarray
    """The raw samples, of shape (n_times, n_channels)."""
    rate: Rate | None
    ticks_per_s: float
    """How many units of the timestamps make a second."""
    skew_s: float
    """How far the sender's own clock is behind ours, or 0 if it uses ours."""

    def pace(self, expected: float) -> MeasuredRate | None:
        """Return the measured rate in the form that ``reconcile`` takes."""
        if self.rate is None:
            return None
        # A rate that is off without being clearly wrong is accepted here, and watched in the run.
        tolerance = np.inf if expected and not self.rate.wrong else 0.0
        return MeasuredRate(self.rate.sfreq, self.ticks_per_s, 0.0, tolerance)


class LiveSource(Source):
    """A device whose description has been checked, and whose timestamps are in seconds.

    Use ``open_device`` to make one.

    Attributes
    ----------
    findings : list of Finding
        The result of each check that was made when it was opened.
    notices : list of str
        The device's own list of what has happened to the connection.
    skew_s : float
        By how many seconds the timestamps were last seen to be behind the clock that they are
        supposed to be on. It is 0 unless the sender has a clock of its own.
    true_sfreq : float
        The real rate in Hz. It differs from ``info.sfreq`` only if the user goes on with a rate
        that was found to be wrong.
    measures_gaps : bool
        Whether the device reports every loss with its length, so that a pause for which it reports
        none was only a delay.
    """

    live = True

    def __init__(self, device: Device, findings: list[Finding], probe: _Probe | None) -> None:
        self._device = device
        self.info = device.info
        self.findings = findings
        self.notices = device.notices
        self.measures_gaps: bool = getattr(device, "measures_gaps", False)
        self._ticks_per_s = probe.ticks_per_s if probe else 1.0
        self.skew_s = probe.skew_s if probe else 0.0
        rate = probe.rate if probe else None
        self.true_sfreq = rate.sfreq if rate and rate.wrong else self.info.sfreq

    @override
    def start(self) -> None:
        self._device.start()

    @override
    def read(self, n_wanted: int, timeout_s: float) -> Chunk:
        chunk = self._device.read(n_wanted, timeout_s)
        if self._ticks_per_s == 1:
            return chunk
        return chunk._replace(timestamps=chunk.timestamps / self._ticks_per_s)

    @override
    def clock_offset(self) -> float:
        return self._device.clock_offset()

    @override
    def observe(self, marker: Marker) -> None:
        self._device.observe(marker)

    @override
    def reopen(self) -> bool:
        return self._device.reopen()

    @override
    def close(self) -> None:
        self._device.close()


def open_device(device: Device, rig: RigSettings, *, strict: bool) -> LiveSource:
    """Read a few seconds from a device, and check its rate, labels, units and clock.

    Parameters
    ----------
    device : Device
        A connected device. Its ``info`` is replaced by the corrected description. It is closed if
        this function fails.
    rig : RigSettings
        The user's corrections to what the device declares.
    strict : bool
        If False, a wrong rate or implausible units are only reported among the findings.

    Returns
    -------
    LiveSource
        The device, ready for a run.

    Raises
    ------
    SourceError
        If the device sends too few samples.
    InputError
        If the signal contradicts the description, or the stream is beyond our limits.
    """
    try:
        expected = rig.sfreq if rig.sfreq else device.info.sfreq
        # A played recording was checked when it was read, and probing would use up its start.
        probe = None if device.info.cued else _probe(device, expected)
        samples = probe.samples if probe else None
        pace = probe.pace(expected) if probe else None
        device.info, findings = reconcile(device.info, rig, samples, pace, live=True, strict=strict)
        require_within_limits(device.info)
    except BaseException:
        device.close()
        raise
    name = device.info.name
    if probe and probe.skew_s:
        text = (
            f"{name} stamps its samples by a clock of its own, {abs(probe.skew_s):,.1f} s "
            f"{'behind' if probe.skew_s > 0 else 'ahead of'} this one. That is allowed for."
        )
        findings.append(Finding("time", "corrected", text))
    findings = [*device.findings, *findings, *unused_settings(rig, COMMON_SETTINGS, name)]
    return LiveSource(device, findings, probe)


def _probe(device: Device, expected: float) -> _Probe:
    """Read until the rate is plainly right, is proven wrong, or has stayed in doubt for long."""
    meter = RateMeter()
    parts = []
    arrivals = []
    n_received = 0
    n_needed = round(_MIN_PROBE_S * (expected if expected else MIN_SFREQ))
    first_sample_at = np.inf
    next_estimate_at = 0.0
    deadline = local_clock() + _PROBE_TIMEOUT_S
    while True:
        chunk = device.read(max(1, n_needed // _READS_PER_S), _READ_TIMEOUT_S)
        now = local_clock()
        if len(chunk.samples):
            n_lost = sum(gap.lost_s for gap in chunk.gaps) * device.info.sfreq
            meter.add(now, chunk.timestamps, n_lost=n_lost)
            parts.append(chunk.samples)
            arrivals.append((now, chunk.timestamps.item(-1)))
            first_sample_at = min(first_sample_at, now)
            n_received += len(chunk.samples)
        if now >= max(next_estimate_at, first_sample_at + _MIN_PROBE_S) or now > deadline:
            next_estimate_at = now + _ESTIMATE_EVERY_S
            rate = meter.rate(expected, meter.ticks_per_s())
            if rate is not None and rate.wrong:
                break
            right = rate is not None and abs(rate.sfreq - expected) < expected * RATE_TOLERANCE / 2
            time_is_up = now > min(first_sample_at + _MAX_PROBE_S, deadline)
            if n_received >= n_needed and (right or time_is_up):
                break
        if now > deadline:
            raise SourceError(
                f"{device.info.name} is connected but sent under {_MIN_PROBE_S:g} s of samples in "
                f"{_PROBE_TIMEOUT_S:g} s. Check that the amplifier is on and streaming."
            )
    ticks_per_s = meter.ticks_per_s()
    skew_s = _clock_skew(arrivals, device.clock_offset(), ticks_per_s)
    return _Probe(np.vstack(parts), rate, ticks_per_s, skew_s)


def _clock_skew(arrivals: list[tuple[float, float]], offset_s: float, ticks_per_s: float) -> float:
    """Return how far a sender's own clock is behind, from (arrival time, last timestamp) pairs."""
    times, stamps = np.array(arrivals).T
    min_age_s = float(np.min(times - offset_s - stamps / ticks_per_s))
    own_clock = np.isfinite(min_age_s) and not -_MAX_AHEAD_S <= min_age_s <= FOREIGN_CLOCK_S
    return min_age_s if own_clock else 0.0
