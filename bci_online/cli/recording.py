"""``demo``, ``calibrate`` and ``online``: commands that record."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bci_online.cli import options as o
from bci_online.cli.app import RECORD, command
from bci_online.cli.opening import open_runner, read_all, train_to
from bci_online.cli.printing import Printer, notify
from bci_online.errors import BciError

if TYPE_CHECKING:
    from bci_online.decoding.decoder import Decoder
    from bci_online.runtime.results import RunResult
    from bci_online.visit.runner import Runner

DECODER_FILE = "decoder.npz"
_DEMO_CALIBRATION_RUNS, _DEMO_TRIALS = 2, 10


def _train_after(runner: "Runner", results: "list[RunResult]") -> "Decoder":
    recordings = [result.path for result in results if result.path]
    out, config = runner.folder / DECODER_FILE, runner.config
    return runner.display.working(
        "Training…", lambda: train_to(out, read_all(recordings, config), config)
    )


@command(RECORD)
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

    from bci_online.cli.results import check_ending, ending_json, report_decoder, report_runs
    from bci_online.runtime.realtime import warm_up
    from bci_online.simulation.stand_ins import SimulatorSource
    from bci_online.visit.headless import Headless

    flags = {
        "seed": seed,
        "recipe": recipe,
        "classes": classes,
        "channels": channels,
        "source": "sim",
    }
    config = o.configure(config_name, overrides, feedback_runs=runs, trials=trials, **flags)
    printer = Printer(as_json)
    with open_runner(config, out, None, headless=headless, fast=fast) as runner:
        source = runner.source
        assert isinstance(source, SimulatorSource)
        runner.publish = False
        # Nobody needs to sit through a simulated calibration, nor through runs without a window.
        source.fast = True
        unseen = replace(
            runner,
            display=Headless(notify, fast=True),
            config=config.changed("protocol", trials=None),
        )
        calibration = runner.display.working(
            "Calibrating a simulated participant…", lambda: unseen.calibrate(_DEMO_CALIBRATION_RUNS)
        )
        check_ending(calibration)
        decoder = _train_after(runner, calibration)
        report_decoder(printer, decoder)
        runner.display.working("Getting ready…", lambda: warm_up(decoder))
        source.fast = isinstance(runner.display, Headless)
        runner.config = config.changed("protocol", trials=config.protocol.trials or _DEMO_TRIALS)
        results = runner.feedback(decoder, config.protocol.feedback_runs)
    content = report_runs(printer, results, simulated=True) | ending_json([*calibration, *results])
    printer.result({**content, "decoder": str(out / DECODER_FILE)})
    check_ending(results)


@command(RECORD)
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
    with open_runner(config, out, None, headless=headless, fast=fast) as runner:
        results = runner.calibrate(config.protocol.calibration_runs)
        content = {**ending_json(results), "decoder": None}
        try:
            check_ending(results)
            planned = 1 if runner.source.info.cued else config.protocol.calibration_runs
            if results[-1].stopped or len(results) < planned:
                raise BciError(
                    "Calibration was not finished, so nothing was trained. To use what there is, "
                    f"give the recordings in {out} to 'bci-online train'."
                )
            content |= report_decoder(printer, _train_after(runner, results))
            content["decoder"] = str(out / DECODER_FILE)
        finally:
            printer.result(content)


@command(RECORD)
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
    with open_runner(config, out, decoder, headless=headless, fast=fast) as runner:
        results = runner.feedback(decoder, config.protocol.feedback_runs)
    printer = Printer(as_json)
    simulated = runner.source.info.simulated or decoder.simulated
    printer.result(report_runs(printer, results, simulated=simulated))
    check_ending(results)
