"""``demo``, ``calibrate`` and ``online``: commands that record."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bci_online.cli import options as o
from bci_online.cli.app import command
from bci_online.cli.printing import Printer, notify
from bci_online.cli.training import read_all, train_to
from bci_online.errors import BciError

if TYPE_CHECKING:
    from bci_online.config.schema import Config
    from bci_online.decoding.decoder import Decoder
    from bci_online.runtime.display import Display
    from bci_online.runtime.outputs import RunResult
    from bci_online.runtime.station import Station

PANEL = "Record"
DECODER_FILE = "decoder.npz"
_DEMO_CALIBRATION_RUNS, _DEMO_TRIALS = 2, 10


@contextmanager
def open_display(
    config: "Config", *, headless: bool, fast: bool = False, needed: bool = False
) -> "Iterator[Display]":
    """A window if one is wanted. If there is no screen, fail when ``needed``, else do without."""
    from bci_online.runtime.headless import Headless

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
def open_station(
    config: "Config", out: Path, decoder: "Decoder | None", *, headless: bool, fast: bool
) -> "Iterator[Station]":
    """The display and the source, warmed up. Both are released however the block ends."""
    from bci_online.acquisition.opening import is_live, open_source
    from bci_online.runtime.realtime import warm_up
    from bci_online.runtime.station import Station

    needed = is_live(config, fast=fast)
    with open_display(config, headless=headless or fast, fast=fast, needed=needed) as display:

        def tell(text: str) -> None:
            notify(text)
            display.desk.notices.append(text)

        operator = display.attended and bool(config.display.operator)
        display.working("Getting ready…", lambda: warm_up(decoder, operator=operator))
        source = display.working("Connecting…", lambda: open_source(config, fast=fast, notify=tell))
        with closing(source):
            yield Station(source, config, display, out, tell, publish=not fast)


def _train_after(station: "Station", results: "list[RunResult]") -> "Decoder":
    recordings = [result.path for result in results if result.path]
    out, config = station.folder / DECODER_FILE, station.config
    return station.display.working(
        "Training…", lambda: train_to(out, read_all(recordings, config), config)
    )


@command(PANEL)
def demo(
    out: o.Out = Path("bci-demo"),
    runs: o.Runs = 1,
    trials: o.Trials = None,
    seed: o.Seed = None,
    recipe: o.Recipe = None,
    classes: o.Classes = None,
    channels: o.Channels = None,
    config_name: o.ConfigName = None,
    overrides: o.Set = None,
    headless: o.Headless = False,
    fast: o.Fast = False,
    as_json: o.Json = False,
) -> None:
    """Calibrate, train and run feedback with a simulated participant. Needs no hardware."""
    from dataclasses import replace

    from bci_online.acquisition.generated import SimulatorSource
    from bci_online.cli.results import check_ending, ending_json, report_decoder, report_runs
    from bci_online.runtime.headless import Headless
    from bci_online.runtime.realtime import warm_up

    flags = {
        "seed": seed,
        "recipe": recipe,
        "classes": classes,
        "channels": channels,
        "source": "sim",
    }
    config = o.configure(config_name, overrides, feedback_runs=runs, trials=trials, **flags)
    printer = Printer(as_json)
    with open_station(config, out, None, headless=headless, fast=fast) as station:
        source = station.source
        assert isinstance(source, SimulatorSource)
        station.publish = False
        # Nobody needs to sit through a simulated calibration, nor through runs without a window.
        source.fast = True
        unseen = replace(
            station,
            display=Headless(notify, fast=True),
            config=config.changed("protocol", trials=None),
        )
        calibration = station.display.working(
            "Calibrating a simulated participant…", lambda: unseen.calibrate(_DEMO_CALIBRATION_RUNS)
        )
        check_ending(calibration)
        decoder = _train_after(station, calibration)
        report_decoder(printer, decoder)
        station.display.working("Getting ready…", lambda: warm_up(decoder))
        source.fast = isinstance(station.display, Headless)
        station.config = config.changed("protocol", trials=config.protocol.trials or _DEMO_TRIALS)
        results = station.feedback(decoder, config.protocol.feedback_runs)
    content = report_runs(printer, results, simulated=True) | ending_json([*calibration, *results])
    printer.result({**content, "decoder": str(out / DECODER_FILE)})
    check_ending(results)


@command(PANEL)
def calibrate(
    out: o.Out,
    source: o.Source = None,
    runs: o.Runs = None,
    trials: o.Trials = None,
    seed: o.Seed = None,
    recipe: o.Recipe = None,
    channels: o.Channels = None,
    classes: o.Classes = None,
    task: o.Task = None,
    scope: o.Scope = None,
    config_name: o.ConfigName = None,
    overrides: o.Set = None,
    headless: o.Headless = False,
    fast: o.Fast = False,
    as_json: o.Json = False,
) -> None:
    """Record cued runs, then train a decoder into the same folder."""
    from bci_online.cli.results import check_ending, ending_json, report_decoder
    from bci_online.decoding.recipe import load_recipe

    config = o.configure(
        config_name, overrides, source=source, calibration_runs=runs, trials=trials, seed=seed,
        recipe=recipe, channels=channels, classes=classes, task=task, scope=scope,
    )  # fmt: skip
    load_recipe(config.recipe)  # a mistake in it must show now, not after the runs
    printer = Printer(as_json)
    with open_station(config, out, None, headless=headless, fast=fast) as station:
        results = station.calibrate(config.protocol.calibration_runs)
        content = {**ending_json(results), "decoder": None}
        try:
            check_ending(results)
            planned = 1 if station.source.info.cued else config.protocol.calibration_runs
            if results[-1].stopped or len(results) < planned:
                raise BciError(
                    "Calibration was not finished, so nothing was trained. To use what there is, "
                    f"give the recordings in {out} to 'bci-online train'."
                )
            content |= report_decoder(printer, _train_after(station, results))
            content["decoder"] = str(out / DECODER_FILE)
        finally:
            printer.result(content)


@command(PANEL)
def online(
    decoder_path: Annotated[
        Path, typer.Option("--decoder", metavar="DECODER", help="The decoder file.")
    ],
    out: o.Out,
    source: o.Source = None,
    runs: o.Runs = None,
    trials: o.Trials = None,
    seed: o.Seed = None,
    classes: o.Classes = None,
    task: o.Task = None,
    scope: o.Scope = None,
    config_name: o.ConfigName = None,
    overrides: o.Set = None,
    headless: o.Headless = False,
    fast: o.Fast = False,
    as_json: o.Json = False,
) -> None:
    """Run and record feedback runs. Space pauses; Esc ends the run and keeps its data."""
    from bci_online.cli.results import check_ending, report_runs
    from bci_online.decoding.decoder import Decoder

    config = o.configure(
        config_name, overrides, source=source, feedback_runs=runs, trials=trials, seed=seed,
        classes=classes, task=task, scope=scope,
    )  # fmt: skip
    decoder = Decoder.load(decoder_path)
    with open_station(config, out, decoder, headless=headless, fast=fast) as station:
        results = station.feedback(decoder, config.protocol.feedback_runs)
    printer = Printer(as_json)
    simulated = station.source.info.simulated or decoder.simulated
    printer.result(report_runs(printer, results, simulated=simulated))
    check_ending(results)
