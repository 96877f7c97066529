"""Opens the source of samples that ``--source`` names: a device, a file or the simulator."""

from collections.abc import Callable

from bci_online.acquisition.live_source import open_device
from bci_online.acquisition.source import Source, findings_of
from bci_online.config.base import field_key
from bci_online.config.kinds import BUILT_IN_SOURCES, load_plug_in, plug_ins, warn_if_hidden
from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.notices.notice import Notice
from bci_online.reconcile import unused_settings

_FORMS = "lsl, lsl:NAME, brainflow:BOARD, file:PATH or sim"


def _parse(config: Config) -> tuple[str, str]:
    """Split ``config.source`` at its first colon, into the kind of source and its argument."""
    if config.source is None:
        raise InputError(f"No source is given. Pass --source with {_FORMS}.")
    kind, _, name = config.source.partition(":")
    return field_key(kind), name


def is_live(config: Config, *, fast: bool = False) -> bool:
    """Tell, without opening it, whether the source is a device that sends in real time.

    Parameters
    ----------
    config : Config
        Its ``source`` names the source.
    fast : bool
        Whether the user has asked to run faster than real time.

    Returns
    -------
    bool
        True for an LSL stream, a BrainFlow board or a plug-in's amplifier.

    Raises
    ------
    InputError
        If no source is set, or ``fast`` is asked of a live one.
    """
    kind, _ = _parse(config)
    if kind in ("sim", "file"):
        return False
    live = kind in ("lsl", "brainflow") or kind in plug_ins("sources")
    if fast and live:
        raise InputError(
            "--fast works only with file:PATH and sim; a live source sets its own pace."
        )
    return live


def open_source(
    config: Config, *, fast: bool, notify: Callable[[Notice], None], strict: bool = True
) -> Source:
    """Open a source, and check what it declares against the ``rig`` settings and its samples.

    Parameters
    ----------
    config : Config
        Its ``source`` is ``lsl``, ``lsl:NAME``, ``brainflow:BOARD``, ``file:PATH``, ``sim``, or the
        name of a plug-in.
    fast : bool
        If True, a file or the simulator delivers its samples without waiting.
    notify : callable
        Is given a notice for everything that was corrected or is in doubt.
    strict : bool
        If False, a wrong rate or implausible units give only a notice instead of an error.

    Returns
    -------
    Source
        The open source, which the caller must close.

    Raises
    ------
    InputError
        If the source is unknown or ambiguous, or its samples contradict its description.
    SourceError
        If a device cannot be found or sends nothing.
    """
    source = _open(config, fast=fast, strict=strict)
    for finding in findings_of(source):
        if finding.verdict != "agreed":
            notify(finding.notice)
    return source


def _open(config: Config, *, fast: bool, strict: bool) -> Source:
    """Open a source of any kind, importing only the libraries that this kind needs."""
    kind, name = _parse(config)
    if kind in BUILT_IN_SOURCES:
        warn_if_hidden("sources", kind)
    if kind == "sim" and not name:
        from bci_online.simulation.person import SimulatedPerson
        from bci_online.simulation.sources import SimulatorSource

        simulator = SimulatorSource(SimulatedPerson(config.simulator, config.seed), fast=fast)
        # Its description is always right, so no rig setting is applied to it.
        simulator.findings = unused_settings(config.rig, (), "the simulator")
        return simulator
    if kind == "file" and name:
        from bci_online.simulation.sources import FileSource
        from bci_online.storage.reading import read_recording

        return FileSource(read_recording(name, config, strict=strict), fast=fast)
    if kind == "lsl":
        from bci_online.acquisition.lsl import LslSource

        stream = LslSource(name if name else None, config.lsl)
        return open_device(stream, config.rig, strict=strict)
    if kind == "brainflow" and name:
        from bci_online.acquisition.brainflow import BrainFlowSource

        return open_device(BrainFlowSource(name, config.brainflow), config.rig, strict=strict)
    installed = plug_ins("sources")
    if kind in installed:
        try:
            device = load_plug_in(installed[kind])(name)
        except ValueError as error:
            raise InputError(f"--source {config.source}: {error}.") from error
        return open_device(device, config.rig, strict=strict)
    others = "".join(f", or {plug_in}" for plug_in in installed)
    raise InputError(f"'{config.source}' is not a source. Use {_FORMS}{others}.")
