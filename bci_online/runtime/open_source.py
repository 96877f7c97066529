"""From ``--source`` to an open source."""

from collections.abc import Callable

from bci_online.acquisition.live_source import open_device
from bci_online.acquisition.source import Source, findings_of
from bci_online.config.base import field_key
from bci_online.config.kinds import load_plug_in, plug_ins
from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.notices.notice import Notice
from bci_online.reconcile import unused_settings

_FORMS = "lsl, lsl:NAME, brainflow:BOARD, file:PATH or sim"


def _parse(config: Config) -> tuple[str, str]:
    if config.source is None:
        raise InputError(f"No source is given. Pass --source with {_FORMS}.")
    kind, _, name = config.source.partition(":")
    return field_key(kind), name


def is_live(config: Config, *, fast: bool = False) -> bool:
    """Whether the source is a stream or a board. Those cannot be hurried."""
    kind = _parse(config)[0]
    live = kind in ("lsl", "brainflow") or (
        kind not in ("sim", "file") and kind in plug_ins("sources")
    )
    if fast and live:
        raise InputError(
            "--fast works only with file:PATH and sim; a live source sets its own pace."
        )
    return live


def open_source(
    config: Config, *, fast: bool, notify: Callable[[Notice], None], strict: bool = True
) -> Source:
    """Open ``config.source``, and hold what it claims against the rig settings and its samples.

    ``fast`` drops the waiting of a file or the simulator. Without ``strict``, what would be refused
    is only told.
    """
    source = _open(config, fast=fast, strict=strict)
    for finding in findings_of(source):
        if finding.verdict != "agreed":
            notify(finding.notice)
    return source


def _open(config: Config, *, fast: bool, strict: bool) -> Source:
    kind, name = _parse(config)
    if kind == "sim" and not name:
        from bci_online.simulation.person import SimulatedPerson
        from bci_online.simulation.sources import SimulatorSource

        simulator = SimulatorSource(SimulatedPerson(config.simulator, config.seed), fast=fast)
        # It describes itself truly, so no rig setting corrects it.
        simulator.findings = unused_settings(config.rig, (), "the simulator")
        return simulator
    if kind == "file" and name:
        from bci_online.simulation.sources import FileSource
        from bci_online.storage.reading import read_recording

        return FileSource(read_recording(name, config, strict=strict), fast=fast)
    if kind == "lsl":
        from bci_online.acquisition.lsl import LslSource

        return open_device(LslSource(name or None, config.lsl), config.rig, strict=strict)
    if kind == "brainflow" and name:
        from bci_online.acquisition.brainflow import BrainFlowSource

        return open_device(BrainFlowSource(name, config.brainflow), config.rig, strict=strict)
    if kind in (offered := plug_ins("sources")):
        try:
            device = load_plug_in(offered[kind])(name)
        except ValueError as error:
            raise InputError(f"--source {config.source}: {error}.") from error
        return open_device(device, config.rig, strict=strict)
    others = "".join(f", or {name}" for name in offered)
    raise InputError(f"'{config.source}' is not a source. Use {_FORMS}{others}.")
