"""EEG from any board that BrainFlow drives."""

import contextlib
import re
import time
import warnings
from types import ModuleType
from typing import Any

import numpy as np

from bci_online.acquisition.source import Chunk, empty_chunk, require_same_layout
from bci_online.clock import local_clock
from bci_online.config.devices import BrainFlowSettings
from bci_online.errors import InputError, SourceError
from bci_online.paradigm.inputs import Gap
from bci_online.paradigm.markers import Marker
from bci_online.storage.boards import board_channels, is_ant
from bci_online.streams import StreamInfo
from bci_online.text import suggest

_POLL_S = 0.002
_BUFFER_S = 120
_ADVICE = {
    2: "The port cannot be opened: check brainflow.params.serial_port and close other programs.",
    7: "The device is not ready: switch it on, plug it in and check the board's exact model.",
    13: "An argument was refused: check brainflow.params and brainflow.commands.",
    14: "BrainFlow does not support this board or command on this system.",
    16: "The board is already open in this program.",
}
# The step and the modulus of the package number, for boards on which it counts samples.
# On the Unicorn it passes through float32, so it is exact only up to 2**24.
_COUNTERS = {"Synthetic": (1, 256), "Cyton": (1, 256), "CytonDaisy": (2, 256), "Unicorn": (1, 0)}
_EXACT_COUNT = 2**24


def _library() -> ModuleType:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pkg_resources announces its own end
            from brainflow import board_shim

            board_shim.BoardShim.disable_board_logger()
    except (ImportError, OSError, TypeError, NameError) as error:
        raise SourceError(
            f"BrainFlow cannot be loaded ({error}). On Python 3.11 it needs 'setuptools<82'."
        ) from error
    return board_shim


def list_boards() -> dict[str, int]:
    """BrainFlow's board ids, by the names that ``brainflow:BOARD`` takes."""
    boards = (board for board in _library().BoardIds if board.name != "NO_BOARD")
    return {b.name.removesuffix("_BOARD").lower().replace("_", "-"): b.value for b in boards}


def board_id(name: str) -> int:
    """The id of a board given by number or by name, in any spelling."""

    def squeeze(text: str) -> str:
        return re.sub(r"[\W_]", "", text.casefold()).removesuffix("board")

    boards = list_boards()
    for known, number in boards.items():
        if squeeze(known) == squeeze(name) or name.strip() == str(number):
            return number
    raise InputError(f"BrainFlow has no board '{name}'. {suggest(name, boards)}")


def _parameters(shim: ModuleType, given: dict[str, str]) -> Any:
    params = shim.BrainFlowInputParams()
    for key, text in given.items():
        if key not in vars(params):
            raise InputError(f"brainflow.params has no '{key}'. {suggest(key, vars(params))}")
        if key == "master_board":
            params.master_board = board_id(text)
        elif isinstance(getattr(params, key), str):
            setattr(params, key, text)
        elif text.isdecimal():
            setattr(params, key, int(text))
        else:
            raise InputError(f"brainflow.params.{key} must be a whole number, not '{text}'.")
    return params


def counter_gaps(counts: np.ndarray, step: int, modulus: int, sfreq: float) -> tuple[Gap, ...]:
    """Where a package number skips. ``counts`` starts with that of the sample before the chunk."""
    skipped = np.diff(counts) - step
    if modulus:
        skipped %= modulus
    broken = np.isfinite(skipped) & (skipped != 0)
    return tuple(
        Gap(int(at), "the sample counter skipped", max(0.0, float(skipped[at]) / step / sfreq))
        for at in np.flatnonzero(broken)
    )


class BrainFlowSource:
    """All rows of a board. A lost board raises nothing; it just goes silent."""

    live = True

    def __init__(self, name: str, settings: BrainFlowSettings) -> None:
        self._shim = _library()
        self._name, self._settings = name, settings
        self._id, self._params = board_id(name), _parameters(self._shim, settings.params)
        self._board: Any = None
        self._last_count = np.nan
        try:
            self.info = self._declared = self._open()
        except self._shim.BrainFlowError as error:
            advice = _ADVICE.get(error.exit_code, "")
            raise SourceError(f"BrainFlow cannot open {name}: {error}. {advice}") from error

    def _open(self) -> StreamInfo:
        board = self._shim.BoardShim(self._id, self._params)
        board.prepare_session()
        self._board = board
        try:
            for command in self._settings.commands:
                board.config_board(command)
            # The class-level rate is a table's default, whatever has been configured.
            sfreq = float(board.get_board_sampling_rate())
            board.start_stream(round(_BUFFER_S * sfreq))
        except BaseException:
            self.close()
            raise
        description = board.get_board_descr(board.get_board_id())
        self._stamp_row = description["timestamp_channel"]
        self._count_row = description.get("package_num_channel")
        self._counter = (1, 0) if is_ant(description) else _COUNTERS.get(description["name"])
        self._rounded = description["name"] == "Unicorn"
        self._last_count = np.nan
        simulated = description["name"] == "Synthetic"
        return StreamInfo(
            f"brainflow:{self._name}", sfreq, board_channels(description), simulated=simulated
        )

    def start(self) -> None:
        if self._board is not None:
            self._board.get_board_data()
        self._last_count = np.nan

    def read(self, n_wanted: int, timeout_s: float) -> Chunk:
        if self._board is None:
            time.sleep(timeout_s)
            return empty_chunk(self.info)
        deadline = local_clock() + timeout_s
        while self._board.get_board_data_count() < n_wanted and local_clock() < deadline:
            time.sleep(_POLL_S)
        rows = self._board.get_board_data()
        gaps: tuple[Gap, ...] = ()
        if self._counter is not None and rows.shape[1]:
            counts = np.concatenate(([self._last_count], rows[self._count_row]))
            if not (self._rounded and counts[-1] >= _EXACT_COUNT):
                gaps = counter_gaps(counts, *self._counter, self.info.sfreq)
            self._last_count = counts[-1]
        return Chunk(np.ascontiguousarray(rows.T), rows[self._stamp_row].copy(), gaps=gaps)

    def clock_offset(self) -> float:
        return local_clock() - time.time()

    def observe(self, marker: Marker) -> None:
        """Markers go to the recording and the outlet, not into the board's marker row."""

    def reopen(self) -> bool:
        self.close()
        try:
            require_same_layout(self._declared, self._open())
        except self._shim.BrainFlowError:
            return False
        return True

    def close(self) -> None:
        board, self._board = self._board, None
        if board is not None:
            with contextlib.suppress(self._shim.BrainFlowError):
                board.release_session()
