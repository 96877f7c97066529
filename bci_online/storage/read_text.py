"""Recordings saved as text: OpenBCI GUI, Unicorn Recorder, BrainFlow and plain CSV."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bci_online.channels import guess_role, is_trigger, unit_to_uv
from bci_online.config.rig import RigSettings
from bci_online.errors import InputError
from bci_online.storage import boards
from bci_online.storage.events import find_gaps, label_runs, trigger_events
from bci_online.storage.recording import Recording
from bci_online.storage.table import Table, read_table
from bci_online.streams import Channel, StreamInfo

UNICORN_SITES = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
UNICORN_SFREQ = 250.0
_COMMON_RATES = (100, 125, 128, 160, 200, 250, 256, 500, 512, 1000, 1024, 2000, 2048, 4000, 4096)
_RATE = re.compile(
    r"(?:sampl\w*[ _]*(?:rate|freq\w*)|sfreq|srate)\W{1,9}(\d+(?:[.,]\d+)?)", re.IGNORECASE
)
_OPENBCI_COUNT = re.compile(r"number of channels\W+(\d{1,3})\b", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*?)\s*[(\[](.{1,12})[)\]]")
_TIME = re.compile(r"(t|time|times|timestamps?|seconds)([ _](s|ms|sec))?", re.IGNORECASE)
_UNIX_TIME = (1e9, 4e9)


@dataclass
class _Layout:
    """What a table's numeric columns are."""

    channels: list[Channel]
    sfreq: float | None = None
    gaps: tuple[int, ...] = ()
    simulated: bool = False
    notices: list[str] = field(default_factory=list)


def _rate_of(times: np.ndarray) -> float | None:
    """The rate that a column of seconds or milliseconds shows, rounded to a usual one."""
    steps = np.diff(np.where(np.abs(times) < 1e18, times, np.nan))
    if len(steps := steps[np.isfinite(steps)]) < 2:
        return None
    steps = steps[steps <= 1.5 * np.quantile(steps, 0.99)]  # all but the gaps
    if not len(steps) or steps.mean() < 1e-9:
        return None
    rate = 1 / steps.mean() * (1000 if steps.mean() > 0.05 else 1)
    nearest = min(_COMMON_RATES, key=lambda usual: abs(usual - rate))
    return float(nearest) if abs(nearest / rate - 1) < 0.01 else float(f"{rate:.5g}")


def _counter_gaps(counter: boards.Counter | None, counts: np.ndarray) -> tuple[int, ...]:
    """Skips of a counter, unless there are so many that it cannot be counting samples."""
    skips = counter.skips(counts) if counter else []
    return tuple(at for at, _ in skips) if len(skips) < len(counts) / 5 else ()


def _headed(heading: str, number: int) -> Channel:
    match = _WITH_UNIT.fullmatch(heading)
    name, unit = match.groups() if match else (heading, "")
    kind = "" if not unit or unit_to_uv(unit) else "other"
    return Channel.declared(name or f"unnamed{number + 1}", kind, unit)


def _openbci(table: Table, names: list[str], values: np.ndarray) -> _Layout:
    stated = _OPENBCI_COUNT.search(" ".join(table.preamble))
    # The first generations state no count: an index, 4, 8 or 16 channels, then up to four more.
    fitting = [n for n in (4, 8, 16) if n < values.shape[1]]
    n_eeg = int(stated[1]) if stated else max(fitting, default=0)
    if not 0 < n_eeg < values.shape[1]:
        raise InputError(f"{table.path} has too few columns for an OpenBCI recording.")
    rest = (
        names[1 + n_eeg :]
        if table.header
        else [f"aux{i + 1}" for i in range(len(names) - 1 - n_eeg)]
    )
    channels = [Channel(f"Ch{i + 1}", "eeg", 1.0, "microvolts") for i in range(n_eeg)]
    channels = [Channel("index", "other"), *channels, *(Channel(name, "other") for name in rest)]
    counter = boards.Counter(2 if n_eeg == 16 else 1, 256) if n_eeg > 4 else None
    return _Layout(channels, gaps=_counter_gaps(counter, values[:, 0]))


def _unicorn(names: list[str], values: np.ndarray) -> _Layout:
    channels = [Channel(site, "eeg", 1.0, "microvolts") for site in UNICORN_SITES]
    channels += [Channel(name, "other") for name in names[len(channels) :]]
    notice = "Read as a Unicorn Recorder file: 250 Hz, and the Unicorn cap's electrodes."
    layout = _Layout(channels, UNICORN_SFREQ, notices=[notice])
    if "counter" in (lowered := [name.casefold() for name in names]):
        layout.gaps = _counter_gaps(boards.Counter(), values[:, lowered.index("counter")])
    return layout


def _fitting_boards(values: np.ndarray, wanted: str | None) -> dict[str, dict[str, Any]]:
    shim, found = boards.library(), {}
    for name, number in boards.list_boards().items():
        if number < -1 or (wanted and number != boards.board_id(wanted)):
            continue
        try:
            description = shim.BoardShim.get_board_descr(number)
        except shim.BrainFlowError:
            continue
        if description["num_rows"] == values.shape[1] and "eeg_channels" in description:
            stamp = values[0, description["timestamp_channel"]]
            if wanted or _UNIX_TIME[0] < stamp < _UNIX_TIME[1]:
                found[name] = description
    return found


