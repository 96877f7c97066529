"""Opens the windows and keeps them drawn."""

import os
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from threading import Thread

import pygame

from bci_online.config.display import DisplaySettings
from bci_online.errors import BciError, InputError
from bci_online.paradigm.scores import Scores
from bci_online.paradigm.state import Phase
from bci_online.runtime.snapshot import RunLabel, Watched
from bci_online.ui.controls import Controls
from bci_online.ui.operator_view import OperatorWindow
from bci_online.ui.participant_view import ParticipantView
from bci_online.ui.sounds import Sounds
from bci_online.visit.display import Choice, T
from bci_online.visit.operator_state import OperatorState

_INVISIBLE_DRIVERS = ("offscreen", "dummy", "evdev")
_PARTICIPANT_SHARE, _TITLE_BAR, _TASK_BAR = 0.38, 32, 48


class NoDisplayError(BciError):
    """There is no screen to open a window on."""


def _open(settings: DisplaySettings) -> pygame.Window | None:
    """Open the participant's window, and return the operator's if there is to be one."""
    operator = bool(settings.operator)
    try:
        pygame.display.init()
    except pygame.error as error:
        raise NoDisplayError(str(error)) from error
    driver = pygame.display.get_driver()
    if driver in _INVISIBLE_DRIVERS and os.environ.get("SDL_VIDEODRIVER") != driver:
        pygame.display.quit()
        raise NoDisplayError("no screen is attached")
    if settings.monitor >= (count := pygame.display.get_num_displays()):
        raise InputError(
            f"display.monitor is {settings.monitor}, but the displays are 0 to {count - 1}."
        )
    pygame.font.init()
    size = (0, 0) if settings.fullscreen else (settings.width, settings.height)
    if operator and count == 1 and not settings.fullscreen:
        width = round(pygame.display.get_desktop_sizes()[0][0] * _PARTICIPANT_SHARE)
        size = (width, round(width * 0.75))
    flags = pygame.FULLSCREEN if settings.fullscreen else pygame.RESIZABLE
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # "no fast renderer": frames are then paced by the clock
        try:
            pygame.display.set_mode(size, flags, display=settings.monitor, vsync=1)
        except pygame.error:
            pygame.display.set_mode(size, flags, display=settings.monitor)
    pygame.display.set_caption("bci-online")
    pygame.display.set_allow_screensaver(False)
    pygame.mouse.set_visible(operator or not settings.fullscreen)
    if operator and count == 1 and not settings.fullscreen:
        pygame.display.set_window_position((0, _TITLE_BAR))
    return _open_operator(settings, count) if operator else None


def _open_operator(settings: DisplaySettings, n_displays: int) -> pygame.Window:
    """On the other display; with only one, beside the participant's window."""
    other = (settings.monitor + 1) % n_displays
    width, height = pygame.display.get_desktop_sizes()[other]
    position: tuple[int, int] = (pygame.WINDOWPOS_CENTERED | other,) * 2
    size = (min(width, 1500), min(height - _TITLE_BAR - _TASK_BAR, 980))
    if n_displays == 1:
        left = round(width * _PARTICIPANT_SHARE) + 4
        position, size = (left, _TITLE_BAR), (width - left, size[1])
    window = pygame.Window("bci-online operator", size, position, resizable=True)
    window.minimum_size = (640, 480)
    if n_displays == 1 and settings.fullscreen:
        window.hide()
    return window


def _events() -> list[pygame.Event]:
    # Windows holds a program inside the event pump while its window is dragged. Only `wait` lets
    # go of the GIL meanwhile; `get` would stop the acquisition thread too.
    first = pygame.event.wait(1)
    return [first, *pygame.event.get(pump=False)]


class Windows:
    """The display of a run with a screen. Main thread only, as macOS requires."""

    attended = True

    def __init__(self, settings: DisplaySettings) -> None:
        window = _open(settings)
        self.operator = OperatorState()
        self._view = ParticipantView(settings)
        self._controls = Controls(self.operator, has_operator=window is not None)
        self._operator_window = window and OperatorWindow(
            window, settings, self.operator, self._controls
        )
        self._sounds = Sounds(settings)
        self._frame_s = 1 / (pygame.display.get_current_refresh_rate() or 60)

    def _frames(self, run: Watched | None) -> Iterator[tuple[pygame.Surface, Choice | None, float]]:
        """Each frame's surface, the operator's choice if any, and the time step.

        The caller draws the participant's frame and flips it.
        """
        last = time.perf_counter()
        while True:
            events = _events()
            choice = self._controls.handle(events, run)
            now = time.perf_counter()
            surface = pygame.display.get_surface()
            assert surface is not None
            yield surface, choice, now - last
            last = now
            if self._operator_window:
                self._operator_window.update(events, run)
            # With working vsync the flip has used this time up already.
            time.sleep(max(0.0, now + 0.85 * self._frame_s - time.perf_counter()))

    def _flip(self, surface: pygame.Surface) -> None:
        """The question after a first key press goes to the operator's window, if that is seen."""
        if self._controls.prompt and (not self._operator_window or self._operator_window.hidden):
            self._view.banner(surface, self._controls.prompt)
        pygame.display.flip()

    def watch(self, run: Watched) -> Choice:
        sounded, wanted = -1, Choice()
        for surface, choice, dt_s in self._frames(run):
            wanted = choice or wanted
            if run.done:
                break
            snapshot = run.snapshot
            self._view.run(surface, run.label, snapshot, dt_s)
            self._flip(surface)
            if pygame.display.get_active():  # a minimised window shows no cue
                run.drawn(snapshot)
            if snapshot.view.phase is Phase.CUE and snapshot.view.cue_sample != sounded:
                sounded = snapshot.view.cue_sample
                self._sounds.cue(run.label.classes[snapshot.view.target or 0])
        uncued = run.label.uncued
        if uncued and uncued.task == "rest" and (problem := self._sounds.end_of_rest()):
            self.operator.notices.append(problem)
        return wanted

    def _page(self, draw: Callable[[pygame.Surface], None], wait_s: float | None) -> Choice:
        waited_s, frames = 0.0, self._frames(None)
        while wait_s is None or waited_s <= wait_s:
            surface, choice, dt_s = next(frames)
            if choice is not None:
                return choice
            waited_s += dt_s
            draw(surface)
            self._flip(surface)
        return Choice()

    def summary(self, label: RunLabel, scores: Scores, *, wait_s: float | None) -> Choice:
        return self._page(lambda surface: self._view.summary(surface, label, scores), wait_s)

    def message(self, title: str, lines: Sequence[str], *, wait_s: float | None) -> Choice:
        return self._page(lambda surface: self._view.message(surface, title, lines), wait_s)

    def working(self, text: str, job: Callable[[], T]) -> T:
        future: Future[T] = Future()

        def work() -> None:
            try:
                future.set_result(job())
            except BaseException as error:
                future.set_exception(error)

        # A daemon, so that Ctrl-C need not wait for it.
        Thread(target=work, name="slow job", daemon=True).start()
        started = time.perf_counter()
        for surface, _, _ in self._frames(None):
            if future.done():
                break
            lines = [self.operator.busy_with] if self.operator.busy_with else []
            busy_s = time.perf_counter() - started
            self._view.message(surface, text, lines, busy_s, self.operator.progress)
            pygame.display.flip()
            time.sleep(0.05)
        return future.result()

    def close(self) -> None:
        self._controls.note.save()
        if self._operator_window:
            self._operator_window.close()
        pygame.quit()
