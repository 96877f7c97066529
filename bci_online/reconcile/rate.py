"""Measures the sampling rate from timestamps, and checks the declared rate against it.

Timestamps are rarely evenly spaced. Many amplifiers deliver samples in bursts that are stamped on
arrival, recordings have gaps, and the unit may be anything from seconds to nanoseconds.
``measure_rate`` sees through all three. ``reconcile_rate`` then decides between the declared rate,
the setting ``rig.sfreq`` and the measurement, and gives its verdict in a ``Finding``.
"""

from dataclasses import dataclass, replace

import numpy as np

from bci_online.config.rig import RigSettings
from bci_online.errors import InputError
from bci_online.streams import Finding, StreamInfo, Verdict

RATE_TOLERANCE = 0.03
"""The relative difference up to which a measured rate agrees with a declared one."""
TIME_UNITS = {1.0: "seconds", 1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}
"""The units that timestamps may have, by how many of them make a second."""
MAX_TIMESTAMP = 1e20
"""A timestamp of this magnitude or more counts as missing, as NaN does."""
STANDARD_RATES_HZ = (
    *(100, 120, 125, 128, 160, 200, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 1200),
    *(2000, 2048, 2400, 2500, 4000, 4096, 4800, 5000, 8000, 8192),
)
"""The rates that amplifiers offer."""
_DEFAULT_EXPECTED_HZ = 630.0
"""The geometric mean of 20 Hz and 20 kHz. If no rate is declared, the timestamps are taken to be in
the unit that puts the rate within that range."""
_ROUTINE_PAUSE_EVERY_S = 2.0
"""A pause that comes at least this often is the wait between bursts. A rarer one is a gap."""
_MIN_TIMESTAMPS = 3
_MIN_PERIOD = 1e-12
"""Timestamps that advance by no more than this per sample stand still."""
_PLAUSIBLE_LOSS = 0.15
"""A rate that is up to this share under a usual one is more likely due to loss than real."""


@dataclass(frozen=True)
class SampleLoss:
    """The samples that are missing from a file.

    Attributes
    ----------
    share : float
        Their share of all that the amplifier took.
    evidence : str
        What shows the loss, worded for a message.
    gaps : tuple of int
        The first sample after each loss. It is empty if they cannot be placed.
    """

    share: float
    evidence: str
    gaps: tuple[int, ...] = ()


@dataclass(frozen=True)
class MeasuredRate:
    """A sampling rate that was measured from timestamps.

    Attributes
    ----------
    sfreq : float
        The measured rate in Hz.
    ticks_per_s : float
        How many of the timestamps' units make a second, such as 1000 for milliseconds.
    pause_s : float
        The longest routine interval between two timestamps, in seconds. It is the length of a burst
        if samples come in bursts, and otherwise the sampling period.
    tolerance : float
        The relative error that the measurement may have. It is larger after only a few bursts.
    loss : SampleLoss or None
        The lost samples that ``sfreq`` allows for, if any were found.
    fits_mains : bool
        Whether the mains peak confirms that no samples are missing from this rate.
    """

    sfreq: float
    ticks_per_s: float = 1.0
    pause_s: float = 0.0
    tolerance: float = RATE_TOLERANCE
    loss: SampleLoss | None = None
    fits_mains: bool = False

    def falls_short_of(self, sfreq: float) -> bool:
        """Return whether samples are, or may be, missing if they were taken at ``sfreq`` Hz."""
        return self.loss is not None or self.sfreq < sfreq * (1 - self.tolerance)

    @property
    def suspected_hz(self) -> float | None:
        """The standard rate of which this one may be the remainder after a loss, or None."""
        if self.standard_hz is not None or self.fits_mains:
            return None
        above = (hz for hz in STANDARD_RATES_HZ if 0 < 1 - self.sfreq / hz <= _PLAUSIBLE_LOSS)
        return next(above, None)

    def agrees_with(self, sfreq: float) -> bool:
        """Return whether the samples may have been taken at ``sfreq`` Hz."""
        return abs(self.sfreq / sfreq - 1) <= self.tolerance

    @property
    def nearest_standard_hz(self) -> float:
        """The closest of the rates that amplifiers offer."""
        return float(min(STANDARD_RATES_HZ, key=lambda rate: abs(rate - self.sfreq)))

    @property
    def standard_hz(self) -> float | None:
        """The standard amplifier rate within 1 % of the measurement, or None if there is none."""
        nearest = self.nearest_standard_hz
        return nearest if abs(nearest / self.sfreq - 1) < 0.01 else None

    @property
    def rounded_hz(self) -> float:
        """The standard rate if there is one, and otherwise the measurement to five digits."""
        if self.standard_hz is not None:
            return self.standard_hz
        return float(f"{self.sfreq:.5g}")


