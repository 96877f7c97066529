"""From ``--source`` to an open source."""

from collections.abc import Callable

from bci_online.acquisition.source import Source
from bci_online.config.schema import Config
from bci_online.errors import InputError

_FORMS = "lsl, lsl:NAME, brainflow:BOARD, file:PATH or sim"


def _parse(config: Config) -> tuple[str, str]:
    if config.source is None:
        raise InputError(f"No source is given. Pass --source with {_FORMS}.")
    kind, _, name = config.source.partition(":")
    return kind.casefold(), name


def is_live(config: Config, *, fast: bool = False) -> bool:
    """Whether the source is a stream or a board. Those cannot be hurried."""
    live = _parse(config)[0] in ("lsl", "brainflow")
    if fast and live:
        raise InputError(
            "--fast works only with file:PATH and sim; a live source sets its own pace."
        )
    return live


def open_source(config: Config, *, fast: bool, notify: Callable[[str], None]) -> Source:
    """Open ``config.source``. ``fast`` drops the waiting of a file or the simulator."""
    kind, name = _parse(config)
    if kind == "sim" and not name:
        from bci_online.acquisition.generated import SimulatorSource
        from bci_online.acquisition.participant import Participant

        return SimulatorSource(Participant(config.simulator, config.seed), fast=fast)
    if kind == "file" and name:
        from bci_online.acquisition.generated import FileSource
        from bci_online.storage.reading import read_recording

        recording = read_recording(name, config)
        for notice in recording.notices:
            notify(notice)
        return FileSource(recording, fast=fast)
    if kind == "lsl":
        from bci_online.acquisition.lsl import LslSource

        return LslSource(name or None, config.lsl)
    if kind == "brainflow" and name:
        from bci_online.acquisition.brainflow import BrainFlowSource

        return BrainFlowSource(name, config.brainflow)
    raise InputError(f"'{config.source}' is not a source. Use {_FORMS}.")
