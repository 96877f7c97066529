"""What a source's numbers are worth in microvolts."""

from dataclasses import replace

import numpy as np
import scipy

from bci_online.channels import Role, unit_name, unit_to_uv
from bci_online.config.rig import RigSettings, uv_per_step
from bci_online.reconcile.labels import by_channel
from bci_online.streams import MIN_SFREQ, Finding, StreamInfo
from bci_online.text import listed

POSSIBLE_UV = (0.1, 1000.0)
"""Amplitudes that are let through as they are."""
TYPICAL_UV = (1.0, 100.0)
"""Where another unit must put the amplitude to be believed."""
# Microvolts per unit: as declared → the readings it is commonly mistaken for.
_MIX_UPS = {1.0: (1e3, 1e6), 1e3: (1.0,), 1e6: (1.0,)}
_JUDGED_S = 60


def _reading(to_uv: float) -> str:
    return unit_name(to_uv) or f"steps of {to_uv:g} µV"


def _amplitudes(info: StreamInfo, samples: np.ndarray, role: Role) -> tuple[float, float] | None:
    """The typical RMS above 1 Hz, and a robust one below the mains; None if unknowable."""
    sfreq = info.sfreq
    columns = [i for i, c in enumerate(info.channels) if c.role == role and not c.bad]
    with np.errstate(all="ignore"):
        x = samples[: round(_JUDGED_S * sfreq), columns] * info.scales()[columns]
    valid = np.abs(x) < 1e30
    usable = valid.sum(axis=0) > len(x) / 2
    x = x[:, usable][valid[:, usable].all(axis=1)]
    if sfreq < MIN_SFREQ or len(x) < sfreq / 2 or not (x := x[:, np.ptp(x, axis=0) > 0]).size:
        return None
    wide = scipy.signal.sosfilt(
        scipy.signal.butter(2, 1, "highpass", fs=sfreq, output="sos"),
        scipy.signal.detrend(x, axis=0),
        axis=0,
    )
    narrow = scipy.signal.sosfilt(scipy.signal.butter(6, 30, fs=sfreq, output="sos"), wide, axis=0)
    return float(np.median(wide.std(axis=0))), 1.4826 * float(np.median(np.abs(narrow)))


def _typical_scale(info: StreamInfo, role: Role) -> float:
    scales = sorted(channel.to_uv for channel in info.channels if channel.role == role)
    return scales[len(scales) // 2]


def _check_eeg(
    info: StreamInfo, samples: np.ndarray, *, trusted: bool
) -> tuple[StreamInfo, list[Finding]]:
    if (measured := _amplitudes(info, samples, "eeg")) is None:
        return info, []
    size, scale = measured[1], _typical_scale(info, "eeg")
    found = f"Read as {_reading(scale)}, the EEG of {info.name} is about {size:.2g} µV"
    if measured[0] >= POSSIBLE_UV[0] and size <= POSSIBLE_UV[1]:
        return info, [Finding("scale", "agreed", f"{found}.")]
    readings = [
        s for s in _MIX_UPS.get(scale, ()) if TYPICAL_UV[0] <= size * s / scale <= TYPICAL_UV[1]
    ]
    if trusted and len(readings) == 1:
        text = (
            f"{found}, which is not plausible. rig.units or the preset is wrong for it: it looks "
            f"like {unit_name(readings[0])}. Pass --set rig.units={unit_name(readings[0])}, or go "
            "on regardless with --set rig.check_units=false."
        )
        return info, [Finding("scale", "refused", text)]
    if len(readings) != 1:
        cause = "electrodes that are off the head, or " * (size > 1)
        text = (
            f"{found}, which is not plausible. The cause is {cause}a wrong unit or preset: give "
            "the unit with --set rig.units=volts (or millivolts, microvolts, nanovolts, or the "
            "microvolts per step), or go on regardless with --set rig.check_units=false."
        )
        return info, [Finding("scale", "refused", text)]
    # EOG comes through the same amplifier, and so with the same mistake.
    channels = tuple(
        replace(c, to_uv=readings[0]) if c.to_uv == scale and c.role != "other" else c
        for c in info.channels
    )
    corrected_uv = size * readings[0] / scale
    text = f"{found}. It is read as {unit_name(readings[0])} instead ({corrected_uv:.0f} µV)."
    return replace(info, channels=channels), [Finding("scale", "corrected", text)]


def _check_eog(info: StreamInfo, samples: np.ndarray) -> list[Finding]:
    """Too small an EOG would let every blink pass. Too large a one would hold the bar."""
    measured = _amplitudes(info, samples, "eog")
    if measured is None or (measured[0] >= POSSIBLE_UV[0] and measured[1] <= POSSIBLE_UV[1]):
        return []
    text = (
        f"Read as {_reading(_typical_scale(info, 'eog'))}, the EOG of {info.name} is about "
        f"{measured[1]:.2g} µV, so eye movements cannot be told from it. Check its electrodes, or "
        f"give its unit, as in --set rig.units.{info.names('eog')[0]}=millivolts."
    )
    return [Finding("scale", "noted", text)]


def settle_scale(
    info: StreamInfo, rig: RigSettings, samples: np.ndarray | None
) -> tuple[StreamInfo, list[Finding]]:
    """``rig.units`` replaces whatever is declared, and is never itself replaced.

    A declared scale that the samples contradict is corrected if exactly one other makes sense.
    """
    units, findings = by_channel("units", rig.units, info)
    channels = [
        replace(c, to_uv=uv_per_step(unit)) if unit else c
        for c, unit in zip(info.channels, units, strict=True)
    ]
    overruled = [
        (old, new)
        for old, new in zip(info.channels, channels, strict=True)
        if old.to_uv != new.to_uv and (unit_to_uv(old.unit) or old.to_uv != 1)
    ]
    if overruled:
        (old, new), names = overruled[0], listed([old.name for old, _ in overruled], 3)
        text = f"rig.units reads {names} as {_reading(new.to_uv)}, not {_reading(old.to_uv)}."
        # Presets mend wrong units, but a preset's unit would also undo a true scaling factor.
        factor = old.to_uv != unit_to_uv(old.unit)
        findings.append(Finding("scale", "corrected" if factor else "agreed", text))
    trusted = any(unit and c.role == "eeg" for c, unit in zip(channels, units, strict=True))
    info = replace(info, channels=tuple(channels))
    if rig.check_units and samples is not None:
        info, of_eeg = _check_eeg(info, samples, trusted=trusted)
        refused = any(finding.verdict == "refused" for finding in of_eeg)
        findings += of_eeg if refused else [*of_eeg, *_check_eog(info, samples)]
    return info, findings
