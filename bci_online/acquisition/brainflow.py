"""Reads EEG from any amplifier that the BrainFlow library drives, which it calls a board."""

import contextlib
import time
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np
from typing_extensions import override

from bci_online.acquisition.cyton import CytonSetup
from bci_online.acquisition.lost_packets import LossMeter
from bci_online.acquisition.source import Chunk, Device, empty_chunk, require_same_layout
from bci_online.clock import WallClock, local_clock
from bci_online.config.sources import BrainFlowSettings
from bci_online.errors import InputError, SourceError
from bci_online.paradigm.inputs import Gap
from bci_online.paradigm.markers import Marker
from bci_online.storage.brainflow_boards import (
    board_channels,
    board_counter,
    board_id,
    is_cyton,
    load_brainflow,
)
from bci_online.streams import Finding, StreamInfo, require_decodable_size
from bci_online.text import suggest_spelling

_POLL_S = 0.002
_BUFFER_S = 120
_RADIO_PATIENCE_S = 5.0
"""How long a silent Cyton is left alone. Its radio recovers by itself, and a reset is slow."""
_NOT_READY = 7
_ADVICE = {
    2: "The port cannot be opened: check brainflow.params.serial_port and close other programs.",
    _NOT_READY: "The device is not ready: switch it on, plug it in and check its exact model.",
    13: "An argument was refused: check brainflow.params and brainflow.commands.",
    14: "BrainFlow does not support this board or command on this system.",
    16: "The board is already open in this program.",
}
"""What to tell the user for each of BrainFlow's exit codes."""


def _input_params(brainflow: ModuleType, given: dict[str, str]) -> Any:
    """Convert the setting ``brainflow.params`` to a ``BrainFlowInputParams``."""
    params = brainflow.BrainFlowInputParams()
    for key, text in given.items():
        if key not in vars(params):
            raise InputError(
                f"brainflow.params has no '{key}'. {suggest_spelling(key, vars(params))}"
            )
        if key == "master_board":
            params.master_board = board_id(text)
        elif isinstance(getattr(params, key), str):
            setattr(params, key, text)
        elif text.isdecimal():
            setattr(params, key, int(text))
        else:
            raise InputError(f"brainflow.params.{key} must be a whole number, not '{text}'.")
    return params


