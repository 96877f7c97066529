"""Lists what happened during a visit's runs, from the journals in their files.

A run's journal holds its notices, which are what the operator was told, and its inputs. An input is
anything but samples that reached the decoding engine: a key press, a gap in the signal, a cue.
"""

from collections.abc import Sequence
from typing import assert_never

from bci_online.analysis.formatting import counted
from bci_online.analysis.reports.runs import Row, Run
from bci_online.decoding.decoder import Decoder
from bci_online.notices.notice import as_notice
from bci_online.notices.runs import signal_changed
from bci_online.notices.wiring import sides_swapped
from bci_online.paradigm import inputs
from bci_online.runtime.journal_entries import input_from

_ACTION_TYPES = ("Note", "Pause", "Stop", "Void", "SetThresholds")
"""The types of input, as a journal names them, that are listed one by one even if they repeat."""
_ONSET_KEYS = {"Gap": "at", "Note": "at", "Marked": "start"}
"""These inputs may be logged well after the moment that they concern, which these keys hold."""


def describe_input(message: inputs.Input, classes: Sequence[str]) -> str:
    """Describe an input in one sentence.

    Parameters
    ----------
    message : Input
        An action of the operator, a cue or a fault of the signal.
    classes : sequence of str
        The run's class names.

    Returns
    -------
    str
        The sentence. It leaves out times and lengths, so that repeats of a fault can be merged.
    """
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
    """List every notice and input except the cues, which the table of trials has.

    Parameters
    ----------
    runs : sequence of Run
        The files of one visit.

    Returns
    -------
    list of dict
        Rows with the ``run``, the time ``at_s`` from the start of its file, the ``event`` as a
        sentence, and its ``kind``, which is "notice" or the input's type.
    """
    rows = []
    for run in runs:
        for entry in run.log.journal:
            if entry["kind"] == "notice":
                kind = "notice"
                text = entry["text"]
            elif entry["kind"] == "input" and entry["type"] != "Cue":
                kind = entry["type"]
                text = describe_input(input_from(entry), run.log.classes)
            else:
                continue
            at_s = entry[_ONSET_KEYS.get(kind, "sample")] / run.recording.info.sfreq
            rows.append({"run": run.name, "at_s": at_s, "event": text, "kind": kind})
    return rows


def _describe_repeats(repeats: Sequence[Row]) -> str:
    if len(repeats) == 1:
        return ""
    n_runs = len({row["run"] for row in repeats})
    return f"{len(repeats)} times in {counted(n_runs, 'run')}"


def merge_repeats(rows: Sequence[Row]) -> list[Row]:
    """Merge the repeats of each notice and fault into one row. Actions keep a row each.

    Parameters
    ----------
    rows : sequence of dict
        The result of ``event_rows``.

    Returns
    -------
    list of dict
        The ``run``, ``at_s`` and ``event`` of each first occurrence. ``seen`` says how often it
        occurred, and is empty if only once.
    """
    groups: dict[int | str, list[Row]] = {}
    for index, row in enumerate(rows):
        key = index if row["kind"] in _ACTION_TYPES else row["event"]
        groups.setdefault(key, []).append(row)
    return [
        {
            "run": repeats[0]["run"],
            "at_s": repeats[0]["at_s"],
            "event": repeats[0]["event"],
            "seen": _describe_repeats(repeats),
        }
        for repeats in groups.values()
    ]


def decoder_concerns(runs: Sequence[Run], decoder: Decoder | None) -> list[str]:
    """Pick out the two kinds of notice that belong in the report's opening.

    One is raised in training, when left and right seem to be swapped. The other is raised during a
    run, when the signal's amplitude jumps, as after an electrode has moved.

    Parameters
    ----------
    runs : sequence of Run
        The files of one visit.
    decoder : Decoder or None
        The decoder of the last feedback run, if there was one.

    Returns
    -------
    list of str
        The decoder's notice of swapped sides, and the last change of the signal, where they exist.
    """
    concerns: list[str] = []
    if decoder is not None:
        concerns += [text for text in decoder.notices if as_notice(text).is_kind(sides_swapped)]
    run_notices = [notice for run in runs for notice in run.log.notices]
    changes = [notice for notice in run_notices if notice.is_kind(signal_changed)]
    if len(changes) == 1:
        concerns.append(changes[0])
    elif changes:
        concerns.append(
            f"{changes[-1]} That happened {len(changes)} times; see Faults and actions."
        )
    return concerns
