"""From ``--source`` to an open source."""

from collections.abc import Callable

import numpy as np

from bci_online.acquisition.source import Source
from bci_online.clock import local_clock
from bci_online.config.schema import Config
from bci_online.errors import InputError, SourceError
from bci_online.rig import fit_rig

_FORMS = "lsl, lsl:NAME, brainflow:BOARD, file:PATH or sim"
_PROBE_S, _FIRST_SAMPLES_S = 1.0, 8.0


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


def open_source(
    config: Config, *, fast: bool, notify: Callable[[str], None], strict: bool = True
) -> Source:
    """Open ``config.source`` and describe it as the rig settings say.

    ``fast`` drops the waiting of a file or the simulator. ``strict`` refuses an implausible scale.
    """
    kind, name = _parse(config)
    if kind == "sim" and not name:
        from bci_online.acquisition.generated import SimulatorSource
        from bci_online.acquisition.participant import Participant

        return SimulatorSource(Participant(config.simulator, config.seed), fast=fast)
    if kind == "file" and name:
        from bci_online.acquisition.generated import FileSource
        from bci_online.storage.reading import read_recording

        recording = read_recording(name, config, strict=strict)
        for notice in recording.notices:
            notify(notice)
        return FileSource(recording, fast=fast)
    source: Source
    if kind == "lsl":
        from bci_online.acquisition.lsl import LslSource

        source = LslSource(name or None, config.lsl)
    elif kind == "brainflow" and name:
        from bci_online.acquisition.brainflow import BrainFlowSource

        source = BrainFlowSource(name, config.brainflow)
    else:
        raise InputError(f"'{config.source}' is not a source. Use {_FORMS}.")
    try:
        # A played recording has had its units checked, and listening would use up its start.
        probe = None if source.info.cued else _listen(source)
        source.info, notices = fit_rig(source.info, config.rig, probe, strict=strict)
    except BaseException:
        source.close()
        raise
    for notice in notices:
        notify(notice)
    return source


def _listen(source: Source) -> np.ndarray:
    """The stream's first second, from which its units are judged."""
    parts, n_wanted = [], round(_PROBE_S * source.info.sfreq)
    deadline = local_clock() + _FIRST_SAMPLES_S
    while n_wanted > 0:
        if local_clock() > deadline:
            raise SourceError(
                f"{source.info.name} is connected but sent under {_PROBE_S:g} s of samples in "
                f"{_FIRST_SAMPLES_S:g} s. Check that the amplifier is on and streaming."
            )
        parts.append(source.read(n_wanted, 0.2).samples)
        n_wanted -= len(parts[-1])
    return np.vstack(parts)