def _brainflow(table: Table, values: np.ndarray, rig: RigSettings) -> _Layout | None:
    if rig.board is None and not ((_UNIX_TIME[0] < values[0]) & (values[0] < _UNIX_TIME[1])).any():
        return None
    found = _fitting_boards(values, rig.board)
    if not found and rig.board:
        raise InputError(
            f"{table.path} has {values.shape[1]} columns, unlike the files of {rig.board}."
        )
    rates = {name: _rate_of(values[:, d["timestamp_channel"]]) for name, d in found.items()}
    on_time = {
        n: d for n, d in found.items() if abs((rates[n] or 0) / d["sampling_rate"] - 1) < 0.1
    }
    if (
        len({(boards.board_channels(d), d["sampling_rate"]) for d in (on_time or found).values()})
        > 1
    ):
        raise InputError(
            f"{table.path} could have been written by any of {', '.join(on_time or found)}. "
            "Say which with --set rig.board=NAME."
        )
    if not found:
        return None
    name, description = next(iter((on_time or found).items()))
    # The table's rate is only a default, so one that the timestamps contradict is not believed.
    sfreq = float(description["sampling_rate"]) if on_time else rig.sfreq or rates[name]
    notices = [f"Read as a file of the BrainFlow board '{name}'."]
    if boards.is_ant(description):
        notices.append("BrainFlow's files keep six decimals, so ANT's volts are whole microvolts.")
    counts = values[:, description.get("package_num_channel", 0)]
    gaps = _counter_gaps(boards.board_counter(description), counts)
    return _Layout(
        list(boards.board_channels(description)), sfreq, gaps, name == "synthetic", notices
    )


def _plain(names: list[str], values: np.ndarray, columns: list[int], rig: RigSettings) -> _Layout:
    layout = _Layout([_headed(name, i) for name, i in zip(names, columns, strict=True)])
    for i, channel in enumerate(layout.channels):
        if _TIME.fullmatch(channel.name) and (rate := _rate_of(values[:, i])):
            layout.channels[i] = Channel(channel.name, "other")
            layout.sfreq = rig.sfreq or rate
            known = np.flatnonzero(np.abs(values[:, i]) < 1e18)
            times = np.interp(np.arange(len(values)), known, values[known, i])
            seconds = times / (1000 if np.ptp(times) / len(times) > 0.05 else 1)
            layout.gaps = find_gaps(seconds, layout.sfreq)
            break
    return layout


def read_text_recording(path: Path, rig: RigSettings) -> Recording:
    """Read a table with one sample per row, telling its kind from its header."""
    table = read_table(path)
    header = table.header or tuple(f"Ch{i + 1}" for i in range(table.n_columns))
    labelled = [i for i, name in enumerate(header) if is_trigger(name)]
    numeric = table.numeric_columns()
    columns = [i for i in numeric if i not in labelled]
    if not columns:
        raise InputError(f"{path} has no column of numbers.")
    values, names, preamble = (
        table.numbers(columns),
        [header[i] for i in columns],
        " ".join(table.preamble),
    )
    if "openbci" in preamble.casefold():
        layout = _openbci(table, names, values)
    elif [name.casefold() for name in names[:9]] == [
        *(f"eeg {i}" for i in range(1, 9)),
        "accelerometer x",
    ]:
        layout = _unicorn(names, values)
    else:
        board = None if table.header else _brainflow(table, values, rig)
        layout = board or _plain(names, values, columns, rig)
    stated = _RATE.search(preamble)
    sfreq = (stated and float(stated[1].replace(",", "."))) or layout.sfreq or rig.sfreq
    if not sfreq:
        raise InputError(
            f"{path} states no sampling rate and has no time column. Give the rate with "
            "--set rig.sfreq=HZ."
        )
    events = []
    for i in labelled:
        cells = [re.sub(r"^(-?\d+)[.,]0*$", r"\1", cell) for cell in table.texts(i)]
        spelt: dict[str, str] = {}
        events += label_runs(
            np.array([spelt.setdefault(c.casefold(), c) for c in cells], dtype=object)
        )
    for column, channel in zip(values.T, layout.channels, strict=True):
        events += trigger_events(column) if is_trigger(channel.name) else []
    # A clock time in words is expected; a signal that is not numbers is not.
    others = (
        name for i, name in enumerate(table.header or ()) if name and i not in numeric + labelled
    )
    if ignored := [name for name in others if guess_role(name) != "other"]:
        layout.notices.append(f"{path.name}: left out {', '.join(ignored)}, which hold no numbers.")
    info = StreamInfo(path.name, sfreq, tuple(layout.channels), simulated=layout.simulated)
    return Recording(path, info, values, tuple(events), layout.gaps, notices=tuple(layout.notices))
