"""The conditions that must stay the same within a visit, so that its runs can be pooled.

They are stored in the visit's log whenever it is opened. A visit is resumed only if they are the
same as the last time.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from bci_online.config.schema import Config
from bci_online.streams import StreamInfo
from bci_online.text import join_names

Conditions = dict[str, Any]
"""The value of each condition, as a text or a list of texts, under the words that name it."""

KIND_OF_FEEDBACK = "the kind of feedback"
"""The condition that a study's plan keeps track of itself, since it tells the group."""
_LONGEST_LIST_SHOWN = 8
"""Of longer lists, such as the channels of a cap, only the changes are shown."""


def conditions_of(
    config: Config,
    stream: StreamInfo,
    classes: Sequence[str],
    blocks: Sequence[str],
    *,
    decoder_given: bool,
) -> Conditions:
    """Collect the conditions of a visit.

    Parameters
    ----------
    config : Config
        The visit's settings.
    stream : StreamInfo
        The stream that is recorded.
    classes : sequence of str
        The names of the imagined movements.
    blocks : sequence of str
        A description of each block of the protocol.
    decoder_given : bool
        Whether the visit starts from ``--decoder`` instead of calibrating.

    Returns
    -------
    dict
        The conditions. Keys and values are compared with those in the logs of earlier releases,
        so neither may be reworded.
    """
    source_kind = (config.source or "").partition(":")[0].casefold()
    timing = config.protocol
    durations = f"{timing.cue_s:g}, {timing.guide_s:g} and {timing.timeout_s:g} s"
    return {
        "the source": f"{source_kind} (simulated)" if stream.simulated else source_kind,
        "the rate": f"{stream.sfreq:g} Hz",
        "the channels": list(stream.names("eeg")),
        "the channels chosen with --channels": list(config.channels or ()),
        "the classes": list(classes),
        "the protocol": list(blocks),
        "the cue, guide and timeout": durations,
        KIND_OF_FEEDBACK: "with sham.source" if config.sham.in_use else "true",
        "the start": "with --decoder" if decoder_given else "without --decoder",
    }


def _join_or_none(names: list[str]) -> str:
    return ", ".join(names) if names else "none"


def _describe_change(before: Any, now: Any) -> str:
    """Put the change of one condition into words."""
    if not (isinstance(before, list) and isinstance(now, list)):
        return f"{before} before, {now} now"
    missing = [name for name in before if name not in now]
    added = [name for name in now if name not in before]
    changes = []
    if missing:
        changes.append(f"{join_names(missing)} missing")
    if added:
        changes.append(f"{join_names(added)} new")
    if changes and max(len(before), len(now)) > _LONGEST_LIST_SHOWN:
        return " and ".join(changes)
    return f"{_join_or_none(before)} before; {_join_or_none(now)} now"


def describe_differences(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """Describe each condition that has changed.

    Parameters
    ----------
    before : mapping
        The conditions in the log. One that is not among them is not compared.
    now : mapping
        The conditions under which the visit is to be resumed.

    Returns
    -------
    list of str
        One line for each difference, such as "the rate: 125 Hz before, 250 Hz now".
    """
    return [
        f"{name}: {_describe_change(before[name], value)}"
        for name, value in now.items()
        if name in before and before[name] != value
    ]
