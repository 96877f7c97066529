"""Reads the sidecar files that BIDS keeps beside a recording.

``eeg.json`` gives the sampling rate, ``channels.tsv`` each channel's type, unit and status, and
``events.tsv`` the events. By BIDS's inheritance principle, a sidecar may also stand in a higher
folder, where it applies to every recording whose name has all of its entities (such as
``task-mi``). The keys of JSON files are merged from the dataset's root down, and of tables the
nearest is taken.
"""

import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_online.channels import channel_key, guess_role, unit_to_uv
from bci_online.errors import InputError
from bci_online.storage.events import is_bad_stretch
from bci_online.storage.readers.contents import Contents, Track
from bci_online.storage.readers.epochs import EpochCue
from bci_online.storage.readers.table import Table, read_table
from bci_online.streams import Channel, Event, Finding
from bci_online.text import join_names, read_text

_LABEL_COLUMNS = ("trial_type", "value")
_TIMING_COLUMNS = ("onset", "duration", "sample", "response_time")
_EMPTY_CELLS = ("", "n/a")
_MAX_ONSET_S = 1e9
_MAX_JSON_BYTES = 10_000_000


def _dataset_folders(path: Path) -> list[Path]:
    """List the folders from the dataset's root, if there is one, down to a recording's own."""
    # Links are not followed, since DataLad keeps the files that they point to elsewhere.
    parents = Path(os.path.normpath(path.absolute())).parents
    subject = path.name.partition("_")[0]
    for level, folder in enumerate(parents):
        if (folder / "dataset_description.json").is_file():
            return list(parents[level::-1])
        if folder.name == subject:
            return list(parents[level + 1 :: -1])
        if folder.name != "eeg" and not folder.name.startswith("ses-"):
            break
    return [parents[0]]


def _find_sidecars(path: Path, ending: str) -> list[Path]:
    """List the sidecars of one kind that apply to a recording, with the most specific last."""
    stem = path.name.removesuffix(".gz").rpartition(".")[0].removesuffix("_eeg")
    own_name = f"{stem}_{ending}"
    found = []
    if stem.startswith("sub-"):
        entities = set(stem.split("_"))
        for folder in _dataset_folders(path):
            for candidate in sorted(
                folder.glob(f"*{ending}"), key=lambda x: (x.name.count("_"), x)
            ):
                *its_entities, its_ending = candidate.name.split("_")
                if its_ending == ending and set(its_entities) <= entities and candidate.is_file():
                    found.append(candidate)
    elif path.with_name(own_name).is_file():
        found.append(path.with_name(own_name))
    return found


def _find_sidecar(path: Path, ending: str) -> Path | None:
    """Return the sidecar with the recording's own name, or else the nearest that it inherits."""
    found = _find_sidecars(path, ending)
    return found[-1] if found else None


def sidecars_of(path: Path) -> list[Path]:
    """List the sidecar files that affect how a recording is read.

    Parameters
    ----------
    path : Path
        The recording, in any format.

    Returns
    -------
    list of Path
        Its ``events.tsv``, ``channels.tsv`` and every ``eeg.json``, as far as they exist.
    """
    tables = [_find_sidecar(path, ending) for ending in ("events.tsv", "channels.tsv")]
    return [table for table in tables if table is not None] + _find_sidecars(path, "eeg.json")


def _apply_eeg_json(contents: Contents, paths: list[Path]) -> None:
    """Take the rate, if the recording states none, and the mark of simulated data."""
    description: dict[str, object] = {}
    stated_in: dict[str, str] = {}
    for path in paths:
        try:
            keys = dict(json.loads(read_text(path, _MAX_JSON_BYTES)))
        except (ValueError, TypeError, RecursionError) as error:
            text = f"{path.name} is ignored: it is not a JSON object ({error})."
            contents.findings.append(Finding("format", "noted", text))
            continue
        description |= keys
        stated_in |= dict.fromkeys(keys, path.name)
    sfreq = contents.info.sfreq
    stated = description.get("SamplingFrequency")
    if isinstance(stated, int | float) and 0 < stated < 1e9:
        if not sfreq:
            sfreq = float(stated)
        elif abs(stated / sfreq - 1) > 1e-3:
            text = (
                f"{stated_in['SamplingFrequency']} gives {stated:g} Hz, but the recording's own "
                f"header {sfreq:g} Hz. The header is followed unless rig.sfreq is set."
            )
            contents.findings.append(Finding("rate", "noted", text))
    simulated = contents.info.simulated or description.get("Simulated") is True
    contents.info = replace(contents.info, sfreq=sfreq, simulated=simulated)


