"""Decides how many microvolts one of a source's raw values is worth.

That factor is a channel's scale. Sources often declare no unit or a wrong one, so the amplitude of
the EEG is measured and compared with what EEG can be. An impossible amplitude is corrected if
exactly one common mix-up of units explains it, and refused otherwise. The verdict is reported in a
``Finding``.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from bci_online.channels import Role, unit_name, unit_to_uv
from bci_online.config.rig import RigSettings, uv_per_step
from bci_online.reconcile.labels import setting_per_channel
from bci_online.streams import MIN_SFREQ, Channel, Finding, StreamInfo
from bci_online.text import join_names

POSSIBLE_UV = (0.1, 1000.0)
"""The range of amplitudes that is accepted as it is."""
TYPICAL_UV = (1.0, 100.0)
"""The range into which another unit must bring the amplitude for that unit to be believed."""
_COMMON_MIX_UPS = {1.0: (1e3, 1e6), 1e3: (1.0,), 1e6: (1.0,)}
"""For each declared scale, the true scales that it often stands for, in microvolts per value."""
_MEASURED_S = 60
"""How much of the start of a recording is measured."""
_MAD_TO_STD = 1.4826
"""Turns the median absolute value of zero-mean Gaussian noise into its standard deviation."""


class _Amplitude(NamedTuple):
    """Two measures of the size of a group of channels, in microvolts."""

    broadband_uv: float
    """The median over channels of the RMS above 1 Hz."""
    robust_uv: float
    """A standard deviation from 1 to 30 Hz, which neither line noise nor outliers inflate."""

    def is_possible(self) -> bool:
        """Return whether a physiological signal can have this size."""
        return self.broadband_uv >= POSSIBLE_UV[0] and self.robust_uv <= POSSIBLE_UV[1]


def _describe_scale(to_uv: float) -> str:
    """Return the name of a scale's unit, or its size if it has no name."""
    name = unit_name(to_uv)
    return name if name else f"steps of {to_uv:g} µV"


def _measure_amplitude(info: StreamInfo, samples: np.ndarray, role: Role) -> _Amplitude | None:
    """Measure the good channels of one role. Return None if there is too little to measure."""
    sfreq = info.sfreq
    columns = [i for i, c in enumerate(info.channels) if c.role == role and not c.bad]
    with np.errstate(all="ignore"):
        signal_uv = samples[: round(_MEASURED_S * sfreq), columns] * info.scales()[columns]

    # Drop the channels that are mostly invalid, then the invalid samples, then flat channels.
    valid = np.abs(signal_uv) < 1e30
    mostly_valid = valid.sum(axis=0) > len(signal_uv) / 2
    signal_uv = signal_uv[:, mostly_valid][valid[:, mostly_valid].all(axis=1)]
    if sfreq < MIN_SFREQ or len(signal_uv) < sfreq / 2:
        return None
    signal_uv = signal_uv[:, np.ptp(signal_uv, axis=0) > 0]
    if not signal_uv.size:
        return None

    high_pass = scipy.signal.butter(2, 1, "highpass", fs=sfreq, output="sos")
    low_pass = scipy.signal.butter(6, 30, fs=sfreq, output="sos")
    broadband = scipy.signal.sosfilt(high_pass, scipy.signal.detrend(signal_uv, axis=0), axis=0)
    below_30_hz = scipy.signal.sosfilt(low_pass, broadband, axis=0)
    return _Amplitude(
        broadband_uv=float(np.median(broadband.std(axis=0))),
        robust_uv=_MAD_TO_STD * float(np.median(np.abs(below_30_hz))),
    )


