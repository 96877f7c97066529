"""Decides which channels are EEG, which are EOG, and which are neither.

That is a channel's role. Many programs declare every channel as EEG, including sample counters,
clocks and trigger lines, so the samples themselves are checked here. The setting ``rig.roles``
overrules both the source and this check. What was decided is reported in ``Finding`` values.
"""

import re
from collections import Counter
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from bci_online.channels import channel_key, is_site
from bci_online.config.rig import RigSettings
from bci_online.reconcile.labels import setting_per_channel
from bci_online.reconcile.levels import holds_codes
from bci_online.streams import Channel, Finding, StreamInfo
from bci_online.text import join_names

_EXTERNAL_INPUT = re.compile(r"EXG?\d+")
"""The names of BioSemi's external electrodes, which go on the arms, the eyes or the ears."""
_COUNTER_CHECK_S = 60
"""How much of the start of a channel is used to recognise a counter."""
_MIN_SAMPLES = 64
"""With fewer samples than this, a channel's content is not judged."""


class _NotEeg(Enum):
    """The reasons why a channel that is declared as EEG is not."""

    EXTERNAL_INPUT = auto()
    COUNTER = auto()
    CODES = auto()


_EXPLANATIONS = {
    _NotEeg.EXTERNAL_INPUT: "inputs outside the cap",
    _NotEeg.COUNTER: "a counter or a clock",
    _NotEeg.CODES: "codes, not a signal",
}


def _all_integers(values: np.ndarray) -> bool:
    return bool((np.abs(values - values.round()) < 1e-6).all())


def _counts_up(values: np.ndarray) -> bool:
    """Return whether over 90 % of the steps are one positive step, as in a counter or a clock."""
    steps = np.diff(values)
    step = np.median(steps)
    steady = step > 0 and np.mean(np.abs(steps - step) <= 1e-3 * step) > 0.9
    # A counter may wrap around, but holds integers. A clock may hold fractions, but always rises.
    return bool(steady and (_all_integers(values) or (steps > 0).all()))


def _is_external_input(name: str) -> bool:
    return _EXTERNAL_INPUT.fullmatch(channel_key(name)) is not None


def _why_not_eeg(
    channel: Channel, values: np.ndarray, sfreq: float, has_cap: bool
) -> _NotEeg | None:
    """Return the reason why a channel declared as EEG is something else, if there is one."""
    if has_cap and _is_external_input(channel.name):
        return _NotEeg.EXTERNAL_INPUT
    if len(values) < _MIN_SAMPLES:
        return None
    with np.errstate(all="ignore"):
        if _counts_up(values[: round(_COUNTER_CHECK_S * sfreq)].astype(float)):
            return _NotEeg.COUNTER
        # A named electrode that sticks and jumps stays EEG, so that it gets reported as dead.
        if not is_site(channel.name) and holds_codes(values):
            return _NotEeg.CODES
    return None


def reconcile_roles(
    info: StreamInfo, rig: RigSettings, samples: np.ndarray | None
) -> tuple[StreamInfo, list[Finding]]:
    """Apply ``rig.roles``, and take the EEG role from other channels that cannot be EEG.

    Parameters
    ----------
    info : StreamInfo
        The source, with the roles that its labels and channel types imply.
    rig : RigSettings
        Only ``roles`` is used. Naming a channel there also lifts the source's mark of it as bad.
    samples : ndarray, shape (n_times, n_channels), or None
        Raw values. If None, only the setting is applied.

    Returns
    -------
    info : StreamInfo
        The source with its final roles.
    findings : list of Finding
        The number of channels in each role, those that were not taken for EEG, and those that are
        marked as bad.
    """
    given_roles, findings = setting_per_channel("roles", rig.roles, info)
    named = {channel_key(name) for name in rig.roles}
    # Where the external inputs are all that there is, they must be the EEG.
    has_cap = not all(_is_external_input(name) for name in info.names("eeg"))
    channels = []
    not_eeg: dict[_NotEeg, list[str]] = {}
    for i, (channel, role) in enumerate(zip(info.channels, given_roles, strict=True)):
        if role is not None:
            still_bad = channel.bad and channel_key(channel.name) not in named
            channel = replace(channel, role=role, bad=still_bad)
        elif channel.role == "eeg" and samples is not None:
            reason = _why_not_eeg(channel, samples[:, i], info.sfreq, has_cap)
            if reason is not None:
                not_eeg.setdefault(reason, []).append(channel.name)
                channel = replace(channel, role="other")
        channels.append(channel)

    for reason, names in not_eeg.items():
        why = _EXPLANATIONS[reason]
        text = f"Not taken for EEG: {join_names(names)} ({why}). rig.roles can overrule that."
        findings.append(Finding("roles", "corrected", text))
    marked_bad = [channel.name for channel in channels if channel.bad and channel.role != "other"]
    if marked_bad:
        text = (
            f"{info.name} marks {join_names(marked_bad)} as bad. To use a channel all the same, "
            f"pass --set rig.roles.{marked_bad[0]}=eeg."
        )
        findings.append(Finding("roles", "noted", text))
    counts = Counter(channel.role for channel in channels)
    text = f"{counts['eeg']} EEG, {counts['eog']} EOG and {counts['other']} other channels."
    return replace(info, channels=tuple(channels)), [Finding("roles", "agreed", text), *findings]