def _apply_channel_row(channel: Channel, kind: str, unit: str, status: str) -> Channel:
    """Update a channel from its row in ``channels.tsv``."""
    if kind.casefold() not in _EMPTY_CELLS:
        channel = replace(channel, role=guess_role(channel.name, kind), kind=kind)
    # Many tools write here the unit that they convert to, so the recording's own unit comes first.
    declares_scale = unit_to_uv(channel.unit) is not None or channel.to_uv != 1
    to_uv = unit_to_uv(unit)
    if to_uv is not None and not declares_scale:
        channel = replace(channel, to_uv=to_uv, unit=unit)
    return replace(channel, bad=channel.bad or status.casefold() == "bad")


def _read_channel_rows(path: Path) -> dict[str, tuple[str, str, str]]:
    """Return the type, unit and status in ``channels.tsv``, by the key of each channel's name."""
    table = read_table(path, header_with="name")
    if table.find("name") is None:
        raise InputError(f"{path} needs the column name.")
    names = table.texts_under("name")
    kinds, units, statuses = (table.texts_under(x) for x in ("type", "units", "status"))
    rows = list(zip(kinds, units, statuses, strict=True))
    # MNE takes the type off the front of an EDF label such as "EMG left", so a row also stands for
    # its name without the first word. A whole name takes precedence.
    shortened = [name.partition(" ")[2] for name in names]
    by_key = {channel_key(name): row for name, row in zip(shortened, rows, strict=True)}
    by_key |= {channel_key(name): row for name, row in zip(names, rows, strict=True)}
    return by_key


def _apply_channels_tsv(contents: Contents, path: Path) -> None:
    """Take each channel's type, unit and bad mark, and report what that changes."""
    rows = _read_channel_rows(path)
    channels, role_changes, unlisted = [], [], []
    for declared in contents.info.channels:
        row = rows.get(channel_key(declared.name))
        channel = declared if row is None else _apply_channel_row(declared, *row)
        channels.append(channel)
        if channel.role != declared.role:
            role_changes.append(f"{channel.name} ({channel.kind})")
        if row is None and channel.role == "eeg":
            unlisted.append(channel.name)
    contents.info = replace(contents.info, channels=tuple(channels))

    text = f"Channel types and marks are taken from {path.name}"
    if role_changes:
        contents.findings.append(
            Finding("roles", "corrected", f"{text}: {join_names(role_changes)}.")
        )
    else:
        contents.findings.append(Finding("roles", "agreed", f"{text}."))
    if unlisted:
        text = (
            f"{path.name} does not list {join_names(unlisted)}, so what it says may not be applied."
        )
        contents.findings.append(Finding("roles", "noted", text))


def apply_metadata_sidecars(contents: Contents, path: Path) -> None:
    """Add what ``eeg.json`` and ``channels.tsv`` say to a recording's own metadata.

    Parameters
    ----------
    contents : Contents
        What was read from the recording. Its ``info`` and ``findings`` are changed in place.
    path : Path
        The recording's file. If it has no such sidecars, nothing happens.

    Raises
    ------
    InputError
        If ``channels.tsv`` is no table, or has no column of names.
    """
    _apply_eeg_json(contents, _find_sidecars(path, "eeg.json"))
    channels_tsv = _find_sidecar(path, "channels.tsv")
    if channels_tsv is not None:
        _apply_channels_tsv(contents, channels_tsv)


def _first_filled(cells: tuple[str, ...]) -> str:
    """Return the first cell that is not empty, or else ``n/a``."""
    return next((cell for cell in cells if cell.casefold() not in _EMPTY_CELLS), "n/a")


def _filled_headings(table: Table, headings: tuple[str, ...]) -> list[str]:
    """Keep the headings of the columns that exist and hold more than ``n/a``."""
    return [x for x in headings if _first_filled(tuple(table.texts_under(x))) != "n/a"]


def _other_headings(table: Table) -> list[str]:
    """Return the headings of the filled columns that say something besides when an event was."""
    timing = {table.find(heading) for heading in _TIMING_COLUMNS}
    headings = tuple(x for i, x in enumerate(table.header or ()) if i not in timing)
    return _filled_headings(table, headings)


def _label_headings(table: Table, wanted: tuple[str, ...]) -> list[str]:
    """Choose the columns of labels: those wanted, or the standard ones, or the only other one."""
    wanted_here = [heading for heading in wanted if table.find(heading) is not None]
    chosen = wanted_here or _filled_headings(table, _LABEL_COLUMNS)
    if chosen:
        return chosen
    others = _other_headings(table)
    return others if len(others) == 1 else []


