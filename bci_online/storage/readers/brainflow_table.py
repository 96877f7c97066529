"""BrainFlow's headerless tables, whose layout only the board's description gives."""

from typing import Any

import numpy as np

from bci_online.errors import InputError
from bci_online.reconcile.rate import measure
from bci_online.storage import brainflow_boards
from bci_online.storage.readers.contents import Contents
from bci_online.storage.readers.table import Table
from bci_online.streams import Finding, StreamInfo

_UNIX_TIME = (1e9, 4e9)


def _fitting_boards(values: np.ndarray, wanted: str | None) -> dict[str, dict[str, Any]]:
    shim, found = brainflow_boards.library(), {}
    for name, number in brainflow_boards.list_boards().items():
        if number < -1 or (wanted and number != brainflow_boards.board_id(wanted)):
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


def _on_time(values: np.ndarray, description: dict[str, Any]) -> bool:
    pace = measure(values[:, description["timestamp_channel"]])
    return pace is None or abs(pace.sfreq / description["sampling_rate"] - 1) < 0.1


def read_brainflow(table: Table, values: np.ndarray, board: str | None) -> Contents | None:
    """None if no board writes such a table."""
    path = table.path
    if board is None and not ((_UNIX_TIME[0] < values[0]) & (values[0] < _UNIX_TIME[1])).any():
        return None
    if not (found := _fitting_boards(values, board)):
        if board:
            raise InputError(f"{path} has {values.shape[1]} columns, unlike the files of {board}.")
        return None
    on_time = {name: d for name, d in found.items() if _on_time(values, d)}
    likely = on_time or found
    if len({(brainflow_boards.board_channels(d), d["sampling_rate"]) for d in likely.values()}) > 1:
        raise InputError(
            f"{path} could have been written by any of {', '.join(likely)}. "
            "Say which with --set rig.board=NAME."
        )
    name, description = next(iter(likely.items()))
    notes = [f"Read as a file of the BrainFlow board '{name}'."]
    if brainflow_boards.is_ant(description):
        notes.append("BrainFlow's files keep six decimals, so ANT's volts are whole microvolts.")
    # The table's rate is only a default, so one that the timestamps contradict is no claim.
    sfreq = float(description["sampling_rate"]) if on_time else 0.0
    counter = brainflow_boards.board_counter(description)
    counts = values[:, description.get("package_num_channel", 0)]
    return Contents(
        StreamInfo(
            path.name,
            sfreq,
            brainflow_boards.board_channels(description),
            simulated=name == "synthetic",
        ),
        values,
        values[:, description["timestamp_channel"]],
        gaps=counter.gaps(counts) if counter else None,
        findings=[Finding("format", "noted", note) for note in notes],
        settings=("board",),
    )
