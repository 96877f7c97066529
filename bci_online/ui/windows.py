"""Opens the participant's and the operator's window, and runs the loop that draws their frames."""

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
from bci_online.runtime.snapshot import DisplayedRun, RunLabel
from bci_online.ui.controls import Controls
from bci_online.ui.operator_window import OperatorWindow
from bci_online.ui.participant_view import ParticipantView
from bci_online.ui.sounds import Sounds
from bci_online.visit.display import Choice, T
from bci_online.visit.operator_state import OperatorState
from bci_online.visit.progress import Progress

_INVISIBLE_DRIVERS = ("offscreen", "dummy", "evdev")
"""SDL falls back to these when there is no screen. They are used only if asked for by name."""
_PARTICIPANT_SHARE = 0.38
"""The participant's share of the screen's width when both windows are on one screen."""
_TITLE_BAR_PX = 32
_TASK_BAR_PX = 48


class NoDisplayError(BciError):
    """There is no screen to open a window on."""


def start_pygame(settings: DisplaySettings) -> int:
    """Start pygame's display and fonts, and return the number of screens."""
    try:
        pygame.display.init()
    except pygame.error as error:
        raise NoDisplayError(str(error)) from error
    driver = pygame.display.get_driver()
    if driver in _INVISIBLE_DRIVERS and os.environ.get("SDL_VIDEODRIVER") != driver:
        pygame.display.quit()
        raise NoDisplayError("no screen is attached")
    n_displays = pygame.display.get_num_displays()
    if settings.monitor >= n_displays:
        raise InputError(
            f"display.monitor is {settings.monitor}, but the displays are 0 to {n_displays - 1}."
        )
    pygame.font.init()
    return n_displays


def _open_participant_window(settings: DisplaySettings, n_displays: int) -> None:
    """Open pygame's main window. If it shares its screen with the operator's, it goes left."""
    has_operator = bool(settings.operator)
    side_by_side = has_operator and n_displays == 1 and not settings.fullscreen
    size = (0, 0) if settings.fullscreen else (settings.width, settings.height)
    if side_by_side:
        width = round(pygame.display.get_desktop_sizes()[0][0] * _PARTICIPANT_SHARE)
        size = (width, round(width * 0.75))
    flags = pygame.FULLSCREEN if settings.fullscreen else pygame.RESIZABLE
    with warnings.catch_warnings():
        # pygame warns if it has no fast renderer. Frames are then paced by the clock instead.
        warnings.simplefilter("ignore")
        try:
            pygame.display.set_mode(size, flags, display=settings.monitor, vsync=1)
        except pygame.error:
            pygame.display.set_mode(size, flags, display=settings.monitor)
    pygame.display.set_caption("bci-online")
    pygame.display.set_allow_screensaver(False)
    pygame.mouse.set_visible(has_operator or not settings.fullscreen)
    if side_by_side:
        pygame.display.set_window_position((0, _TITLE_BAR_PX))


def _open_operator_window(settings: DisplaySettings, n_displays: int) -> pygame.Window:
    """Open a window on the next screen, or beside the participant's if there is only one."""
    display = (settings.monitor + 1) % n_displays
    screen_width, screen_height = pygame.display.get_desktop_sizes()[display]
    height = min(screen_height - _TITLE_BAR_PX - _TASK_BAR_PX, 980)
    if n_displays == 1:
        left = round(screen_width * _PARTICIPANT_SHARE) + 4
        position = (left, _TITLE_BAR_PX)
        width = screen_width - left
    else:
        centred = pygame.WINDOWPOS_CENTERED | display
        position = (centred, centred)
        width = min(screen_width, 1500)
    window = pygame.Window("bci-online operator", (width, height), position, resizable=True)
    window.minimum_size = (640, 480)
    if n_displays == 1 and settings.fullscreen:
        window.hide()
    return window


def _events() -> list[pygame.Event]:
    """Return the waiting events, without ever holding up the acquisition thread."""
    # Microsoft Windows keeps a program inside the event pump while its window is dragged. Only
    # `wait` releases the GIL meanwhile; `get` would stop the acquisition thread too.
    first = pygame.event.wait(1)
    return [first, *pygame.event.get(pump=False)]


