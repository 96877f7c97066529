"""What must stay the same within a visit, so that its runs can be pooled."""

from collections.abc import Mapping, Sequence
from typing import Any

from bci_online.config.schema import Config
from bci_online.streams import StreamInfo
from bci_online.text import listed

Conditions = dict[str, Any]


def conditions_of(
    config: Config, stream: StreamInfo, classes: Sequence[str], blocks: Sequence[str], given: bool
) -> Conditions:
    """By the words that a difference is told in. ``given``: the decoder came from elsewhere."""
    kind = (config.source or "").partition(":")[0].casefold()
    timing = config.protocol
    task = f"{timing.cue_s:g}, {timing.guide_s:g} and {timing.timeout_s:g} s"
    return {
        "the source": f"{kind}{' (simulated)' * stream.simulated}",
        "the rate": f"{stream.sfreq:g} Hz",
        "the channels": list(stream.names("eeg")),
        "the channels chosen with --channels": list(config.channels or ()),
        "the classes": list(classes),
        "the protocol": list(blocks),
        "the cue, guide and timeout": task,
        "the kind of feedback": "with sham.source" if config.sham.source else "true",
        "the start": "with --decoder" if given else "without --decoder",
    }


def _contrast(then: Any, now: Any) -> str:
    if not (isinstance(then, list) and isinstance(now, list)):
        return f"{then} before, {now} now"
    changes = [
        f"{listed(names)} {how}"
        for names, how in (
            ([x for x in then if x not in now], "missing"),
            ([x for x in now if x not in then], "new"),
        )
        if names
    ]
    if max(len(then), len(now)) > 8 and changes:
        return " and ".join(changes)
    return f"{', '.join(then) or 'none'} before; {', '.join(now) or 'none'} now"


def differences(then: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """Each condition that has changed, in words."""
    return [
        f"{name}: {_contrast(then[name], value)}"
        for name, value in now.items()
        if name in then and then[name] != value
    ]
