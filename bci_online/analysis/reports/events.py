"""What happened during the runs, as sentences."""

from collections.abc import Sequence
from typing import assert_never

from bci_online.analysis.reports.runs import Row, Run, run_name
from bci_online.decoding.decoder import Decoder
from bci_online.notices.notice import as_notice
from bci_online.notices.runs import signal_changed
from bci_online.notices.wiring import sides_swapped
from bci_online.paradigm import inputs
from bci_online.runtime.setup import input_from

_ACTIONS = ("Note", "Pause", "Stop", "Void", "SetThresholds")


def sentence(message: inputs.Input, classes: Sequence[str]) -> str:
    """An input in plain words, which are the same for each repeat of a fault."""
    match message:
        case inputs.Note(_, words):
            text = f"Note: {words}"
        case inputs.Pause(on):
            text = f"The operator {'paused' if on else 'resumed'} the run"
        case inputs.Stop(reason):
            text = f"The run ended: {reason}"
        case inputs.Void(reason):
            text = f"Any trial under way was discarded: {reason}"
        case inputs.SetThresholds(values):
            each = (f"{value:.2f} for {name}" for name, value in zip(classes, values, strict=False))
            text = f"The thresholds were set to {', '.join(each)}"
        case inputs.Cue(target):
            text = f"The source cued {classes[target]}"
        case inputs.Gap(_, reason):
            text = f"The signal had a gap: {reason}"
        case inputs.Stale():
            text = "Samples came too late to be decoded"
        case inputs.Marked():
            text = "The source marked a stretch of signal as unusable"
        case _:
            assert_never(message)
    return text.removesuffix(".") + "."


def event_rows(runs: Sequence[Run]) -> list[Row]:
    """Every notice and input but the cues, which the table of trials has."""
    rows = []
    for recording, log in runs:
        for entry in log.journal:
            if entry["kind"] == "notice":
                kind, text = "notice", entry["text"]
            elif entry["kind"] == "input" and entry["type"] != "Cue":
                kind, text = entry["type"], sentence(input_from(entry), log.classes)
            else:
                continue
            # Gaps and marks are logged when they become known, which may be well before.
            key = {"Gap": "at", "Note": "at", "Marked": "start"}.get(kind, "sample")
            at_s = entry[key] / recording.info.sfreq
            rows.append({"run": run_name(recording), "at_s": at_s, "event": text, "kind": kind})
    return rows


def without_repeats(rows: Sequence[Row]) -> list[Row]:
    """Each notice and fault once, where it first came. Actions stay one by one."""
    groups: dict[int | str, list[Row]] = {}
    for number, row in enumerate(rows):
        groups.setdefault(number if row["kind"] in _ACTIONS else row["event"], []).append(row)
    brief = []
    for group in groups.values():
        n_runs = len({row["run"] for row in group})
        repeats = f"{len(group)} times in {n_runs} run{'s' * (n_runs > 1)}" if group[1:] else ""
        brief.append({key: group[0][key] for key in ("run", "at_s", "event")} | {"seen": repeats})
    return brief


def decoder_concerns(runs: Sequence[Run], decoder: Decoder | None) -> list[str]:
    """Swapped sides in the last decoder's training, and changes in the signal since."""
    swapped = [
        n for n in (decoder.notices if decoder else ()) if as_notice(n).is_kind(sides_swapped)
    ]
    notices = (notice for _, log in runs for notice in log.notices)
    if not (changes := [notice for notice in notices if notice.is_kind(signal_changed)]):
        return [*swapped]
    more = f" That happened {len(changes)} times; see Faults and actions." * (len(changes) > 1)
    return [*swapped, changes[-1] + more]
