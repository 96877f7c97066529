"""Listens to a live source before it is used, and hands it on as it really is."""

from typing import NamedTuple

import numpy as np

from bci_online.acquisition.arrival_rate import Rate, RateMeter
from bci_online.acquisition.source import Chunk, Device
from bci_online.acquisition.timing import FOREIGN_CLOCK_S
from bci_online.clock import local_clock
from bci_online.config.rig import RigSettings
from bci_online.errors import SourceError
from bci_online.paradigm.markers import Marker
from bci_online.reconcile import EVERYWHERE, reconcile, unused_settings
from bci_online.reconcile.rate import RATE_TOLERANCE, Pace
from bci_online.streams import MIN_SFREQ, Finding, require_within_limits

_PROBE_S, _DOUBT_S, _FIRST_SAMPLES_S = 1.0, 5.0, 8.0
_READS_PER_S = 50
_JUDGE_EVERY_S = 0.25
_AHEAD_S = 0.25


class _Heard(NamedTuple):
    """What a stream's first seconds show."""

    samples: np.ndarray
    rate: Rate | None
    ticks_per_s: float
    skew_s: float

    def pace(self, expected: float) -> Pace | None:
        """In the form that the reconciling step takes."""
        if self.rate is None:
            return None
        # A rate that is off without being clearly wrong is left to the watch during the run.
        unclear = expected and not self.rate.wrong
        return Pace(self.rate.sfreq, self.ticks_per_s, 0.0, np.inf if unclear else 0.0)


class LiveSource:
    """A device with its true description, and timestamps in seconds."""

    live = True

    def __init__(self, device: Device, findings: list[Finding], heard: _Heard | None) -> None:
        self._device, self.info = device, device.info
        self.findings, self.notices = findings, device.notices
        self._ticks_per_s = heard.ticks_per_s if heard else 1.0
        self.skew_s = heard.skew_s if heard else 0.0
        """How far the sender's stamps were last seen to be behind the clock they should be on."""
        rate = heard.rate if heard else None
        self.true_sfreq = rate.sfreq if rate and rate.wrong else self.info.sfreq
        """Differs from ``info.sfreq`` only if the user goes on with a rate that is wrong."""

    def start(self) -> None:
        self._device.start()

    def read(self, n_wanted: int, timeout_s: float) -> Chunk:
        chunk = self._device.read(n_wanted, timeout_s)
        if self._ticks_per_s == 1:
            return chunk
        return chunk._replace(timestamps=chunk.timestamps / self._ticks_per_s)

    def clock_offset(self) -> float:
        return self._device.clock_offset()

    def observe(self, marker: Marker) -> None:
        self._device.observe(marker)

    def reopen(self) -> bool:
        return self._device.reopen()

    def close(self) -> None:
        self._device.close()


def open_device(device: Device, rig: RigSettings, *, strict: bool) -> LiveSource:
    """Reconcile a device's claims. It is released if that fails."""
    try:
        expected = rig.sfreq or device.info.sfreq
        # A played recording has been reconciled, and listening would use up its start.
        heard = None if device.info.cued else _listen(device, expected)
        samples, pace = (heard.samples, heard.pace(expected)) if heard else (None, None)
        device.info, findings = reconcile(device.info, rig, samples, pace, live=True, strict=strict)
        require_within_limits(device.info)
    except BaseException:
        device.close()
        raise
    name = device.info.name
    if heard and heard.skew_s:
        text = (
            f"{name} stamps its samples by a clock of its own, {abs(heard.skew_s):,.1f} s "
            f"{'behind' if heard.skew_s > 0 else 'ahead of'} this one. That is allowed for."
        )
        findings.append(Finding("time", "corrected", text))
    findings = [*device.findings, *findings, *unused_settings(rig, EVERYWHERE, name)]
    return LiveSource(device, findings, heard)


def _listen(device: Device, expected: float) -> _Heard:
    """A second if the rate is plainly right. Proving it wrong, or finding it, takes longer."""
    meter, parts, n_heard, lasts = RateMeter(), [], 0, []
    n_needed = round(_PROBE_S * (expected or MIN_SFREQ))
    first, judge_at, rate = np.inf, 0.0, None
    deadline = local_clock() + _FIRST_SAMPLES_S
    while True:
        chunk = device.read(max(1, n_needed // _READS_PER_S), 0.1)
        now = local_clock()
        if n_times := len(chunk.samples):
            n_lost = sum(gap.lost_s for gap in chunk.gaps) * device.info.sfreq
            meter.add(now, chunk.timestamps, n_lost=n_lost)
            parts.append(chunk.samples)
            lasts.append((now, chunk.timestamps.item(-1)))
            first, n_heard = min(first, now), n_heard + n_times
        if now >= max(judge_at, first + _PROBE_S) or now > deadline:
            judge_at, rate = now + _JUDGE_EVERY_S, meter.rate(expected, meter.ticks_per_s())
            right = rate and abs(rate.sfreq - expected) < expected * RATE_TOLERANCE / 2
            waited = now > min(first + _DOUBT_S, deadline)
            if (rate and rate.wrong) or (n_heard >= n_needed and (right or waited)):
                break
        if now > deadline:
            raise SourceError(
                f"{device.info.name} is connected but sent under {_PROBE_S:g} s of samples in "
                f"{_FIRST_SAMPLES_S:g} s. Check that the amplifier is on and streaming."
            )
    (times, stamps), ticks = np.array(lasts).T, meter.ticks_per_s()
    least_age = float(np.min(times - device.clock_offset() - stamps / ticks))
    own_clock = np.isfinite(least_age) and not -_AHEAD_S <= least_age <= FOREIGN_CLOCK_S
    return _Heard(np.vstack(parts), rate, ticks, least_age if own_clock else 0.0)