def _guess_ticks_per_s(period: float, expected_sfreq: float) -> float:
    """Choose the unit of time in which ``period`` comes closest to the expected sampling period."""
    if not expected_sfreq:
        expected_sfreq = _DEFAULT_EXPECTED_HZ
    log_ticks_per_s = np.log(period * expected_sfreq)
    return min(TIME_UNITS, key=lambda ticks: abs(np.log(ticks) - log_ticks_per_s))


def _rough_period(index: np.ndarray, timestamps: np.ndarray) -> float:
    """Estimate the period as the median over five blocks, which resists bursts and a few gaps."""
    edges = np.unique(np.linspace(0, len(index) - 1, 6).astype(int))
    block_periods = np.diff(timestamps[edges]) / np.diff(index[edges])
    median = float(np.median(block_periods))
    return median if median != 0 else float(block_periods.mean())


def common_slope(index: np.ndarray, timestamps: np.ndarray, segment: np.ndarray) -> float:
    """Regress time on sample index by least squares, with a separate intercept for each segment."""
    sizes = np.bincount(segment)

    def centre(values: np.ndarray) -> np.ndarray:
        return values - (np.bincount(segment, values) / sizes)[segment]

    x = centre(index)
    y = centre(timestamps - timestamps[0])
    return float(x @ y / (x @ x)) if x.any() else 0.0


