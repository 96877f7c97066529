"""EEG from any board that BrainFlow drives."""

import contextlib
import time
from types import ModuleType
from typing import Any

import numpy as np

from bci_online.acquisition.source import Chunk, empty_chunk, require_same_layout
from bci_online.clock import WallClock, local_clock
from bci_online.config.sources import BrainFlowSettings
from bci_online.errors import InputError, SourceError
from bci_online.paradigm.inputs import Gap
from bci_online.paradigm.markers import Marker
from bci_online.storage.brainflow_boards import board_channels, board_counter, board_id, library
from bci_online.streams import Finding, StreamInfo, require_size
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


class BrainFlowSource:
    """All rows of a board. A lost board raises nothing; it just goes silent."""

    live = True

    def __init__(self, name: str, settings: BrainFlowSettings) -> None:
        self._shim = library()
        self._name, self._settings = name, settings
        self._id, self._params = board_id(name), _parameters(self._shim, settings.params)
        self._board: Any = None
        self._last_count = np.nan
        self.findings: list[Finding] = []
        self.notices: list[str] = []
        self._wall = WallClock()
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
            require_size(f"brainflow:{self._name}", sfreq, 1)
            board.start_stream(round(_BUFFER_S * sfreq))
        except BaseException:
            self.close()
            raise
        description = board.get_board_descr(board.get_board_id())
        self._stamp_row = description["timestamp_channel"]
        self._count_row = description.get("package_num_channel")
        self._counter = board_counter(description)
        self._last_count = np.nan
        simulated = description["name"] == "Synthetic"
        return StreamInfo(
            f"brainflow:{self._name}", sfreq, board_channels(description), simulated=simulated
        )

    def start(self) -> None:
        if self._board is not None:
            with contextlib.suppress(self._shim.BrainFlowError):
                self._board.get_board_data()
        self._last_count = np.nan

    def read(self, n_wanted: int, timeout_s: float) -> Chunk:
        if self._board is None:
            time.sleep(timeout_s)
            return empty_chunk(self.info)
        deadline = local_clock() + timeout_s
        try:
            while self._board.get_board_data_count() < n_wanted and local_clock() < deadline:
                time.sleep(_POLL_S)
            rows = self._board.get_board_data()
        except self._shim.BrainFlowError:
            self.close()
            return empty_chunk(self.info)
        gaps: tuple[Gap, ...] = ()
        if self._counter is not None and rows.shape[1]:
            counts = np.concatenate(([self._last_count], rows[self._count_row]))
            skips = self._counter.skips(counts)
            gaps = tuple(
                Gap(at - 1, "the sample counter skipped", n / self.info.sfreq) for at, n in skips
            )
            self._last_count = counts[-1]
        self._wall.offset()
        return Chunk(np.ascontiguousarray(rows.T), rows[self._stamp_row].copy(), gaps=gaps)

    def clock_offset(self) -> float:
        return self._wall.offset()

    def observe(self, marker: Marker) -> None:
        """Markers go to the recording and the outlet, not into the board's marker row."""

    def reopen(self) -> bool:
        self.close()
        try:
            require_same_layout(self._declared, self._open())
        except self._shim.BrainFlowError:
            return False
        except SourceError:
            self.close()
            raise
        return True

    def close(self) -> None:
        board, self._board = self._board, None
        if board is not None:
            with contextlib.suppress(self._shim.BrainFlowError):
                board.release_session()
