"""The sampling rate: as declared, as set, and as the timestamps show it."""

from dataclasses import dataclass, replace

import numpy as np

from bci_online.config.rig import RigSettings
from bci_online.errors import InputError
from bci_online.streams import Finding, StreamInfo, Verdict

RATE_TOLERANCE = 0.03
TICKS = {1.0: "seconds", 1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}
_USUAL_RATES = (
    *(100, 120, 125, 128, 160, 200, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 1200),
    *(2000, 2048, 2400, 2500, 4000, 4096, 4800, 5000, 8000, 8192),
)
_MIDDLE_RATE = 630.0
"""With no other hint, the unit of time is the one that gives 20 Hz to 20 kHz."""
_ROUTINE_EVERY_S = 2.0
"""A pause that comes this often is how the samples are sent. A rarer one is a gap."""
_LEAST_STAMPS = 3


@dataclass(frozen=True)
class Pace:
    """What a stretch of timestamps shows."""

    sfreq: float
    ticks_per_s: float = 1.0
    pause_s: float = 0.0
    """The longest routine interval between two stamps: a burst's length, or one sample's."""
    tolerance: float = RATE_TOLERANCE
    """Wider when the stretch holds too few bursts to tell."""

    def allows(self, sfreq: float) -> bool:
        """Whether the samples may have been taken at this rate."""
        return abs(self.sfreq / sfreq - 1) <= self.tolerance

    @property
    def nearest_usual(self) -> float:
        """The closest of the rates that amplifiers offer."""
        return float(min(_USUAL_RATES, key=lambda rate: abs(rate - self.sfreq)))

    @property
    def usual(self) -> float | None:
        """That rate, if this clearly is it."""
        return self.nearest_usual if abs(self.nearest_usual / self.sfreq - 1) < 0.01 else None

    @property
    def rounded(self) -> float:
        """The usual rate, or else the measured one to five digits."""
        return self.usual or float(f"{self.sfreq:.5g}")


def _ticks_per_s(per_sample: float, expected_sfreq: float) -> float:
    stamps_per_s = np.log(per_sample * (expected_sfreq or _MIDDLE_RATE))
    return min(TICKS, key=lambda ticks: abs(np.log(ticks) - stamps_per_s))


def _slope(index: np.ndarray, stamps: np.ndarray, stretch: np.ndarray) -> float:
    """Of one line per unbroken stretch, all parallel."""
    sizes = np.bincount(stretch)
    x, y = (v - (np.bincount(stretch, v) / sizes)[stretch] for v in (index, stamps - stamps[0]))
    return float(x @ y / (x @ x)) if x.any() else 0.0


def measure(stamps: np.ndarray, expected_sfreq: float = 0.0) -> Pace | None:
    """The pace of one timestamp per sample, despite bursts and gaps; None if they stand still."""
    index = np.flatnonzero(np.abs(stamps) < 1e20)
    if len(index) < _LEAST_STAMPS:
        return None
    stamps = stamps[index].astype(float)
    # The median over a few long blocks is moved neither by bursts nor by a gap or two.
    edges = np.unique(np.linspace(0, len(index) - 1, 6).astype(int))
    blocks = np.diff(stamps[edges]) / np.diff(index[edges])
    steps = np.diff(stamps) / np.diff(index)
    rough, usual_step = float(np.median(blocks)) or float(blocks.mean()), float(np.median(steps))
    # Epochs joined end to end start their time afresh, and so get nowhere.
    restarting = rough < usual_step / 5
    if not (rough := usual_step if restarting else rough) > 1e-12:
        return None
    duration_s = len(index) * rough / _ticks_per_s(rough, expected_sfreq)
    rank = int(np.clip(duration_s / _ROUTINE_EVERY_S, 2, max(2, len(steps) // 2)))
    sizes = steps if restarting else np.abs(steps)
    routine = max(float(np.partition(sizes, -rank)[-rank]), rough)
    stretch = np.cumsum(np.append(False, np.abs(steps) > 1.5 * routine))
    if not (per_sample := _slope(index.astype(float), stamps, stretch)) > 1e-12:
        return None
    ticks = _ticks_per_s(per_sample, expected_sfreq)
    n_bursts = len(index) * per_sample / routine
    # A line through so many stairs is too flat by 1 / n², and more if the last is unfinished.
    tolerance = max(RATE_TOLERANCE, min(2 / n_bursts**2, 1.0))
    return Pace(ticks / per_sample, ticks, routine / ticks, tolerance)


def _decide(
    name: str, declared: float, rig: RigSettings, pace: Pace | None, live: bool
) -> tuple[float, Verdict, str]:
    declares = f"{name} declares " + (f"{declared:g} Hz" if declared else "no sampling rate")
    claimed = rig.sfreq or declared
    if pace is None and not claimed:
        raise InputError(
            f"{declares} and has no timestamps that show one. Give it with --set rig.sfreq=HZ."
        )
    shown = f"{pace.sfreq:.1f} Hz" if pace else ""
    if pace is not None and not claimed:
        if live:
            raise InputError(
                f"{declares} (its nominal rate is 0) and sends {shown}. If it is regularly "
                f"sampled, give the exact rate, as in --set rig.sfreq={pace.nearest_usual:g}."
            )
        return pace.rounded, "corrected", f"{declares}; its timestamps show {pace.rounded:g} Hz."
    says = declares if claimed == declared else f"{declares}; rig.sfreq makes it {claimed:g} Hz"
    if pace is None or pace.allows(claimed):
        measured = f" ({shown} measured)" if pace else " (no timestamps to check it against)"
        return claimed, "agreed" if claimed == declared else "corrected", f"{says}{measured}."
    clash = f"{says}, but {'it sends' if live else 'its timestamps show'} {shown}"
    if not rig.check_rate:
        return claimed, "noted", f"{clash}. rig.check_rate is off, so {claimed:g} Hz is used."
    if not live and rig.sfreq and not pace.usual:
        return claimed, "noted", f"{clash}. That is no usual rate, so they are not believed."
    if not live and not rig.sfreq and pace.usual:
        keep = f"To keep {claimed:g} Hz, pass --set rig.check_rate=false."
        return pace.usual, "corrected", f"{clash}. It is read at {pace.usual:g} Hz. {keep}"
    advice = (
        f"Every frequency and duration would be wrong. If that is the true rate, pass --set "
        f"rig.sfreq={pace.rounded:g}. Otherwise samples are being lost or wrongly stamped; "
        "--set rig.check_rate=false goes on regardless."
    )
    return claimed, "refused", f"{clash}. {advice}"


def settle_rate(
    info: StreamInfo, rig: RigSettings, pace: Pace | None, *, live: bool
) -> tuple[StreamInfo, list[Finding]]:
    """A file's timestamps may correct its header. A live stream is heard too briefly for that."""
    sfreq, verdict, text = _decide(info.name, info.sfreq, rig, pace, live)
    findings = [Finding("rate", verdict, text)]
    if pace is not None and pace.ticks_per_s != 1:
        text = f"The timestamps of {info.name} are in {TICKS[pace.ticks_per_s]}, not seconds."
        findings.append(Finding("time", "corrected", text))
    return replace(info, sfreq=sfreq), findings
