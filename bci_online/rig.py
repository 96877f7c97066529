"""Corrects a stream's description from the rig settings, and checks it against the samples."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import signal

from bci_online.channels import channel_key, guess_role, tidy_name, unit_name, unit_to_uv
from bci_online.config.rig import RigSettings
from bci_online.errors import InputError
from bci_online.streams import Channel, StreamInfo

MIN_SFREQ, MAX_SFREQ = 100.0, 8192.0
MAX_CHANNELS = 1024
POSSIBLE_UV = (0.1, 1000.0)
"""Amplitudes that are let through as they are."""
TYPICAL_UV = (1.0, 100.0)
"""Where another unit must put the amplitude to be believed."""
# Microvolts per unit: as declared → the readings it is commonly mistaken for.
_MIX_UPS = {1.0: (1e3, 1e6), 1e3: (1.0,), 1e6: (1.0,)}
_JUDGED_S = 60


def require_size(name: str, sfreq: float, n_channels: int) -> None:
    """Refuse a rate or channel count that cannot be decoded."""
    if not MIN_SFREQ <= sfreq <= MAX_SFREQ:
        advice = " On ANT boards, set brainflow.commands to ['sampling_rate:512']." * (
            sfreq > MAX_SFREQ
        )
        raise InputError(
            f"{name} is sampled at {sfreq:g} Hz; decoding needs {MIN_SFREQ:g} to {MAX_SFREQ:g} "
            f"Hz.{advice}"
        )
    if n_channels > MAX_CHANNELS:
        raise InputError(f"{name} has {n_channels} channels; the limit is {MAX_CHANNELS}.")


def require_within_limits(info: StreamInfo) -> None:
    """``require_size`` for a described stream."""
    require_size(info.name, info.sfreq, len(info.channels))


def _renamed(channel: Channel, name: str) -> Channel:
    return replace(channel, name=tidy_name(name), role=guess_role(name))


def _label_in_order(info: StreamInfo, labels: tuple[str, ...]) -> list[Channel]:
    """One label for every channel; or for the first EEG and EOG channels, the rest being unused."""
    channels = list(info.channels)
    places = [
        i for i, c in enumerate(channels) if c.role != "other" or len(labels) == len(channels)
    ]
    if len(labels) > len(places):
        raise InputError(
            f"rig.labels names {len(labels)} channels, but {info.name} has {len(channels)}, "
            f"{len(places)} of them EEG or EOG."
        )
    for n, i in enumerate(places):
        channels[i] = (
            _renamed(channels[i], labels[n])
            if n < len(labels)
            else replace(channels[i], role="other")
        )
    return channels


def _relabel(info: StreamInfo, rig: RigSettings) -> tuple[StreamInfo, list[str]]:
    notices = []

    def by_channel(setting: str, given: Mapping[str, Any], channels: list[Channel]) -> list[Any]:
        keyed = {channel_key(name): value for name, value in given.items()}
        keys = [channel_key(channel.name) for channel in channels]
        if absent := [name for name in given if name != "*" and channel_key(name) not in keys]:
            listed = ", ".join(absent[:5]) + ", …" * (len(absent) > 5)
            notices.append(f"rig.{setting}: {info.name} has no channel {listed}; that is ignored.")
        return [
            keyed.get(key, keyed.get("*") if c.role != "other" else None)
            for key, c in zip(keys, channels, strict=True)
        ]

    channels = list(info.channels)
    if isinstance(rig.labels, dict):
        names = by_channel("labels", rig.labels, channels)
        channels = [
            _renamed(c, name) if name else c for c, name in zip(channels, names, strict=True)
        ]
    elif rig.labels:
        channels = _label_in_order(info, rig.labels)
    roles = by_channel("roles", rig.roles, channels)
    channels = [replace(c, role=role or c.role) for c, role in zip(channels, roles, strict=True)]
    units = by_channel("units", rig.units, channels)
    channels = [
        replace(c, to_uv=unit_to_uv(unit or "") or c.to_uv)
        for c, unit in zip(channels, units, strict=True)
    ]
    return replace(info, channels=tuple(channels)), notices


def _amplitudes(x: np.ndarray, sfreq: float) -> tuple[float, float] | None:
    """The typical RMS above 1 Hz, and a robust one below the mains; None if unknowable."""
    valid = np.abs(x) < 1e30
    usable = valid.sum(axis=0) > len(x) / 2
    x = x[:, usable][valid[:, usable].all(axis=1)]
    if len(x) < sfreq / 2 or not (x := x[:, np.ptp(x, axis=0) > 0]).size:
        return None
    wide = signal.sosfilt(
        signal.butter(2, 1, "highpass", fs=sfreq, output="sos"), signal.detrend(x, axis=0), axis=0
    )
    narrow = signal.sosfilt(signal.butter(6, 30, fs=sfreq, output="sos"), wide, axis=0)
    return float(np.median(wide.std(axis=0))), 1.4826 * float(np.median(np.abs(narrow)))


def _check_scale(info: StreamInfo, samples: np.ndarray, *, trusted: bool) -> tuple[StreamInfo, str]:
    eeg = [i for i, channel in enumerate(info.channels) if channel.role == "eeg"]
    if not eeg or info.sfreq < MIN_SFREQ:
        return info, ""
    measured = _amplitudes(
        samples[: round(_JUDGED_S * info.sfreq), eeg] * info.scales()[eeg], info.sfreq
    )
    if measured is None or (measured[0] >= POSSIBLE_UV[0] and measured[1] <= POSSIBLE_UV[1]):
        return info, ""
    size, scale = measured[1], info.channels[eeg[len(eeg) // 2]].to_uv
    found = f"Read as {unit_name(scale)}, the EEG of {info.name} is about {size:.2g} µV"
    readings = [
        s for s in _MIX_UPS.get(scale, ()) if TYPICAL_UV[0] <= size * s / scale <= TYPICAL_UV[1]
    ]
    if trusted or len(readings) != 1:
        cause = "electrodes that are off the head, or " * (size > 1)
        raise InputError(
            f"{found}, which is not plausible. The cause is {cause}a wrong unit: give it with "
            "--set rig.units=volts (or millivolts, microvolts, nanovolts), or go on regardless "
            "with --set rig.check_units=false."
        )
    # EOG comes through the same amplifier, and so with the same mistake.
    channels = tuple(
        replace(c, to_uv=readings[0]) if c.to_uv == scale and c.role != "other" else c
        for c in info.channels
    )
    corrected_uv = size * readings[0] / scale
    notice = f"{found}. It is read as {unit_name(readings[0])} instead ({corrected_uv:.0f} µV)."
    return replace(info, channels=channels), notice


def fit_rig(
    info: StreamInfo, rig: RigSettings, samples: np.ndarray | None, *, strict: bool = True
) -> tuple[StreamInfo, list[str]]:
    """The stream with its true labels, roles and units, and notices of what was changed.

    A scale that the samples contradict is corrected if exactly one other unit makes sense and the
    user has not set one. Otherwise it is refused, or without ``strict`` only noted.
    """
    info, notices = _relabel(info, rig)
    if rig.check_units and samples is not None:
        try:
            info, notice = _check_scale(info, samples, trusted=bool(rig.units))
        except InputError as error:
            if strict:
                raise
            notice = str(error)
        notices += [notice] if notice else []
    return info, notices
