"""Opens the window, keeps it drawn, and turns keys into inputs."""

import os
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from threading import Thread

import pygame

from bci_online.config.display import DisplaySettings
from bci_online.errors import BciError, InputError
from bci_online.paradigm.inputs import Pause, Stop
from bci_online.paradigm.scores import Scores
from bci_online.paradigm.state import Phase
from bci_online.runtime.display import RunLabel, T, Watched
from bci_online.ui.participant import ParticipantScreen

_INVISIBLE_DRIVERS = ("offscreen", "dummy", "evdev")
_CLOSING = (pygame.QUIT, pygame.WINDOWCLOSE)


class NoDisplayError(BciError):
    """There is no screen to open a window on."""


def _open(settings: DisplaySettings) -> None:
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
    flags = pygame.FULLSCREEN if settings.fullscreen else pygame.RESIZABLE
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # "no fast renderer": frames are then paced by the clock
        try:
            pygame.display.set_mode(size, flags, display=settings.monitor, vsync=1)
        except pygame.error:
            pygame.display.set_mode(size, flags, display=settings.monitor)
    pygame.display.set_caption("bci-online")
    pygame.display.set_allow_screensaver(False)
    pygame.mouse.set_visible(not settings.fullscreen)


def _events() -> list[pygame.Event]:
    # Windows holds a program inside the event pump while its window is dragged. Only `wait` lets
    # go of the GIL meanwhile; `get` would stop the acquisition thread too.
    first = pygame.event.wait(1)
    return [first, *pygame.event.get(pump=False)]


def _pressed(event: pygame.Event, *keys: int) -> bool:
    return event.type == pygame.KEYDOWN and event.key in keys


class Windows:
    """The display of a run with a screen. Main thread only, as macOS requires."""

    def __init__(self, settings: DisplaySettings) -> None:
        _open(settings)
        self._screen = ParticipantScreen(settings)
        self._closed = False
        self._frame_s = 1 / (pygame.display.get_current_refresh_rate() or 60)

    def _frames(self) -> Iterator[tuple[pygame.Surface, list[pygame.Event], float]]:
        """Each frame's surface, new events and time step. The caller draws and flips."""
        last = time.perf_counter()
        while True:
            events = _events()
            self._closed = self._closed or any(event.type in _CLOSING for event in events)
            now = time.perf_counter()
            surface = pygame.display.get_surface()
            assert surface is not None
            yield surface, events, now - last
            last = now
            # With working vsync the flip has used this time up already.
            time.sleep(max(0.0, now + 0.85 * self._frame_s - time.perf_counter()))

    def watch(self, run: Watched) -> None:
        drawn = -1
        for surface, events, dt_s in self._frames():
            if run.done:
                return
            snapshot = run.snapshot
            view = snapshot.view
            for event in events:
                if _pressed(event, pygame.K_SPACE):
                    run.post(Pause(view.phase is not Phase.PAUSED))
                elif _pressed(event, pygame.K_ESCAPE):
                    run.post(Stop("Esc was pressed"))
            if self._closed:
                run.post(Stop("the window was closed"))
            self._screen.run(surface, run.label, snapshot, dt_s)
            pygame.display.flip()
            if view.phase in (Phase.CUE, Phase.TASK) and view.cue_sample != drawn:
                drawn = view.cue_sample
                run.cue_drawn(drawn)

    def _page(self, draw: Callable[[pygame.Surface], None], wait_s: float | None) -> bool:
        waited_s = 0.0
        for surface, events, dt_s in self._frames():
            waited_s += dt_s
            if self._closed or any(_pressed(event, pygame.K_ESCAPE) for event in events):
                break
            draw(surface)
            pygame.display.flip()
            keyed = any(_pressed(event, pygame.K_SPACE, pygame.K_RETURN) for event in events)
            if keyed or (wait_s is not None and waited_s >= wait_s):
                return True
        return False

    def summary(self, label: RunLabel, scores: Scores, *, wait_s: float | None) -> bool:
        return self._page(lambda surface: self._screen.summary(surface, label, scores), wait_s)

    def message(self, title: str, lines: Sequence[str], *, wait_s: float | None) -> bool:
        return self._page(lambda surface: self._screen.message(surface, title, lines), wait_s)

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
        for surface, _, _ in self._frames():
            if future.done():
                break
            self._screen.message(surface, text, (), time.perf_counter() - started)
            pygame.display.flip()
            time.sleep(0.05)
        return future.result()

    def close(self) -> None:
        pygame.quit()
