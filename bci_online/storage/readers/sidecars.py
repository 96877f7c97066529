"""The files that BIDS keeps beside a recording: its events, its channels and its description."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_online.channels import channel_key, guess_role, unit_to_uv
from bci_online.errors import InputError
from bci_online.storage.events import breaks_among, is_bad_stretch
from bci_online.storage.readers.contents import Contents, Track
from bci_online.storage.readers.table import read_table
from bci_online.streams import Channel, Event, Finding
from bci_online.text import listed, read_text

_LEVELS = 4
"""The root, the subject, the session and ``eeg``."""
_ABSENT = ("", "n/a")
_MAX_JSON_BYTES = 10_000_000


def _sidecar(path: Path, ending: str) -> Path | None:
    """The file of the same name, or else the nearest that the recording inherits."""
    stem = path.name.removesuffix(".gz").rpartition(".")[0].removesuffix("_eeg")
    if (beside := path.with_name(f"{stem}_{ending}")).is_file():
        return beside
    if not stem.startswith("sub-"):
        return None
    entities = set(stem.split("_"))
    for folder in list(path.absolute().parents)[:_LEVELS]:
        fitting = [p for p in folder.glob(f"*{ending}") if p.name.split("_")[-1] == ending]
        if fitting := [p for p in fitting if set(p.name.split("_")[:-1]) <= entities]:
            return max(fitting, key=lambda p: p.name.count("_"))
        if not folder.name.startswith(("eeg", "ses-", "sub-")):
            break
    return None


def sidecars_of(path: Path) -> list[Path]:
    """Every file that changes how this recording is read."""
    found = (_sidecar(path, ending) for ending in ("events.tsv", "channels.tsv", "eeg.json"))
    return [sidecar for sidecar in found if sidecar]


def _add_description(contents: Contents, path: Path) -> None:
    try:
        description, info = dict(json.loads(read_text(path, _MAX_JSON_BYTES))), contents.info
    except (ValueError, TypeError, RecursionError) as error:
        text = f"{path.name} is left aside: it is not a JSON object ({error})."
        contents.findings.append(Finding("format", "noted", text))
        return
    stated = description.get("SamplingFrequency")
    stated = float(stated) if isinstance(stated, int | float) and 0 < stated < 1e9 else info.sfreq
    if info.sfreq and abs(stated / info.sfreq - 1) > 1e-3:
        text = (
            f"{path.name} gives {stated:g} Hz, but the recording's own header {info.sfreq:g} Hz. "
            "The header is followed unless rig.sfreq is set."
        )
        contents.findings.append(Finding("rate", "noted", text))
    simulated = info.simulated or description.get("Simulated") is True
    contents.info = replace(info, sfreq=info.sfreq or stated, simulated=simulated)


def _as_listed(channel: Channel, kind: str, unit: str, status: str) -> Channel:
    if kind.casefold() not in _ABSENT:
        channel = replace(channel, role=guess_role(channel.name, kind), kind=kind)
    # Many tools write here the unit that they convert to, so a header's own comes first.
    if (to_uv := unit_to_uv(unit)) and not unit_to_uv(channel.unit) and channel.to_uv == 1:
        channel = replace(channel, to_uv=to_uv, unit=unit)
    return replace(channel, bad=channel.bad or status.casefold() == "bad")


def _add_channels(contents: Contents, path: Path) -> None:
    table = read_table(path, header_with="name")
    if (name_column := table.find("name")) is None:
        raise InputError(f"{path} needs the column name.")
    names = table.texts(name_column)
    columns = [table.find(heading) for heading in ("type", "units", "status")]
    cells = [[""] * len(names) if i is None else table.texts(i) for i in columns]
    # MNE takes a type off the front of an EDF label, as in "EMG left".
    rows = {
        channel_key(spelling): row
        for spell in (lambda name: name.partition(" ")[2], str)
        for spelling, *row in zip(map(spell, names), *cells, strict=True)
    }
    before = contents.info.channels
    after = tuple(
        _as_listed(c, *rows[key]) if (key := channel_key(c.name)) in rows else c for c in before
    )
    contents.info = replace(contents.info, channels=after)
    pairs = zip(before, after, strict=True)
    changed = [f"{new.name} ({new.kind})" for old, new in pairs if new.role != old.role]
    text = f"Channel types and marks are taken from {path.name}"
    contents.findings.append(
        Finding("roles", "corrected", f"{text}: {listed(changed)}.")
        if changed
        else Finding("roles", "agreed", f"{text}.")
    )
    if unlisted := [c.name for c in after if c.role == "eeg" and channel_key(c.name) not in rows]:
        text = f"{path.name} does not list {listed(unlisted)}, so what it says may not be applied."
        contents.findings.append(Finding("roles", "noted", text))


def describe_from_sidecars(contents: Contents, path: Path) -> None:
    """Add what ``eeg.json`` and ``channels.tsv`` say to a file's own claims."""
    if description := _sidecar(path, "eeg.json"):
        _add_description(contents, description)
    if channels := _sidecar(path, "channels.tsv"):
        _add_channels(contents, channels)


def _events(path: Path, sfreq: float, wanted: tuple[str, ...]) -> Track:
    """By the columns of ``rig.markers``; or by ``trial_type``, or else by ``value``."""
    table = read_table(path, header_with="onset")
    asked = [name for name in wanted if table.find(name) is not None]
    columns = map(table.find, asked or ("trial_type", "value"))
    names = [table.texts(i) for i in columns if i is not None]
    onset, duration = table.find("onset"), table.find("duration")
    if onset is None or not names:
        raise InputError(
            f"{path} needs the columns onset and trial_type (or value, or that of rig.markers)."
        )
    times = table.numbers([onset] if duration is None else [onset, duration]) * sfreq
    if (unusable := ~(np.abs(times[:, 0]) < 2**53)).any():
        raise InputError(f"{table.place(int(unusable.argmax()))}: the onset is missing.")
    lengths = (
        np.zeros(len(times)) if duration is None else np.nan_to_num(times[:, 1]).clip(0, 2**53)
    )
    labels = [
        next((x for x in row if x.casefold() not in _ABSENT), "n/a")
        for row in zip(*names, strict=True)
    ]
    rows = zip(times[:, 0].tolist(), labels, lengths.tolist(), strict=True)
    events = [Event(round(at), label, round(length)) for at, label, length in rows]
    return Track((*asked, path.name), events)


def events_from_sidecar(
    path: Path, own: list[Event], sfreq: float, wanted: tuple[str, ...]
) -> tuple[Track, tuple[int, ...]] | None:
    """The events that replace a file's ``own``, and their breaks. Its bad stretches stay."""
    if (sidecar := _sidecar(path, "events.tsv")) is None:
        return None
    track = _events(sidecar, sfreq, wanted)
    known = {(event.sample, event.length) for event in track.events if is_bad_stretch(event)}
    track.events += [e for e in own if is_bad_stretch(e) and (e.sample, e.length) not in known]
    return track, breaks_among(track.events)
