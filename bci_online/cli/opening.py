"""Opens what commands work on: recordings, decoders, windows, and a visit with its source.

A visit is one sitting with a participant, which follows a protocol of runs. A source is where its
samples come from: an amplifier, a file or the simulator. A population is a set of other people's
recordings, from which a decoder is made without calibration. The functions import what they need
when they are called, so that ``--help`` loads no numerical library.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from bci_online.cli.printing import notify, progress_bar
from bci_online.dsp.compilation.events import problems
from bci_online.errors import BciError
from bci_online.notices import startup
from bci_online.notices.windows import glyphs_missing

if TYPE_CHECKING:
    from bci_online.config.schema import Config
    from bci_online.decoding.decoder import Decoder
    from bci_online.storage.recording import Recording
    from bci_online.storage.visits import VisitFolder
    from bci_online.streams import StreamInfo
    from bci_online.visit.display import Display
    from bci_online.visit.log import VisitCondition
    from bci_online.visit.protocol import VisitProtocol
    from bci_online.visit.visit import Visit

# MNE would spend seconds compiling the head model of the simulator, whose few dipoles take
# milliseconds in NumPy, and it fails where numba has no folder to write to. This holds for the
# commands only, since the Python API does not import this package.
os.environ.setdefault("MNE_USE_NUMBA", "false")

_SEED_STEP = 1_000_003
"""What each earlier recording adds to the simulator's seed."""


def read_all(paths: Sequence[Path], config: "Config", *, strict: bool = True) -> "list[Recording]":
    """Read recordings with a progress bar, and print each distinct notice of their readers.

    Parameters
    ----------
    paths : sequence of Path
        The files, in any format that can be read.
    config : Config
        The settings, which can correct what a file says of its rate, units and channels.
    strict : bool
        Whether a file is refused if its samples contradict its metadata beyond repair. If False,
        that is only noted.

    Returns
    -------
    list of Recording
        One for each path, in order.
    """
    from bci_online.storage.reading import read_recording

    recordings: list[Recording] = []
    with progress_bar("Reading") as progress:
        for path in paths:
            recordings.append(read_recording(path, config, strict=strict))
            progress(len(recordings), len(paths))
    notices = [notice for recording in recordings for notice in recording.notices]
    for notice in dict.fromkeys(notices):
        notify(notice)
    return recordings


def open_decoder(start: str | Path | None, config: "Config") -> "tuple[Decoder | None, Config]":
    """Load what ``--decoder`` names.

    Parameters
    ----------
    start : str, Path or None
        A decoder's file, a population's file, the word "population", or None if nothing was given.
    config : Config
        The settings.

    Returns
    -------
    decoder : Decoder or None
        None for a population, whose decoder can be made only once the channels are known.
    config : Config
        The settings, with ``population`` naming the population if one was given.
    """
    from bci_online.decoding.decoder import Decoder
    from bci_online.training.population.members import SHIPPED_NAME, is_population

    if not start:
        return None, config
    if str(start).casefold() == SHIPPED_NAME and config.population:
        # The word stands for whichever population the settings name.
        return None, config
    if is_population(start):
        return None, config.model_copy(update={"population": str(start)})
    return Decoder.load(start), config


def _warn_of_missing_glyphs(display: "Display", config: "Config", classes: Sequence[str]) -> None:
    """Tell the operator of any character in the participant's texts that no font has."""
    from bci_online.ui.fonts import missing_glyphs

    texts = config.display.texts
    names = {
        f"the class '{name}'": name
        for name in (*(config.classes or ()), *classes)
        if name not in texts.classes
    }
    missing = missing_glyphs(names | texts.by_setting(), config.display.font)
    if missing:
        notice = glyphs_missing(missing)
        notify(notice)
        display.operator.notices.append(notice)


@contextmanager
def open_display(
    config: "Config",
    *,
    headless: bool,
    fast: bool = False,
    needed: bool = False,
    classes: Sequence[str] = (),
) -> "Iterator[Display]":
    """Open the windows, or a display that only prints, and close it when the block ends.

    Parameters
    ----------
    config : Config
        The settings, of which ``display`` is used.
    headless : bool
        Whether to open no window.
    fast : bool
        Whether a display without a window skips the breaks and the result of each trial.
    needed : bool
        Whether a participant depends on the window. If not, a missing screen only gives a notice.
    classes : sequence of str
        Class names that will be shown besides those of the settings, such as a decoder's.

    Yields
    ------
    Display
        What shows the runs.

    Raises
    ------
    BciError
        If a window is needed and there is no screen.
    """
    from bci_online.visit.headless import Headless

    display: Display = Headless(notify, fast=fast)
    if not headless:
        from bci_online.ui.windows import NoDisplayError, Windows

        try:
            display = Windows(config.display)
        except NoDisplayError as error:
            if needed:
                raise BciError(
                    f"No window can be opened ({error}), so the participant would see no cues. "
                    "Pass --headless if another program shows them."
                ) from error
            notify(startup.no_display(str(error)))
        else:
            _warn_of_missing_glyphs(display, config, classes)
    with closing(display):
        yield display