def measure_rate(timestamps: np.ndarray, expected_sfreq: float = 0.0) -> MeasuredRate | None:
    """Measure the sampling rate from one timestamp per sample.

    The timestamps are cut into segments at every pause that is clearly longer than the routine
    ones. The sampling period is the slope that straight lines through all segments share.

    Parameters
    ----------
    timestamps : ndarray, shape (n_times,)
        In seconds, milliseconds, microseconds or nanoseconds. NaN values are skipped.
    expected_sfreq : float
        The declared rate in Hz, or 0 if there is none. It only helps to recognise the unit.

    Returns
    -------
    Pace or None
        The measurement, or None if there are too few timestamps or they do not advance.
    """
    index = np.flatnonzero(np.abs(timestamps) < MAX_TIMESTAMP)
    if len(index) < _MIN_TIMESTAMPS:
        return None
    timestamps = timestamps[index].astype(float)
    intervals = np.diff(timestamps) / np.diff(index)

    # In epochs that were joined end to end, time restarts again and again and so hardly advances.
    rough_period = _rough_period(index, timestamps)
    median_interval = float(np.median(intervals))
    time_restarts = rough_period < median_interval / 5
    if time_restarts:
        rough_period = median_interval
    if rough_period <= _MIN_PERIOD:
        return None

    # A routine pause occurs at least n_routine times, so it is the n_routine-th longest interval.
    duration_s = len(index) * rough_period / _guess_ticks_per_s(rough_period, expected_sfreq)
    n_routine = int(np.clip(duration_s / _ROUTINE_PAUSE_EVERY_S, 2, max(2, len(intervals) // 2)))
    pauses = intervals if time_restarts else np.abs(intervals)
    routine_pause = max(float(np.partition(pauses, -n_routine)[-n_routine]), rough_period)

    segment = np.cumsum(np.append(False, np.abs(intervals) > 1.5 * routine_pause))
    period = common_slope(index.astype(float), timestamps, segment)
    if period <= _MIN_PERIOD:
        return None
    ticks_per_s = _guess_ticks_per_s(period, expected_sfreq)

    # Bursts make a staircase. A line fitted to n stairs is too flat by a share of 1 / n², and by
    # more if the last stair is unfinished.
    n_bursts = len(index) * period / routine_pause
    tolerance = max(RATE_TOLERANCE, min(2 / n_bursts**2, 1.0))
    return MeasuredRate(ticks_per_s / period, ticks_per_s, routine_pause / ticks_per_s, tolerance)


_Decision = tuple[float, Verdict, str]
"""The rate to use in Hz, the verdict, and the sentence that explains it."""


def _decide_unstated_rate(
    opening: str, measured: MeasuredRate | None, live: bool, check: bool
) -> _Decision:
    """Use the measured rate for a file that states none. ``opening`` starts the message."""
    if measured is None:
        raise InputError(
            f"{opening} and has no timestamps that show one. Give it with --set rig.sfreq=HZ."
        )
    if live:
        raise InputError(
            f"{opening} (its nominal rate is 0) and sends {measured.sfreq:.1f} Hz. If it is "
            "regularly sampled, give the exact rate, as in "
            f"--set rig.sfreq={measured.nearest_standard_hz:g}."
        )
    text = f"{opening}; its timestamps show {measured.rounded_hz:g} Hz."
    if measured.loss is not None:
        text = (
            f"{opening}; allowing for lost samples, it is read at {measured.rounded_hz:g} Hz, as "
            f"with --set rig.sfreq={measured.rounded_hz:g}."
        )
    elif usual_hz := measured.suspected_hz:
        text += (
            f" That is no usual rate, and the true one cannot be settled. Probably it is "
            f"{usual_hz:g} Hz and {1 - measured.sfreq / usual_hz:.1%} of the samples were lost: "
            f"then pass --set rig.sfreq={usual_hz:g}, and otherwise "
            f"--set rig.sfreq={measured.rounded_hz:g}."
        )
        # Random losses hardly ever leave a whole number, so such a rate is used.
        is_whole = abs(measured.sfreq - round(measured.sfreq)) < 0.005
        return measured.rounded_hz, "refused" if check and not is_whole else "noted", text
    return measured.rounded_hz, "corrected", text


def _decide_contradicted_rate(
    opening: str, stated_hz: float, rig: RigSettings, measured: MeasuredRate, live: bool
) -> _Decision:
    """Keep, correct or refuse a stated rate that the measurement contradicts."""
    evidence = "it sends" if live else "its timestamps show"
    conflict = f"{opening}, but {evidence} {measured.sfreq:.1f} Hz"
    if not rig.check_rate:
        text = f"{conflict}. rig.check_rate is off, so {stated_hz:g} Hz is used."
        return stated_hz, "noted", text
    standard_hz = measured.standard_hz
    if not live and rig.sfreq and measured.suspected_hz and measured.sfreq < stated_hz:
        text = (
            f"{conflict}. Unless they are wrong, {1 - measured.sfreq / stated_hz:.1%} of the "
            "samples were lost, at places that cannot be found."
        )
        return stated_hz, "noted", text
    if not live and rig.sfreq and standard_hz is None:
        text = f"{conflict}. That is no usual rate, so the timestamps are not believed."
        return stated_hz, "noted", text
    if not live and not rig.sfreq and standard_hz is not None:
        text = (
            f"{conflict}. It is read at {standard_hz:g} Hz. To keep {stated_hz:g} Hz, pass "
            "--set rig.check_rate=false."
        )
        return standard_hz, "corrected", text
    text = (
        f"{conflict}. Every frequency and duration would be wrong. If that is the true rate, pass "
        f"--set rig.sfreq={measured.rounded_hz:g}. Otherwise samples are being lost or wrongly "
        "stamped; --set rig.check_rate=false goes on regardless."
    )
    return stated_hz, "refused", text


def _decide_rate(
    info: StreamInfo, rig: RigSettings, measured: MeasuredRate | None, live: bool
) -> _Decision:
    """Compare the stated rate, which is ``rig.sfreq`` or else the declared, with the measured."""
    declared = f"{info.sfreq:g} Hz" if info.sfreq else "no sampling rate"
    opening = f"{info.name} declares {declared}"
    stated_hz = rig.sfreq if rig.sfreq else info.sfreq
    if not stated_hz:
        return _decide_unstated_rate(opening, measured, live, rig.check_rate)

    verdict: Verdict = "agreed"
    if stated_hz != info.sfreq:
        verdict = "corrected"
        opening += f"; rig.sfreq makes it {stated_hz:g} Hz"
    if measured is None:
        return stated_hz, verdict, f"{opening} (no timestamps to check it against)."
    if measured.agrees_with(stated_hz):
        return stated_hz, verdict, f"{opening} ({measured.sfreq:.1f} Hz measured)."
    return _decide_contradicted_rate(opening, stated_hz, rig, measured, live)


def _loss_finding(name: str, loss: SampleLoss) -> Finding:
    """Report how much was lost, and whether the places are known."""
    text = f"{name} has lost {100 * loss.share:.2g}% of its samples, going by {loss.evidence}."
    if not loss.gaps:
        text += " The timestamps do not show where, so a window may span a loss."
    return Finding("time", "noted", text)


def reconcile_rate(
    info: StreamInfo, rig: RigSettings, measured: MeasuredRate | None, *, live: bool
) -> tuple[StreamInfo, list[Finding]]:
    """Decide the sampling rate of a source.

    Parameters
    ----------
    info : StreamInfo
        The source. Its ``sfreq`` is the declared rate, or 0 if it declares none.
    rig : RigSettings
        ``sfreq`` replaces the declared rate. With ``check_rate`` off, a conflict is only noted.
    measured : MeasuredRate or None
        What the timestamps show, if there are usable ones.
    live : bool
        Whether the source is a live stream. A file's timestamps may correct its header, but a live
        stream has been observed too briefly for that.

    Returns
    -------
    info : StreamInfo
        The source with the rate to use.
    findings : list of Finding
        The verdict on the rate, and findings on lost samples and timestamps not in seconds.

    Raises
    ------
    InputError
        If no rate is stated, and the source is live or has no usable timestamps.
    """
    sfreq, verdict, text = _decide_rate(info, rig, measured, live)
    findings = [Finding("rate", verdict, text)]
    if measured is not None and measured.loss is not None:
        findings.append(_loss_finding(info.name, measured.loss))
    if measured is not None and measured.ticks_per_s != 1:
        text = (
            f"The timestamps of {info.name} are in {TIME_UNITS[measured.ticks_per_s]}, not seconds."
        )
        findings.append(Finding("time", "corrected", text))
    return replace(info, sfreq=sfreq), findings
