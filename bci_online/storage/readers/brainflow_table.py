"""Reads the text tables that BrainFlow saves.

They have no header, so only BrainFlow's description of the board (its word for an amplifier) says
what each column holds. The board is inferred from the number of columns, from the column that holds
Unix time, and from the rate that this time shows.
"""

from pathlib import Path
from typing import Any

import numpy as np

from bci_online.errors import InputError
from bci_online.reconcile.rate import measure_rate
from bci_online.storage import brainflow_boards
from bci_online.storage.readers.contents import Contents
from bci_online.streams import Finding, StreamInfo

_SYNTHETIC_BOARD_ID = -1
"""Lower ids only relay or play back another board, and have no layout of their own."""


def _is_unix_time(value: float) -> bool:
    """Return whether a number could be the seconds from 1970 to a day between 2001 and 2096."""
    return 1e9 < value < 4e9


def _boards_with_layout(values: np.ndarray, board: str | None) -> dict[str, dict[str, Any]]:
    """Describe by name each board that writes such columns, or only ``board`` if it is given."""
    brainflow = brainflow_boards.load_brainflow()
    wanted_id = brainflow_boards.board_id(board) if board else None
    matching = {}
    for name, board_id in brainflow_boards.list_boards().items():
        if board_id < _SYNTHETIC_BOARD_ID or (board and board_id != wanted_id):
            continue
        try:
            description = brainflow.BoardShim.get_board_descr(board_id)
        except brainflow.BrainFlowError:
            continue
        if description["num_rows"] != values.shape[1] or "eeg_channels" not in description:
            continue
        if board or _is_unix_time(values[0, description["timestamp_channel"]]):
            matching[name] = description
    return matching


def _has_default_rate(values: np.ndarray, description: dict[str, Any]) -> bool:
    """Return whether the timestamps show the board's default rate to within 10 %, or show none."""
    measured = measure_rate(values[:, description["timestamp_channel"]])
    return measured is None or abs(measured.sfreq / description["sampling_rate"] - 1) < 0.1


def read_brainflow(path: Path, values: np.ndarray, board: str | None) -> Contents | None:
    """Interpret a table without a header as a BrainFlow file, if it is one.

    Parameters
    ----------
    path : Path
        The file, for messages.
    values : ndarray, shape (n_times, n_columns)
        The table's numbers.
    board : str or None
        The board's name or id from the setting ``rig.board``. None infers it.

    Returns
    -------
    Contents or None
        The recording with its board's channels, or None if no board writes such a table.

    Raises
    ------
    InputError
        If the given board writes another number of columns, or if boards with different channels or
        rates could have written the file.
    """
    if board is None and not any(_is_unix_time(value) for value in values[0]):
        return None
    candidates = _boards_with_layout(values, board)
    if not candidates:
        if board:
            raise InputError(f"{path} has {values.shape[1]} columns, unlike the files of {board}.")
        return None
    at_default_rate = {name: d for name, d in candidates.items() if _has_default_rate(values, d)}
    if at_default_rate:
        candidates = at_default_rate
    readings = {
        (brainflow_boards.board_channels(d), d["sampling_rate"]) for d in candidates.values()
    }
    if len(readings) > 1:
        raise InputError(
            f"{path} could have been written by any of {', '.join(candidates)}. "
            "Say which with --set rig.board=NAME."
        )

    name, description = next(iter(candidates.items()))
    findings = [Finding("format", "noted", f"Read as a file of the BrainFlow board '{name}'.")]
    if brainflow_boards.is_ant_neuro(description):
        text = "BrainFlow's files keep six decimals, so ANT's volts are whole microvolts."
        findings.append(Finding("format", "noted", text))
    # A board's rate can be changed, so a default that the timestamps contradict is not declared.
    sfreq = float(description["sampling_rate"]) if at_default_rate else 0.0
    channels = brainflow_boards.board_channels(description)
    counter = brainflow_boards.board_counter(description)
    package_numbers = values[:, description.get("package_num_channel", 0)]
    synthetic = name == "synthetic"
    return Contents(
        StreamInfo(path.name, sfreq, channels, simulated=synthetic, sine_waves=synthetic),
        values,
        timestamps=values[:, description["timestamp_channel"]],
        gaps=None if counter is None else counter.gaps(package_numbers),
        findings=findings,
        used_settings=("board",),
    )
