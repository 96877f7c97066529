"""What a BIDS export holds besides EEG: participants, further streams and the cues' files."""

import csv
import gzip
import io
import json
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from bci_online.config.study import Participant
from bci_online.storage.files import make_folder, write_anyhow
from bci_online.storage.recording import Recording, RunLog
from bci_online.storage.visits import readable_label
from bci_online.storage.xdf_chunks import salvage
from bci_online.storage.xdf_streams import Stream, load_streams, nodes_at, text_at
from bci_online.text import inert, read_text


def cell(text: str) -> str:
    """Text that stays one inert cell of a TSV file."""
    return inert(" ".join(text.replace('"', "'").split())) or "n/a"


def read_participants(root: Path) -> dict[str, dict[str, str]]:
    """The rows of ``participants.tsv`` by id."""
    if not (path := root / "participants.tsv").is_file():
        return {}
    rows = csv.DictReader(io.StringIO(read_text(path, 10_000_000)), delimiter="\t", restval="n/a")
    return {row["participant_id"]: row for row in rows if row.get("participant_id")}


def write_participants(root: Path, people: Mapping[str, Participant]) -> None:
    """Put each one's group and fields into ``participants.tsv``, by their label."""
    rows = read_participants(root)
    for label, person in people.items():
        given = person.fields | ({"group": person.group} if person.group else {})
        rows.get(f"sub-{label}", {}).update(
            {cell(k).replace(" ", "_"): cell(v) for k, v in given.items()}
        )
    if not rows or not any(person.group or person.fields for person in people.values()):
        return
    columns = list(dict.fromkeys(key for row in rows.values() for key in row if key))
    lines = [columns, *([row.get(key) or "n/a" for key in columns] for row in rows.values())]
    write_anyhow(root / "participants.tsv", "".join("\t".join(x) + "\n" for x in lines).encode())
    sidecar = root / "participants.json"
    described = json.loads(read_text(sidecar, 10_000_000)) if sidecar.is_file() else {}
    added = {
        key: {"Description": "As given by the lab."} for key in columns if key not in described
    }
    write_anyhow(sidecar, json.dumps(described | added, indent=2).encode())


def other_streams(recording: Recording, log: RunLog) -> list[tuple[Stream, np.ndarray]]:
    """Each further stream, with its samples' seconds from the EEG's first."""
    if not log.config.record.streams:
        return []
    eeg, *streams = load_streams(recording.path, salvage(recording.path), synchronize=True)
    others = (s for s in streams if not _name(s).startswith("bci-online-"))
    return [(s, s["time_stamps"] - eeg["time_stamps"][0]) for s in others if len(s["time_stamps"])]


def _name(stream: Stream) -> str:
    return text_at(stream["info"], "name")


def _is_regular(stream: Stream) -> bool:
    numeric = isinstance(stream["time_series"], np.ndarray)
    return numeric and float(text_at(stream["info"], "nominal_srate")) > 0


def stream_events(streams: list[tuple[Stream, np.ndarray]]) -> Iterator[tuple[float, str]]:
    """The time and label of each sample of the streams that have no rate."""
    for stream, seconds in streams:
        if not _is_regular(stream):
            for at, values in zip(seconds.tolist(), stream["time_series"], strict=True):
                yield at, cell(f"{_name(stream)}: {' '.join(map(str, values))}")


def write_physio(streams: list[tuple[Stream, np.ndarray]], stem: Path) -> None:
    """The streams that have a rate. A column of times keeps their gaps and drift."""
    taken: list[str] = []
    for stream, seconds in (pair for pair in streams if _is_regular(pair[0])):
        taken.append(label := readable_label(_name(stream)))
        label += f"part{taken.count(label)}" * (taken.count(label) > 1)
        path, values = (
            stem.with_name(f"{stem.name}_recording-{label}_physio"),
            stream["time_series"],
        )
        nodes = nodes_at(stream["info"], "desc", "channels", "channel")
        names = [cell(text_at(node, "label")) for node in nodes]
        if len(set(names) - {"n/a", "time"}) != values.shape[1]:
            names = [f"channel{i + 1}" for i in range(values.shape[1])]
        text = io.StringIO()
        np.savetxt(text, np.column_stack((seconds, values)), "%.10g", "\t")
        content = text.getvalue().replace("nan", "n/a").encode()
        write_anyhow(path.with_suffix(".tsv.gz"), gzip.compress(content, 6, mtime=0))
        sidecar = {
            "SamplingFrequency": float(text_at(stream["info"], "nominal_srate")),
            "StartTime": float(seconds[0]),
            "Columns": ["time", *names],
            **{name: {"Description": f"Of the LSL stream {_name(stream)}."} for name in names},
            "time": {"Description": "From the first EEG sample.", "Units": "s"},
        }
        write_anyhow(path.with_suffix(".json"), json.dumps(sidecar, indent=2).encode())


def copy_cues(log: RunLog, root: Path) -> str:
    """Copy the pictures and sounds that are still there. Gives a sentence that names them all."""
    display, named = log.config.display, []
    for name, path in (*display.pictures.items(), *display.sounds.items()):
        named.append(f"{Path(path).name} for {name}")
        if Path(path).is_file():
            shutil.copyfile(path, make_folder(root / "sourcedata" / "cues") / Path(path).name)
    return f" The cues were {', '.join(named)}." if named else ""