def _with_fresh_seed(config: "Config", folder: "VisitFolder") -> "Config":
    """Change the seed, so that a simulated person does not repeat the noise of earlier runs."""
    if config.seed is None:
        return config
    if folder.subject:
        earlier = list(folder.path.parent.glob("ses-*/*.xdf"))
    else:
        earlier = list(folder.path.glob("rest_*.xdf"))
    return config.model_copy(update={"seed": config.seed + _SEED_STEP * len(earlier)})


def _get_ready(
    display: "Display", config: "Config", decoder: "Decoder | None", *, population: bool
) -> None:
    """Compile or load the numerical code, with progress on the terminal and in the window."""
    from bci_online.runtime.realtime import warm_up
    from bci_online.visit.display import work_behind_page

    operator = display.operator
    has_operator_window = display.attended and bool(config.display.operator)

    def show_progress(n_done: int, n_steps: int) -> None:
        notice = startup.compiling_step(n_done + 1, n_steps)
        notify(notice)
        operator.busy_with = notice
        operator.progress = n_done / n_steps

    def job() -> None:
        warm_up(
            decoder, operator=has_operator_window, population=population, progress=show_progress
        )

    work_behind_page(display, config.display.texts.ready, "Getting ready…", job)
    # The terminal has shown these already, as they arose.
    operator.notices.extend(map(startup.describe_problem, problems()))


@contextmanager
def open_visit(
    config: "Config",
    folder: "VisitFolder",
    protocol: "VisitProtocol",
    start: str | Path | None = None,
    *,
    headless: bool,
    fast: bool,
    with_earlier: bool = False,
    condition: "VisitCondition | None" = None,
    concealed: bool = False,
    admit: "Callable[[StreamInfo], Config] | None" = None,
    screen_again: bool = False,
) -> "Iterator[Visit]":
    """Lock a visit, open its display and its source, and release all however the block ends.

    Parameters
    ----------
    config : Config
        The settings.
    folder : VisitFolder
        Where the recordings and the log go.
    protocol : Protocol
        The blocks of the visit.
    start : str, Path or None
        The decoder or population that the visit starts with, as ``--decoder`` names it.
    headless : bool
        Whether to open no window.
    fast : bool
        Whether a file or the simulator runs without waiting. That implies ``headless``.
    with_earlier : bool
        Whether training also uses the runs of the participant's earlier visits.
    condition, concealed, admit
        What a study decides about the visit, as ``Visit`` takes it.
    screen_again : bool
        Whether to screen even if an earlier visit has chosen a pair.

    Yields
    ------
    Visit
        The visit, ready to run.

    Raises
    ------
    Busy
        If another program is recording this subject, or into this plain folder.
    """
    from bci_online.decoding.recipe import load_recipe
    from bci_online.runtime.open_source import is_live, open_source
    from bci_online.storage.locks import hold_folder
    from bci_online.visit.display import work_behind_page
    from bci_online.visit.runner import Runner
    from bci_online.visit.uncalibrated import from_population
    from bci_online.visit.visit import Visit

    # A missing decoder or a misspelt recipe must show before the runs, not after them.
    protocol.check_needs(given=start is not None)
    decoder, config = open_decoder(start, config)
    load_recipe(config.recipe)
    population = bool(start) and decoder is None
    needed = is_live(config, fast=fast)
    classes = decoder.classes if decoder else ()
    with (
        hold_folder(folder),
        open_display(
            config, headless=headless or fast, fast=fast, needed=needed, classes=classes
        ) as display,
    ):
        source_config = _with_fresh_seed(config, folder)

        def tell(text: str) -> None:
            notify(text)
            display.operator.notices.append(text)

        _get_ready(display, config, decoder, population=population)
        source = work_behind_page(
            display,
            config.display.texts.ready,
            "Connecting…",
            lambda: open_source(source_config, fast=fast, notify=tell),
        )
        with closing(source):
            if population:
                decoder = from_population(source, config)
            elif decoder is not None and set(config.channels or ()) - set(decoder.montage.channels):
                tell(startup.channels_setting_ignored())
            runner = Runner(source, config, display, folder.path, tell, not fast, folder.prefix)
            yield Visit(
                runner,
                folder,
                protocol,
                decoder,
                with_earlier=with_earlier,
                condition=condition,
                concealed=concealed,
                admit=admit,
                screen_again=screen_again,
            )
