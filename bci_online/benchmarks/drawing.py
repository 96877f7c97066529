"""Times a frame of the participant's window with the limb, beside one with the bar."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from bci_online.benchmarks.timing import comparison_row, take_turns
from bci_online.config.display import DisplaySettings
from bci_online.paradigm.state import Phase, View
from bci_online.runtime.snapshot import RunLabel, Snapshot

_SIZES = ((1366, 768), (1920, 1080))


def _drawer(feedback: Literal["bar", "limb"], size: tuple[int, int]) -> Callable[[int], None]:
    """Return a function that draws a numbered frame, while the evidence swings to and fro."""
    from bci_online.ui.participant_view import ParticipantView, frame_in_memory

    surface, screen = frame_in_memory(size), ParticipantView(DisplaySettings(feedback=feedback))
    label = RunLabel(("left", "right"), guided=False, simulated=False)

    def draw(frame: int) -> None:
        left = 0.5 + 0.2 * float(np.sin(frame / 20))
        view = View(Phase.TASK, 3, 20, 0, 0, 0.5, (left, 1 - left), (0.7, 0.7), None, None)
        screen.run(surface, label, Snapshot(view), 1 / 60)

    return draw


def bench_drawing(n_frames: int = 640) -> list[dict[str, Any]]:
    """Time ``n_frames`` frames of a feedback trial in memory, without showing them.

    Returns
    -------
    list of dict
        For each size of window, the median times. A ratio of 0.5 means that the limb costs twice
        what the bar does.
    """
    rows = []
    for size in _SIZES:
        times_us, _ = take_turns(n_frames, _drawer("limb", size), _drawer("bar", size))
        limb_us, bar_us = np.median(times_us, axis=1)
        what = f"Frame with the limb, {size[0]} × {size[1]}"
        rows.append(comparison_row(what, limb_us, "frame with the bar", bar_us))
    return rows
