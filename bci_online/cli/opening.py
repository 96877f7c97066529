"""Opens what commands work on: recordings, windows and sources."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from bci_online.cli.printing import notify, progress_bar
from bci_online.errors import BciError

if TYPE_CHECKING:
    from bci_online.config.schema import Config
    from bci_online.decoding.decoder import Decoder
    from bci_online.storage.recording import Recording
    from bci_online.storage.visits import VisitFolder
    from bci_online.visit.display import Display
    from bci_online.visit.protocol import Protocol
    from bci_online.visit.visit import Visit


def read_all(paths: Sequence[Path], config: "Config", *, strict: bool = True) -> "list[Recording]":
    """Read recordings, passing on what their readers noticed."""
    from bci_online.storage.reading import read_recording

    recordings: list[Recording] = []
    with progress_bar("Reading") as progress:
        for path in paths:
            recordings.append(read_recording(path, config, strict=strict))
            progress(len(recordings), len(paths))
    for notice in dict.fromkeys(text for recording in recordings for text in recording.notices):
        notify(notice)
    return recordings


def open_decoder(start: str | Path | None, config: "Config") -> "tuple[Decoder | None, Config]":
    """What ``--decoder`` names. A population gives no decoder yet, but settings that name it."""
    from bci_online.decoding.decoder import Decoder
    from bci_online.training.population.members import SHIPPED, is_population

    if not start or (str(start).casefold() == SHIPPED and config.population):
        return None, config
    if is_population(start):
        return None, config.model_copy(update={"population": str(start)})
    return Decoder.load(start), config


@contextmanager
def open_display(
    config: "Config", *, headless: bool, fast: bool = False, needed: bool = False
) -> "Iterator[Display]":
    """A window if one is wanted. If there is no screen, fail when ``needed``, else do without."""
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
            notify(f"No display was found ({error}); running headless.")
    with closing(display):
        yield display


@contextmanager
def open_visit(
    config: "Config",
    folder: "VisitFolder",
    protocol: "Protocol",
    start: str | Path | None = None,
    *,
    headless: bool,
    fast: bool,
    with_earlier: bool = False,
) -> "Iterator[Visit]":
    """With its display and source, warmed up. Both are released however the block ends.

    ``start`` names a decoder or a population.
    """
    from bci_online.decoding.recipe import load_recipe
    from bci_online.runtime.open_source import is_live, open_source
    from bci_online.runtime.realtime import warm_up
    from bci_online.visit.runner import Runner
    from bci_online.visit.uncalibrated import from_population
    from bci_online.visit.visit import Visit

    # A mistake in either must show now, not after the runs.
    protocol.require_decoder(given=start is not None)
    given, config = open_decoder(start, config)
    load_recipe(config.recipe)
    fresh = config
    if config.seed is not None:
        # A simulated person must not repeat the very noise of their earlier runs.
        earlier = (
            folder.path.parent.glob("ses-*/*.xdf")
            if folder.subject
            else folder.path.glob("rest_*.xdf")
        )
        n_earlier = len(list(earlier))
        fresh = config.model_copy(update={"seed": config.seed + 1_000_003 * n_earlier})
    needed = is_live(config, fast=fast)
    with open_display(config, headless=headless or fast, fast=fast, needed=needed) as display:

        def tell(text: str) -> None:
            notify(text)
            display.operator.notices.append(text)

        watched = display.attended and bool(config.display.operator)
        display.working("Getting ready…", lambda: warm_up(given, operator=watched))
        source = display.working("Connecting…", lambda: open_source(fresh, fast=fast, notify=tell))
        with closing(source):
            if start and not given:
                given = from_population(source, config)
            elif given and set(config.channels or ()) - set(given.montage.channels):
                tell("The channels that are set have no effect: a trained decoder keeps its own.")
            runner = Runner(source, config, display, folder.path, tell, not fast, folder.prefix)
            yield Visit(runner, folder, protocol, given, with_earlier=with_earlier)