class Windows:
    """Shows a visit on the screen. Use it from the main thread only, as macOS requires.

    Each method draws frames and handles keys until its run, page or job is over.

    Parameters
    ----------
    settings : DisplaySettings
        The screen, the window size, the texts and sounds, and whether the operator has a window.

    Attributes
    ----------
    operator : OperatorState
        What the operator's window shows. The visit keeps it up to date.
    attended : bool
        Always True, because someone can press keys.
    progress : Progress or None
        What a summary or a page of text shows the participant besides, while it is set.

    Raises
    ------
    NoDisplayError
        If there is no screen.
    InputError
        If the monitor, the font, a picture, a frame or a sound cannot be used.
    """

    attended = True

    def __init__(self, settings: DisplaySettings) -> None:
        n_displays = start_pygame(settings)
        _open_participant_window(settings, n_displays)
        window = _open_operator_window(settings, n_displays) if settings.operator else None
        self.operator = OperatorState()
        self.progress: Progress | None = None
        self._view = ParticipantView(settings)
        self._controls = Controls(self.operator, has_operator=window is not None)
        self._operator_window: OperatorWindow | None = None
        if window is not None:
            self._operator_window = OperatorWindow(window, settings, self.operator, self._controls)
        self._sounds = Sounds(settings)
        refresh_hz = pygame.display.get_current_refresh_rate()
        self._frame_s = 1 / (refresh_hz if refresh_hz else 60)

    def _frames(
        self, run: DisplayedRun | None
    ) -> Iterator[tuple[pygame.Surface, Choice | None, float]]:
        """Pace the frames without end, handle the keys, and update the operator's window.

        Yields
        ------
        surface : pygame.Surface
            The participant's frame, which the caller draws and flips.
        choice : Choice or None
            What the operator chose since the last frame, if anything.
        dt_s : float
            The seconds since the last frame.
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
        """Show the participant's frame, with the prompt if no operator's window can show that."""
        operator_in_sight = self._operator_window is not None and not self._operator_window.hidden
        if self._controls.prompt and not operator_in_sight:
            self._view.banner(surface, self._controls.prompt)
        pygame.display.flip()

    def watch(self, run: DisplayedRun) -> Choice:
        """Show a run or a playback until it is done.

        Parameters
        ----------
        run : DisplayedRun
            A run that has been started, or a playback.

        Returns
        -------
        Choice
            The operator's last choice during the run. Without one, it is to go on.
        """
        last_choice = Choice()
        sounded_cue_sample = -1
        for surface, choice, dt_s in self._frames(run):
            if choice is not None:
                last_choice = choice
            if run.done:
                break
            snapshot = run.snapshot
            self._view.run(surface, run.label, snapshot, dt_s)
            self._flip(surface)
            if pygame.display.get_active():  # A minimised window shows no cue.
                run.drawn(snapshot)
            view = snapshot.view
            if view.phase is Phase.CUE and view.cue_sample != sounded_cue_sample:
                sounded_cue_sample = view.cue_sample
                self._sounds.cue(run.label.classes[0 if view.target is None else view.target])
        uncued = run.label.uncued
        if uncued is not None and uncued.task == "rest":
            notice = self._sounds.end_of_rest()
            if notice is not None:
                self.operator.notices.append(notice)
        return last_choice

    def _page(self, draw: Callable[[pygame.Surface], None], wait_s: float | None) -> Choice:
        """Show a page until the operator makes a choice, or ``wait_s`` seconds have passed."""
        frames = self._frames(None)
        waited_s = 0.0
        while wait_s is None or waited_s <= wait_s:
            surface, choice, dt_s = next(frames)
            if choice is not None:
                return choice
            waited_s += dt_s
            draw(surface)
            self._flip(surface)
        return Choice()

    def summary(self, label: RunLabel, scores: Scores, *, wait_s: float | None) -> Choice:
        """Show the result of a run.

        Parameters
        ----------
        label : RunLabel
            The run that has ended.
        scores : Scores
            The scores that the participant is to see.
        wait_s : float or None
            After how many seconds to go on. None waits for a key.

        Returns
        -------
        Choice
            What the operator chose. If the time ran out, it is to go on.
        """
        return self._page(
            lambda surface: self._view.summary(surface, label, scores, self.progress), wait_s
        )

    def message(self, title: str, lines: Sequence[str], *, wait_s: float | None) -> Choice:
        """Show the participant a page of text.

        Parameters
        ----------
        title : str
            The heading.
        lines : sequence of str
            The paragraphs below it.
        wait_s : float or None
            After how many seconds to go on. None waits for a key.

        Returns
        -------
        Choice
            What the operator chose. If the time ran out, it is to go on.
        """
        progress = self.progress
        if progress is not None:
            return self._page(
                lambda frame: self._view.welcome(frame, title, lines, progress), wait_s
            )
        return self._page(lambda surface: self._view.message(surface, title, lines), wait_s)

    def ask(self, question: str, answers: Sequence[str], hint: str) -> Choice:
        """Put a question to the participant, and wait for the number of an answer.

        Parameters
        ----------
        question : str
            The heading.
        answers : sequence of str
            What may be answered. They are numbered from 1.
        hint : str
            Says how to answer.

        Returns
        -------
        Choice
            To go on, with the answer; or what the operator chose instead. Space does nothing.
        """
        with self._controls.asking(len(answers)):
            return self._page(
                lambda frame: self._view.question(frame, question, answers, hint), None
            )

    def working(self, text: str, job: Callable[[], T]) -> T:
        """Do a slow job in another thread, and keep the windows responsive meanwhile.

        Parameters
        ----------
        text : str
            The heading of the page that the participant sees while waiting.
        job : callable
            The work, which takes no arguments. An exception that it raises is raised here.

        Returns
        -------
        object
            What ``job`` returns.
        """
        future: Future[T] = Future()

        def work() -> None:
            try:
                future.set_result(job())
            except BaseException as error:
                future.set_exception(error)

        # The thread is a daemon, so that Ctrl-C need not wait for it.
        Thread(target=work, name="slow job", daemon=True).start()
        started = time.perf_counter()
        for surface, _, _ in self._frames(None):
            if future.done():
                break
            busy_s = time.perf_counter() - started
            self._view.message(surface, text, [], busy_s, self.operator.progress)
            pygame.display.flip()
            time.sleep(0.05)
        return future.result()

    def close(self) -> None:
        """Save a note that is still being typed, and close both windows."""
        self._controls.note.save()
        if self._operator_window:
            self._operator_window.close()
        pygame.quit()
