"""Draws the visit's outline for the operator: a strip of its steps, and the time that is left."""

import math
from collections.abc import Sequence

import pygame
from pygame import Rect

from bci_online.runtime.snapshot import DisplayedRun
from bci_online.ui import paint
from bci_online.ui.paint import BACKGROUND, INK, MUTED, PANEL, SKY, TRACK
from bci_online.visit.operator_state import OutlineStep

_TIME_WIDTH = 15
"""The room for the time left, in font sizes."""


def _seconds_left(step: OutlineStep, run: DisplayedRun | None) -> float | None:
    """Return how long a step's runs will still take, or None if that is not known."""
    run_s = step.next_run_s
    if step.current and run is not None:
        view = run.snapshot.view
        if step.trial_s and view.n_trials:
            run_s = (view.n_trials - view.n_done) * step.trial_s
        elif run_s is not None and run.label.uncued is not None:
            run_s *= 1 - view.progress
    return None if run_s is None else run_s + step.later_runs_s


def time_left(steps: Sequence[OutlineStep], run: DisplayedRun | None) -> str:
    """Say how long the remaining runs take, counting down during ``run`` if there is one."""
    times_s = [_seconds_left(step, run) for step in steps]
    if None in times_s:
        return "Time left is not known"
    minutes = math.ceil(sum(filter(None, times_s)) / 60)
    return f"Up to {minutes} min left, plus breaks" if minutes else "No runs left"


def draw_outline(
    surface: pygame.Surface,
    area: Rect,
    writer: paint.Writer,
    size: float,
    steps: Sequence[OutlineStep],
    run: DisplayedRun | None,
) -> None:
    """Draw the steps side by side. Those that are done are ticked, and the current one is blue.

    Parameters
    ----------
    surface : pygame.Surface
        The frame to draw on.
    area : pygame.Rect
        Where the strip goes.
    writer : Writer
        Draws the text.
    size : float
        The font size in pixels.
    steps : sequence of OutlineStep
        At least one step.
    run : DisplayedRun or None
        The run in progress, or None between runs.
    """
    time_width = _TIME_WIDTH * size
    writer.write(surface, time_left(steps, run), size, fit=time_width, midright=area.midright)
    width = (area.width - time_width - size / 2) / len(steps)
    for i, step in enumerate(steps):
        box = Rect(area.left + i * width, area.top, width - 3, area.height)
        if step.current:
            text, fill, colour = step.title, SKY, BACKGROUND
        elif step.done:
            text, fill, colour = f"✓ {step.title}", PANEL, MUTED
        else:
            text, fill, colour = step.title, TRACK, INK
        pygame.draw.rect(surface, fill, box, border_radius=round(size / 2))
        writer.write(surface, text, size, colour, fit=box.width - 4, center=box.center)