def _median_scale(info: StreamInfo, role: Role) -> float:
    """Return the middle one of the scales of the channels that have this role."""
    scales = sorted(channel.to_uv for channel in info.channels if channel.role == role)
    return scales[len(scales) // 2]


def _check_eeg(
    info: StreamInfo, samples: np.ndarray, *, set_by_user: bool
) -> tuple[StreamInfo, list[Finding]]:
    """Accept, correct or refuse the EEG's scale. One that the user set is never corrected."""
    amplitude = _measure_amplitude(info, samples, "eeg")
    if amplitude is None:
        return info, []
    size_uv = amplitude.robust_uv
    scale = _median_scale(info, "eeg")
    found = f"Read as {_describe_scale(scale)}, the EEG of {info.name} is about {size_uv:.2g} µV"
    if amplitude.is_possible():
        return info, [Finding("scale", "agreed", f"{found}.")]

    plausible_scales = [
        other
        for other in _COMMON_MIX_UPS.get(scale, ())
        if TYPICAL_UV[0] <= size_uv * other / scale <= TYPICAL_UV[1]
    ]
    if len(plausible_scales) != 1:
        cause = "a wrong unit or preset"
        if size_uv > 1:
            cause = f"electrodes that are off the head, or {cause}"
        text = (
            f"{found}, which is not plausible. The cause is {cause}: give the unit with "
            "--set rig.units=volts (or millivolts, microvolts, nanovolts, or the microvolts per "
            "step), or go on regardless with --set rig.check_units=false."
        )
        return info, [Finding("scale", "refused", text)]

    true_scale = plausible_scales[0]
    true_unit = unit_name(true_scale)
    if set_by_user:
        text = (
            f"{found}, which is not plausible. rig.units or the preset is wrong for it: it looks "
            f"like {true_unit}. Pass --set rig.units={true_unit}, or go on regardless with "
            "--set rig.check_units=false."
        )
        return info, [Finding("scale", "refused", text)]

    # EOG comes through the same amplifier, and so with the same mistake.
    channels = tuple(
        replace(c, to_uv=true_scale) if c.to_uv == scale and c.role != "other" else c
        for c in info.channels
    )
    text = f"{found}. It is read as {true_unit} instead ({size_uv * true_scale / scale:.0f} µV)."
    return replace(info, channels=channels), [Finding("scale", "corrected", text)]


def _check_eog(info: StreamInfo, samples: np.ndarray) -> list[Finding]:
    """Report an EOG so small that every blink would pass, or so large that nothing would."""
    amplitude = _measure_amplitude(info, samples, "eog")
    if amplitude is None or amplitude.is_possible():
        return []
    text = (
        f"Read as {_describe_scale(_median_scale(info, 'eog'))}, the EOG of {info.name} is about "
        f"{amplitude.robust_uv:.2g} µV, so eye movements cannot be told from it. Check its "
        f"electrodes, or give its unit, as in --set rig.units.{info.names('eog')[0]}=millivolts."
    )
    return [Finding("scale", "noted", text)]


def _overruled_findings(before: tuple[Channel, ...], after: tuple[Channel, ...]) -> list[Finding]:
    """Report the channels whose declared scale ``rig.units`` has replaced by another."""
    overruled = []
    for old, new in zip(before, after, strict=True):
        declares_scale = unit_to_uv(old.unit) is not None or old.to_uv != 1
        if declares_scale and old.to_uv != new.to_uv:
            overruled.append((old, new))
    if not overruled:
        return []
    names = join_names([old.name for old, _ in overruled], 3)
    old, new = overruled[0]
    text = (
        f"rig.units reads {names} as {_describe_scale(new.to_uv)}, "
        f"not {_describe_scale(old.to_uv)}."
    )
    # Presets are meant to replace wrong units. But a preset's unit would also undo a true scaling
    # factor, so the user is told of that.
    had_scaling_factor = old.to_uv != unit_to_uv(old.unit)
    return [Finding("scale", "corrected" if had_scaling_factor else "agreed", text)]


def reconcile_scale(
    info: StreamInfo, rig: RigSettings, samples: np.ndarray | None
) -> tuple[StreamInfo, list[Finding]]:
    """Apply ``rig.units``, and check that the EEG and EOG then have possible amplitudes.

    Parameters
    ----------
    info : StreamInfo
        The source, with its final rate and roles and the scales that it declares.
    rig : RigSettings
        ``units`` replaces the declared scales. It can be refused, but is never corrected.
        ``check_units`` turns the check of amplitudes on.
    samples : ndarray, shape (n_times, n_channels), or None
        Raw values, of which the first minute is measured. None skips the check.

    Returns
    -------
    info : StreamInfo
        The source with each channel's final ``to_uv``.
    findings : list of Finding
        What the setting changed, and the verdict on the amplitudes.
    """
    units, findings = setting_per_channel("units", rig.units, info)
    channels = tuple(
        replace(channel, to_uv=uv_per_step(unit)) if unit else channel
        for channel, unit in zip(info.channels, units, strict=True)
    )
    findings += _overruled_findings(info.channels, channels)
    info = replace(info, channels=channels)
    if not rig.check_units or samples is None:
        return info, findings

    set_by_user = any(
        unit and channel.role == "eeg" for channel, unit in zip(channels, units, strict=True)
    )
    info, eeg_findings = _check_eeg(info, samples, set_by_user=set_by_user)
    findings += eeg_findings
    if not any(finding.verdict == "refused" for finding in eeg_findings):
        findings += _check_eog(info, samples)
    return info, findings