class BrainFlowSource(Device):
    """A streaming session with a BrainFlow board.

    Every row of BrainFlow's data array becomes a channel, including counters and timestamps. A
    board that is unplugged raises no error: its reads just come back empty.

    Parameters
    ----------
    name : str
        The board's name, as ``bci-online sources`` lists it.
    settings : BrainFlowSettings
        The connection parameters, and the commands to send before streaming starts.

    Attributes
    ----------
    measures_gaps : bool
        Whether every loss is reported with its length, which is so for the Cyton.

    Raises
    ------
    InputError
        If the board or one of the parameters is unknown, or a Cyton's command is malformed.
    SourceError
        If the board cannot be opened, or is not the one that was named.
    """

    live = True

    def __init__(self, name: str, settings: BrainFlowSettings) -> None:
        self._brainflow = load_brainflow()
        self._name, self._settings = name, settings
        self._id = board_id(name)
        self._params = _input_params(self._brainflow, settings.params)
        self._board: Any = None
        self._last_count = np.nan
        """The sample counter at the end of the last read, or NaN if there was none."""
        self.findings: list[Finding] = []
        self.notices: list[str] = []
        self._wall_clock = WallClock()
        self._losses: LossMeter | None = None
        self._last_heard_at = -np.inf
        try:
            self.info = self._declared = self._open()
        except self._brainflow.BrainFlowError as error:
            advice = _ADVICE.get(error.exit_code, "")
            raise SourceError(f"BrainFlow cannot open {name}: {error}. {advice}") from error
        self.measures_gaps = self._losses is not None

    def _open(self) -> StreamInfo:
        """Connect, configure the board, start streaming, and describe the stream."""
        board = self._brainflow.BoardShim(self._id, self._params)
        description = board.get_board_descr(board.get_board_id())
        cyton = None
        # A board that plays a file back has the description of another, but takes no such commands.
        if is_cyton(description) and board.get_board_id() == self._id:
            cyton = CytonSetup(len(description["eeg_channels"]), self._settings.commands)
        board.prepare_session()
        self._board = board
        try:
            if cyton is None:
                for command in self._settings.commands:
                    board.config_board(command)
            else:
                self.findings = cyton.apply(self._ask_cyton)
            # BoardShim.get_sampling_rate gives the board's default, whatever has been configured.
            sfreq = float(board.get_board_sampling_rate())
            require_decodable_size(f"brainflow:{self._name}", sfreq, 1)
            board.start_stream(round(_BUFFER_S * sfreq))
        except BaseException:
            self.close()
            raise
        self._stamp_row = description["timestamp_channel"]
        self._count_row = description.get("package_num_channel")
        self._counter = board_counter(description)
        self._last_count = np.nan
        self._last_heard_at = local_clock()
        channels = list(board_channels(description))
        if cyton is not None:
            for row, rail_uv in zip(description["eeg_channels"], cyton.rails_uv(), strict=True):
                channels[row] = replace(channels[row], rail_uv=rail_uv)
        if self._losses is not None:
            self._losses.restart()
        elif is_cyton(description) and self._counter is not None:
            self._losses = LossMeter(self._counter, sfreq, self._count_row)
        simulated = description["name"] == "Synthetic"
        return StreamInfo(
            f"brainflow:{self._name}",
            sfreq,
            tuple(channels),
            simulated=simulated,
            sine_waves=simulated,
        )

    def _ask_cyton(self, message: str) -> str:
        """Send a message to a Cyton, and return its reply."""
        try:
            reply = str(self._board.config_board(message))
        except UnicodeDecodeError as error:
            reply = error.object.decode(errors="replace")  # Stray packets came with the reply.
        if "Communications timeout" in reply:
            raise self._brainflow.BrainFlowError("the dongle cannot reach the board", _NOT_READY)
        return reply

    @override
    def start(self) -> None:
        if self._losses is not None:
            self._losses.reset()
        if self._board is not None:
            with contextlib.suppress(self._brainflow.BrainFlowError):
                self._board.get_board_data()
        self._last_count = np.nan

    @override
    def read(self, n_wanted: int, timeout_s: float) -> Chunk:
        if self._board is None:
            time.sleep(timeout_s)
            return empty_chunk(self.info)
        deadline = local_clock() + timeout_s
        try:
            while self._board.get_board_data_count() < n_wanted and local_clock() < deadline:
                time.sleep(_POLL_S)
            rows = self._board.get_board_data()
        except self._brainflow.BrainFlowError:
            self.close()
            return empty_chunk(self.info)
        now = local_clock()
        if rows.shape[1]:
            self._last_heard_at = now
        # The timestamps are Unix time, whose offset is known the better the more often it is read.
        offset_s = self._wall_clock.offset()
        if self._losses is None:
            gaps = self._counter_gaps(rows)
        else:
            rows, gaps = self._losses.push(rows, rows[self._stamp_row] + offset_s, now)
        return Chunk(np.ascontiguousarray(rows.T), rows[self._stamp_row].copy(), gaps=gaps)

    def _counter_gaps(self, rows: np.ndarray) -> tuple[Gap, ...]:
        """Find the places in (n_rows, n_times) of board data where the sample counter skips."""
        if self._counter is None or not rows.shape[1]:
            return ()
        counts = np.concatenate(([self._last_count], rows[self._count_row]))
        self._last_count = counts[-1]
        return tuple(
            Gap(at - 1, "the sample counter skipped", n_lost / self.info.sfreq)
            for at, n_lost in self._counter.skips(counts)
        )

    @override
    def clock_offset(self) -> float:
        return self._wall_clock.offset()

    @override
    def observe(self, marker: Marker) -> None:
        """Do nothing. Markers are recorded and published, but not sent to the board."""

    @override
    def reopen(self) -> bool:
        silent_s = local_clock() - self._last_heard_at
        if self.measures_gaps and self._board is not None and silent_s < _RADIO_PATIENCE_S:
            return True
        self.close()
        try:
            require_same_layout(self._declared, self._open())
        except self._brainflow.BrainFlowError:
            return False
        except SourceError:
            self.close()
            raise
        return True

    @override
    def close(self) -> None:
        board = self._board
        self._board = None
        if board is not None:
            with contextlib.suppress(self._brainflow.BrainFlowError):
                board.release_session()
