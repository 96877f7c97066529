"""The commands ``play`` and ``simulate``, which stand in for an amplifier on LSL.

They let the whole set-up be tried without hardware: another process reads their stream with
``--source lsl:NAME``.
"""

import contextlib
from typing import Annotated

import typer

from bci_online.cli import options
from bci_online.cli.app import PUBLISH, command
from bci_online.cli.opening import read_all
from bci_online.cli.printing import notify


@command(PUBLISH)
def play(
    file: options.File,
    name: options.Name,
    wait: Annotated[bool, typer.Option(help="Start when a program connects.")] = True,
    scope: options.Scope = None,
    config_name: options.ConfigName = None,
    overrides: options.Set = None,
) -> None:
    """Publish a recording and its events on LSL, once, in real time."""
    from bci_online.simulation import publishing
    from bci_online.simulation.sources import FileSource

    config = options.configure(config_name, overrides, scope=scope)
    (recording,) = read_all([file], config)
    with contextlib.suppress(KeyboardInterrupt):
        publishing.play(FileSource(recording), name, config.lsl.scope, wait=wait, announce=notify)


@command(PUBLISH)
def simulate(
    name: options.Name,
    strength: Annotated[
        float | None, typer.Option(help="How much imagery weakens the rhythms, from 0 to 1.")
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop after this long.")
    ] = None,
    channels: options.Channels = None,
    seed: options.Seed = None,
    scope: options.Scope = None,
    config_name: options.ConfigName = None,
    overrides: options.Set = None,
) -> None:
    """Publish the simulated participant on LSL. It follows the cues of a run that reads it."""
    from bci_online.simulation import publishing
    from bci_online.simulation.person import SimulatedPerson
    from bci_online.simulation.sources import SimulatorSource

    config = options.configure(
        config_name,
        overrides,
        seed=seed,
        scope=scope,
        simulator__strength=strength,
        simulator__channels=channels,
    )
    source = SimulatorSource(SimulatedPerson(config.simulator, config.seed))
    with contextlib.suppress(KeyboardInterrupt):
        publishing.simulate(source, name, config.lsl.scope, duration_s=duration, announce=notify)
