"""Which channels are EEG: by their names and types, by their samples, and by ``rig.roles``."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from bci_online.channels import channel_key, is_site
from bci_online.config.rig import RigSettings
from bci_online.reconcile.labels import by_channel
from bci_online.streams import Channel, Finding, StreamInfo
from bci_online.text import listed

_EXTERNAL = re.compile(r"EXG?\d+")
"""BioSemi's loose electrodes, which go on the arms, the eyes or the ears."""
_JUDGED_S = 60
_LEAST_SAMPLES = 64
_MOST_LEVELS = 32


def _whole(values: np.ndarray) -> bool:
    return bool((np.abs(values - values.round()) < 1e-6).all())


def _counts_up(column: np.ndarray) -> bool:
    steps = np.diff(column)
    step = np.median(steps)
    steady = step > 0 and np.mean(np.abs(steps - step) <= 1e-3 * step) > 0.9
    return bool(steady and (_whole(column) or (steps > 0).all()))


def _holds_codes(column: np.ndarray) -> bool:
    """A few whole numbers, each held for a while. A dead electrode has one, a live one many."""
    changes = np.flatnonzero(np.diff(column))
    if not 1 < len(changes) < len(column) / 10:
        return False
    levels = np.unique(column[changes])
    return len(levels) <= _MOST_LEVELS and _whole(levels)


def _why_not_eeg(channel: Channel, column: np.ndarray | None, n_first: int, cap: bool) -> str:
    if cap and _EXTERNAL.fullmatch(channel_key(channel.name)):
        return "inputs outside the cap"
    if column is None or len(column) < _LEAST_SAMPLES:
        return ""
    with np.errstate(all="ignore"):
        if _counts_up(column[:n_first].astype(float)):
            return "a counter or a clock"
        # An electrode that sticks and jumps must be reported as dead, not explained away.
        if not is_site(channel.name) and _holds_codes(column[np.isfinite(column)]):
            return "codes, not a signal; if they are cues, call it Marker in rig.labels"
    return ""


def settle_roles(
    info: StreamInfo, rig: RigSettings, samples: np.ndarray | None
) -> tuple[StreamInfo, list[Finding]]:
    """``rig.roles`` has the last word, and giving a channel a role also lifts its bad mark."""
    roles, findings = by_channel("roles", rig.roles, info)
    named = {channel_key(name) for name in rig.roles}
    eeg = info.names("eeg")
    cap = samples is not None and not all(_EXTERNAL.fullmatch(channel_key(name)) for name in eeg)
    channels, demoted = [], dict[str, list[str]]()
    for i, (channel, role) in enumerate(zip(info.channels, roles, strict=True)):
        column = None if samples is None else samples[:, i]
        if role is not None:
            bad = channel.bad and channel_key(channel.name) not in named
            channel = replace(channel, role=role, bad=bad)
        elif channel.role == "eeg" and (
            why := _why_not_eeg(channel, column, round(_JUDGED_S * info.sfreq), cap)
        ):
            demoted.setdefault(why, []).append(channel.name)
            channel = replace(channel, role="other")
        channels.append(channel)
    for why, names in demoted.items():
        text = f"Not taken for EEG: {listed(names)} ({why}). rig.roles can overrule that."
        findings.append(Finding("roles", "corrected", text))
    if marked := [c.name for c in channels if c.bad and c.role != "other"]:
        text = (
            f"{info.name} marks {listed(marked)} as bad. To use a channel all the same, pass "
            f"--set rig.roles.{marked[0]}=eeg."
        )
        findings.append(Finding("roles", "noted", text))
    counts = Counter(channel.role for channel in channels)
    text = f"{counts['eeg']} EEG, {counts['eog']} EOG and {counts['other']} other channels."
    return replace(info, channels=tuple(channels)), [Finding("roles", "agreed", text), *findings]
