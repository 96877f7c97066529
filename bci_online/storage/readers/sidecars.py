"""Reads the sidecar files that BIDS keeps beside a recording.

``eeg.json`` gives the sampling rate, ``channels.tsv`` each channel's type, unit and status, and
``events.tsv`` the events. By BIDS's inheritance principle, a sidecar may also stand in a higher
folder, where it applies to every recording whose name has all of its entities (such as
``task-mi``).
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_online.channels import channel_key, guess_role, unit_to_uv
from bci_online.errors import InputError
from bci_online.storage.events import is_bad_stretch
from bci_online.storage.readers.contents import Contents, Track
from bci_online.storage.readers.table import read_table
from bci_online.streams import Channel, Event, Finding
from bci_online.text import join_names, read_text

_FOLDER_LEVELS = 4
"""The folders that are searched: ``eeg``, the session, the subject and the dataset's root."""
_EMPTY_CELLS = ("", "n/a")
_MAX_JSON_BYTES = 10_000_000


def _find_sidecar(path: Path, ending: str) -> Path | None:
    """Return the sidecar with the recording's own name, or else the nearest that it inherits."""
    stem = path.name.removesuffix(".gz").rpartition(".")[0].removesuffix("_eeg")
    beside = path.with_name(f"{stem}_{ending}")
    if beside.is_file():
        return beside
    if not stem.startswith("sub-"):
        return None
    entities = set(stem.split("_"))
    for folder in list(path.absolute().parents)[:_FOLDER_LEVELS]:
        applicable = []
        for candidate in folder.glob(f"*{ending}"):
            *its_entities, its_ending = candidate.name.split("_")
            if its_ending == ending and set(its_entities) <= entities:
                applicable.append(candidate)
        if applicable:
            # The one with the most entities is the most specific.
            return max(applicable, key=lambda candidate: candidate.name.count("_"))
        if not folder.name.startswith(("eeg", "ses-", "sub-")):
            break  # this was the dataset's root
    return None


def sidecars_of(path: Path) -> list[Path]:
    """List the sidecar files that affect how a recording is read.

    Parameters
    ----------
    path : Path
        The recording, in any format.

    Returns
    -------
    list of Path
        Its ``events.tsv``, ``channels.tsv`` and ``eeg.json``, as far as they exist.
    """
    found = [_find_sidecar(path, ending) for ending in ("events.tsv", "channels.tsv", "eeg.json")]
    return [sidecar for sidecar in found if sidecar is not None]


def _apply_eeg_json(contents: Contents, path: Path) -> None:
    """Take the rate, if the recording states none, and the mark of simulated data."""
    try:
        description = dict(json.loads(read_text(path, _MAX_JSON_BYTES)))
    except (ValueError, TypeError, RecursionError) as error:
        text = f"{path.name} is ignored: it is not a JSON object ({error})."
        contents.findings.append(Finding("format", "noted", text))
        return
    sfreq = contents.info.sfreq
    stated = description.get("SamplingFrequency")
    if isinstance(stated, int | float) and 0 < stated < 1e9:
        if not sfreq:
            sfreq = float(stated)
        elif abs(stated / sfreq - 1) > 1e-3:
            text = (
                f"{path.name} gives {stated:g} Hz, but the recording's own header {sfreq:g} Hz. "
                "The header is followed unless rig.sfreq is set."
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
    eeg_json = _find_sidecar(path, "eeg.json")
    if eeg_json is not None:
        _apply_eeg_json(contents, eeg_json)
    channels_tsv = _find_sidecar(path, "channels.tsv")
    if channels_tsv is not None:
        _apply_channels_tsv(contents, channels_tsv)


def _first_filled(cells: tuple[str, ...]) -> str:
    """Return the first cell that is not empty, or else ``n/a``."""
    return next((cell for cell in cells if cell.casefold() not in _EMPTY_CELLS), "n/a")


def _read_events_tsv(path: Path, sfreq: float, wanted: tuple[str, ...]) -> Track:
    """Read events, labelled from the ``wanted`` columns or else ``trial_type`` or ``value``."""
    table = read_table(path, header_with="onset")
    wanted_here = [heading for heading in wanted if table.find(heading) is not None]
    headings = wanted_here if wanted_here else ["trial_type", "value"]
    label_columns = [table.texts_under(x) for x in headings if table.find(x) is not None]
    onset_column, duration_column = table.find("onset"), table.find("duration")
    if onset_column is None or not label_columns:
        raise InputError(
            f"{path} needs the columns onset and trial_type (or value, or that of rig.markers)."
        )
    if duration_column is None:
        onsets = table.numbers([onset_column])[:, 0] * sfreq
        lengths = np.zeros(len(onsets))
    else:
        onsets, lengths = (table.numbers([onset_column, duration_column]) * sfreq).T
        lengths = np.nan_to_num(lengths).clip(0, 2**53)
    unusable = ~(np.abs(onsets) < 2**53)  # also true for NaN
    if unusable.any():
        raise InputError(f"{table.locate(int(unusable.argmax()))}: the onset is missing.")

    labels = [_first_filled(cells) for cells in zip(*label_columns, strict=True)]
    rows = zip(onsets.tolist(), labels, lengths.tolist(), strict=True)
    events = [Event(round(onset), label, round(length)) for onset, label, length in rows]
    return Track((*wanted_here, path.name), events)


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
        ``trial_type``, or else its ``value``.

    Returns
    -------
    Track or None
        The events, or None if there is no such sidecar. The last of the track's names is the
        sidecar's file name.

    Raises
    ------
    InputError
        If the sidecar lacks a needed column or an onset.
    """
    sidecar = _find_sidecar(path, "events.tsv")
    if sidecar is None:
        return None
    track = _read_events_tsv(sidecar, sfreq, wanted)
    listed_bad = {(event.sample, event.length) for event in track.events if is_bad_stretch(event)}
    track.events += [
        event
        for event in own_events
        if is_bad_stretch(event) and (event.sample, event.length) not in listed_bad
    ]
    return track
