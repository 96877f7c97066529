"""Renames a source's channels as the setting ``rig.labels`` asks.

The setting is either a mapping from old to new names or a list of names in channel order. Presets
use lists, so a list is refused where it would overwrite real electrode names: that is what choosing
the wrong preset would do. A new name also decides the channel's role (EEG, EOG or other). What was
done is reported in ``Finding`` values.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from bci_online.channels import (
    channel_key,
    derivation,
    guess_role,
    is_site,
    is_trigger,
    standard_name,
)
from bci_online.config.rig import RigSettings
from bci_online.errors import InputError
from bci_online.streams import Channel, Finding, StreamInfo
from bci_online.text import join_names

T = TypeVar("T")
_MIN_REFERENTIAL = 3
"""With this many derivations to one site, that site is the reference of the whole cap."""


def setting_per_channel(
    setting: str, given: Mapping[str, T], info: StreamInfo
) -> tuple[list[T | None], list[Finding]]:
    """Look up each channel's value in a setting that is keyed by channel name.

    Parameters
    ----------
    setting : str
        The setting's name within ``rig``, for the message.
    given : mapping
        Values by channel name, in any spelling. The key ``*`` stands for every EEG and EOG channel
        that is not named.
    info : StreamInfo
        The source whose channels are looked up.

    Returns
    -------
    values : list, length n_channels
        Each channel's value, or None where the setting gives none.
    findings : list of Finding
        One finding if the setting names channels that the source lacks.
    """
    by_column = {i: value for name, value in given.items() for i in info.find(name)}
    values = []
    for i, channel in enumerate(info.channels):
        default = None if channel.role == "other" else given.get("*")
        values.append(by_column.get(i, default))
    absent = info.missing([name for name in given if name != "*"])
    if not absent:
        return values, []
    text = f"rig.{setting}: {info.name} has no channel {join_names(absent)}; that is ignored."
    return values, [Finding("settings", "noted", text)]


def _rename(channel: Channel, name: str) -> Channel:
    """Give a channel a new name, and the role that this name implies."""
    channel = replace(channel, label="" if name == standard_name(name) else name.strip())
    if channel_key(name) == channel_key(channel.name):
        return replace(channel, assumed=False)
    role, kind = guess_role(name), ""
    # A trigger channel stays one, unless it is given the name of an electrode.
    if is_trigger(channel.name, channel.kind) and not is_site(name) and role != "eog":
        role, kind = "other", "trigger"
    return replace(channel, name=standard_name(name), role=role, kind=kind, assumed=False)


def _real_electrode_names(channels: Sequence[Channel]) -> set[str]:
    """Return the channel names that really say where on the head an electrode was."""
    # A device's default names do not. Nor do BioSemi's pins C1 to C32, which look like 10-20 sites.
    # Such a bank of pins is recognised by its pin 11, since no site has that number.
    keys = [channel_key(channel.name) for channel in channels]
    pin_banks = {key[0] for key in keys if re.fullmatch(r"[A-Z]11", key)}
    names = set()
    for channel, key in zip(channels, keys, strict=True):
        if is_site(key) and not channel.assumed:
            is_pin = key[0] in pin_banks and key[1].isdigit()
            if not is_pin:
                names.add(channel.name)
    return names


def _refuse_overwriting(source_name: str, conflicts: Sequence[tuple[str, str]]) -> Finding:
    """Word the refusal of a list that would change these (old, new) electrode names."""
    changes = join_names([f"{old} to {new}" for old, new in conflicts])
    old, new = conflicts[0]
    text = (
        f"{source_name} names its own electrodes, and the list in rig.labels would rename "
        f"{changes}. If its names are right, use another preset or pass --set rig.labels=[]. "
        f'If they are wrong, rename each by name, as in --set "rig.labels={{{old}: {new}}}".'
    )
    return Finding("labels", "refused", text)


def _rename_in_order(
    info: StreamInfo, labels: tuple[str, ...]
) -> tuple[list[Channel], list[Finding]]:
    """Apply a list of labels: to all channels, or if it is shorter to the first EEG and EOG."""
    channels = list(info.channels)
    if len(labels) == len(channels):
        columns = list(range(len(channels)))
    else:
        columns = [i for i, channel in enumerate(channels) if channel.role != "other"]
    if len(labels) > len(columns):
        raise InputError(
            f"rig.labels names {len(labels)} channels, but {info.name} has {len(channels)}, "
            f"{len(columns)} of them EEG or EOG."
        )
    new_names = dict(zip(columns, labels, strict=False))

    real_names = _real_electrode_names(channels)
    conflicts = [
        (channels[i].name, new)
        for i, new in new_names.items()
        if channels[i].name in real_names and channel_key(channels[i].name) != channel_key(new)
    ]
    if conflicts:
        return channels, [_refuse_overwriting(info.name, conflicts)]

    for i, new in new_names.items():
        channels[i] = _rename(channels[i], new)
    unlabelled = columns[len(labels) :]
    if not unlabelled:
        return channels, []
    for i in unlabelled:
        channels[i] = replace(channels[i], role="other")
    names = join_names([channels[i].name for i in unlabelled])
    text = f"rig.labels names {len(labels)} channels; {names} are recorded but not decoded."
    return channels, [Finding("labels", "noted", text)]


def _resolve_derivations(info: StreamInfo) -> tuple[StreamInfo, list[Finding]]:
    """Name channels by their site if all share one scalp reference, and report bipolar ones."""
    pairs = {
        i: pair
        for i, channel in enumerate(info.channels)
        if channel.role == "eeg" and (pair := derivation(channel.name))
    }
    if not pairs:
        return info, []
    names = join_names([info.channels[i].name for i in pairs], 4)
    references = {reference for _, reference in pairs.values()}
    sites = [site for site, _ in pairs.values()]
    others = {channel_key(name) for name in info.names("eeg") if is_site(name)}
    shares_reference = len(references) == 1 and len(set(sites)) == len(sites) >= _MIN_REFERENTIAL
    if not shares_reference or not others <= {channel_key(name) for name in references}:
        text = (
            f"{names}: a bipolar derivation is the difference between two sites, so it is not "
            "taken for either. To use it as one, rename it with rig.labels."
        )
        return info, [Finding("labels", "noted", text)]
    channels = list(info.channels)
    for i, (site, _) in pairs.items():
        channels[i] = replace(channels[i], name=site, label=channels[i].name)
    # In such a cap "A1-Pz" is the ear against the reference, and not Pz on a pin called A1.
    reference = references.pop()
    for i, channel in enumerate(channels):
        if ear := re.search(rf"\b([AM][12])-{reference}$", channel.label, re.IGNORECASE):
            channels[i] = replace(channel, name=ear[1].upper())
    text = f"{names} share the reference {reference}, and are named by their first site."
    return replace(info, channels=tuple(channels)), [Finding("labels", "noted", text)]


def _keep_distinct(info: StreamInfo) -> tuple[StreamInfo, list[Finding]]:
    """Give channels their own spelling back if several come to the same site."""
    counts = Counter(channel_key(name) for name in info.names())
    channels, shared = list(info.channels), []
    for i, channel in enumerate(channels):
        if is_site(channel.name) and counts[channel_key(channel.name)] > 1:
            channels[i] = replace(channel, name=channel.label or channel.name, label="")
            shared.append(channels[i].name)
    if not shared:
        return info, []
    text = (
        f"{info.name} has several channels at one site, which keep their full labels: "
        f"{join_names(shared, 4)}. Choose among them with --channels or rig.labels."
    )
    return replace(info, channels=tuple(channels)), [Finding("labels", "noted", text)]


def reconcile_labels(info: StreamInfo, rig: RigSettings) -> tuple[StreamInfo, list[Finding]]:
    """Apply ``rig.labels`` to a source's channels.

    Parameters
    ----------
    info : StreamInfo
        The source with the labels that it declares.
    rig : RigSettings
        Only ``labels`` is used.

    Returns
    -------
    info : StreamInfo
        The source with its new labels and their roles. After a refusal it is unchanged.
    findings : list of Finding
        What was renamed, left out or refused.

    Raises
    ------
    InputError
        If a list of labels is longer than the channels that it could name.
    """
    if isinstance(rig.labels, dict):
        names, findings = setting_per_channel("labels", rig.labels, info)
        channels = [
            _rename(channel, name) if name else channel
            for channel, name in zip(info.channels, names, strict=True)
        ]
    elif rig.labels:
        channels, findings = _rename_in_order(info, rig.labels)
    else:
        channels, findings = list(info.channels), []

    pairs = zip(info.channels, channels, strict=True)
    changes = [f"{old.name} to {new.name}" for old, new in pairs if old.name != new.name]
    if changes:
        findings.append(
            Finding("labels", "agreed", f"rig.labels renames {join_names(changes, 4)}.")
        )
    elif not findings:
        n_sites = sum(is_site(channel.name) for channel in channels)
        text = f"{n_sites} of {len(channels)} channels have the name of an electrode site."
        findings.append(Finding("labels", "agreed", text))
    info, derivation_findings = _resolve_derivations(replace(info, channels=tuple(channels)))
    info, site_findings = _keep_distinct(info)
    return info, [*findings, *derivation_findings, *site_findings]