def _read_events_tsv(
    path: Path, own_events: bool, sfreq: float, wanted: tuple[str, ...]
) -> tuple[Track | None, list[str]]:
    """Return the events, or None if the recording's own say more, and remarks for the user."""
    table = read_table(path, header_with="onset") if path.stat().st_size else None
    if table is None or (table.header and not table.lines):
        return None, [f"{path.name} lists no event, so the recording's own are kept."]
    onset_column, duration_column = table.find("onset"), table.find("duration")
    if onset_column is None:
        raise InputError(f"{path} needs the column onset.")
    columns = [onset_column] if duration_column is None else [onset_column, duration_column]
    seconds = table.numbers(columns)
    placed = np.flatnonzero(np.abs(seconds[:, 0]) < _MAX_ONSET_S)  # also false for NaN
    durations_s = np.nan_to_num(seconds[:, 1:]).sum(axis=1).clip(0, _MAX_ONSET_S)

    remarks = []
    if len(placed) < len(seconds):
        lines = join_names([str(n) for n in np.delete(table.line_numbers, placed)], 4)
        remarks.append(
            f"{len(seconds) - len(placed)} row(s) of {path.name} have no onset and are left out "
            f"(line {lines})."
        )
    headings = _label_headings(table, wanted)
    if not headings:
        others = join_names(_other_headings(table), 20)
        advice = f" Choose among {others} with --set rig.markers=[COLUMN]." if others else ""
        kept = ", so the recording's own events are kept" if own_events else ""
        remarks.append(f"{path.name} has no trial_type or value{kept}.{advice}")
    elif headings[0] not in (*wanted, *_LABEL_COLUMNS):
        remarks.append(f"{path.name} has no trial_type or value, so {headings[0]} labels events.")
    if not len(placed) or (not headings and (own_events or wanted)):
        return None, remarks

    cells = [table.texts_under(heading) for heading in headings]
    events = [
        Event(
            round(float(seconds[row, 0]) * sfreq),
            _first_filled(tuple(column[row] for column in cells)),
            round(float(durations_s[row]) * sfreq),
        )
        for row in placed
    ]
    return Track((*(x for x in headings if x in wanted), path.name), events), remarks


def check_events_sidecar(path: Path, contents: Contents, wanted: tuple[str, ...]) -> list[Finding]:
    """Report what a recording's ``events.tsv`` lacks, and what is done about that.

    Parameters
    ----------
    path : Path
        The recording's file.
    contents : Contents
        What was read from it.
    wanted : tuple of str
        The columns to take labels from.

    Returns
    -------
    list of Finding
        Empty if there is no such sidecar, or nothing to remark on.

    Raises
    ------
    InputError
        If the sidecar has no column of onsets.
    """
    sidecar = _find_sidecar(path, "events.tsv")
    if sidecar is None:
        return []
    own_events = [event for track in contents.tracks for event in track.events]
    if _holds_epoch_cues(own_events):
        remarks = [f"{sidecar.name} is not used, since the epochs have their own events."]
    else:
        _, remarks = _read_events_tsv(sidecar, bool(own_events), contents.info.sfreq, wanted)
    return [Finding("events", "noted", text) for text in remarks]


def _holds_epoch_cues(events: list[Event]) -> bool:
    """Return whether these are epochs' events. A sidecar may then time the uncut recording."""
    return any(isinstance(event, EpochCue) for event in events)


def read_events_sidecar(
    path: Path, own_events: list[Event], sfreq: float, wanted: tuple[str, ...]
) -> Track | None:
    """Read the events of ``events.tsv``, which replace those in the recording itself.

    Parameters
    ----------
    path : Path
        The recording's file.
    own_events : list of Event
        The events in that file. Those that mark the signal as bad are kept.
    sfreq : float
        The sampling rate in Hz, which turns the sidecar's seconds into samples.
    wanted : tuple of str
        The columns to take labels from. If the sidecar has none of them, a row's label is its
        ``trial_type``, or else its ``value``, or else its cell in the only other column.

    Returns
    -------
    Track or None
        The events, or None if there is no such sidecar or the recording's own events say more. The
        last of the track's names is the sidecar's file name.

    Raises
    ------
    InputError
        If the sidecar has no column of onsets.
    """
    sidecar = _find_sidecar(path, "events.tsv")
    if sidecar is None or _holds_epoch_cues(own_events):
        return None
    track, _ = _read_events_tsv(sidecar, bool(own_events), sfreq, wanted)
    if track is None:
        return None
    listed_bad = {(event.sample, event.length) for event in track.events if is_bad_stretch(event)}
    track.events += [
        event
        for event in own_events
        if is_bad_stretch(event) and (event.sample, event.length) not in listed_bad
    ]
    return track
