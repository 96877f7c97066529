"""Channel names: the source's own, and those of ``rig.labels``."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from bci_online.channels import channel_key, guess_role, is_site, is_trigger, tidy_name
from bci_online.config.rig import RigSettings
from bci_online.errors import InputError
from bci_online.streams import Channel, Finding, StreamInfo
from bci_online.text import listed

T = TypeVar("T")


def by_channel(
    setting: str, given: Mapping[str, T], info: StreamInfo
) -> tuple[list[T | None], list[Finding]]:
    """A setting's value for each channel, and a finding if it names some that are not there."""
    keyed = {channel_key(name): value for name, value in given.items()}
    values = [
        keyed.get(channel_key(c.name), keyed.get("*") if c.role != "other" else None)
        for c in info.channels
    ]
    absent = info.missing([name for name in given if name != "*"])
    text = f"rig.{setting}: {info.name} has no channel {listed(absent)}; that is ignored."
    return values, [Finding("settings", "noted", text)] if absent else []


def _renamed(channel: Channel, name: str) -> Channel:
    if channel_key(name) == channel_key(channel.name):
        return replace(channel, assumed=False)
    role = guess_role(name)
    # A trigger channel stays one under any name but an electrode's.
    stays = is_trigger(channel.name, channel.kind) and not is_site(name) and role != "eog"
    role, kind = ("other", "trigger") if stays else (role, "")
    return replace(channel, name=tidy_name(name), role=role, kind=kind, assumed=False)


def _real_sites(channels: Sequence[Channel]) -> set[str]:
    """The names that say where an electrode was. BioSemi's pins C1 to C32 only look like it."""
    names = [channel_key(channel.name) for channel in channels]
    banks = {name[0] for name in names if re.fullmatch(r"[A-Z]11", name)}
    return {
        channel.name
        for channel, name in zip(channels, names, strict=True)
        if is_site(name) and not channel.assumed and not (name[0] in banks and name[1].isdigit())
    }


def _in_order(info: StreamInfo, labels: tuple[str, ...]) -> tuple[list[Channel], list[Finding]]:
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
    real = _real_sites(channels)
    pairs = [(channels[i].name, new) for i, new in zip(places, labels, strict=False)]
    if clashes := [(a, b) for a, b in pairs if a in real and channel_key(a) != channel_key(b)]:
        (old, new), changes = clashes[0], listed([f"{a} to {b}" for a, b in clashes])
        text = (
            f"{info.name} names its own electrodes, and the list in rig.labels would rename "
            f"{changes}. If its names are right, use another preset or pass --set rig.labels=[]. "
            f'If they are wrong, rename each by name, as in --set "rig.labels={{{old}: {new}}}".'
        )
        return channels, [Finding("labels", "refused", text)]
    for i, label in zip(places, labels, strict=False):
        channels[i] = _renamed(channels[i], label)
    rest = places[len(labels) :]
    for i in rest:
        channels[i] = replace(channels[i], role="other")
    text = (
        f"rig.labels names {len(labels)} channels; {listed([channels[i].name for i in rest])} "
        "are recorded but not decoded."
    )
    return channels, [Finding("labels", "noted", text)] if rest else []


def settle_labels(info: StreamInfo, rig: RigSettings) -> tuple[StreamInfo, list[Finding]]:
    """Apply ``rig.labels``. A list, which presets use, never overwrites real electrode names."""
    if isinstance(rig.labels, dict):
        names, findings = by_channel("labels", rig.labels, info)
        channels = [
            _renamed(c, name) if name else c for c, name in zip(info.channels, names, strict=True)
        ]
    elif rig.labels:
        channels, findings = _in_order(info, rig.labels)
    else:
        channels, findings = list(info.channels), []
    pairs = zip(info.channels, channels, strict=True)
    if changes := [f"{old.name} to {new.name}" for old, new in pairs if old.name != new.name]:
        findings.append(Finding("labels", "agreed", f"rig.labels renames {listed(changes, 4)}."))
    elif not findings:
        n_sites = sum(is_site(channel.name) for channel in channels)
        text = f"{n_sites} of {len(channels)} channels have the name of an electrode site."
        findings.append(Finding("labels", "agreed", text))
    return replace(info, channels=tuple(channels)), findings
