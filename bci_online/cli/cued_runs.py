"""``demo``, ``calibrate`` and ``online``: short protocols in a plain folder."""

from pathlib import Path

from bci_online.cli import options as o
from bci_online.cli.app import RECORD, command
from bci_online.cli.opening import open_visit
from bci_online.cli.printing import Printer
from bci_online.errors import BciError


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
    from bci_online.cli.results import check_ending, ending_json, report_runs
    from bci_online.storage.visits import VisitFolder
    from bci_online.visit.protocol import load_protocol

    config = o.configure(
        config_name, overrides, source="sim", feedback_runs=runs, trials=trials, seed=seed,
        recipe=recipe, classes=classes, channels=channels, outlets=False,
    )  # fmt: skip
    folder, printer = VisitFolder(out), Printer(as_json)
    with open_visit(config, folder, load_protocol("demo"), headless=headless, fast=fast) as visit:
        visit.run()
    content = report_runs(printer, visit.feedback_results(), simulated=True)
    printer.result({**content, **ending_json(visit.results), "decoder": str(folder.decoder)})
    check_ending(visit.results)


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
    from bci_online.storage.visits import VisitFolder
    from bci_online.visit.protocol import load_protocol

    config = o.configure(
        config_name, overrides, source=source, calibration_runs=runs, trials=trials, seed=seed,
        recipe=recipe, channels=channels, classes=classes, task=task, scope=scope,
    )  # fmt: skip
    folder, protocol, printer = VisitFolder(out), load_protocol("calibrate"), Printer(as_json)
    with open_visit(config, folder, protocol, headless=headless, fast=fast) as visit:
        try:
            visit.run()
        finally:
            trained = report_decoder(printer, visit.decoder) if visit.decoder else {}
            path = str(folder.decoder) if trained else None
            printer.result({**ending_json(visit.results), **trained, "decoder": path})
    check_ending(visit.results)
    if not trained:
        raise BciError(
            "Calibration was not finished, so nothing was trained. To use what there is, "
            f"give the recordings in {out} to 'bci-online train'."
        )


@command(RECORD)
def online(
    decoder: o.Decoder,
    out: o.Out,
    source: o.Source = None,
    runs: o.Runs = None,
    trials: o.Trials = None,
    seed: o.Seed = None,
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
    """Run and record feedback runs. Space pauses; Esc ends the run and keeps its data."""
    from bci_online.cli.results import check_ending, report_runs
    from bci_online.storage.visits import VisitFolder
    from bci_online.visit.protocol import load_protocol

    config = o.configure(
        config_name, overrides, source=source, feedback_runs=runs, trials=trials, seed=seed,
        channels=channels, classes=classes, task=task, scope=scope,
    )  # fmt: skip
    folder, protocol = VisitFolder(out), load_protocol("online")
    with open_visit(config, folder, protocol, decoder, headless=headless, fast=fast) as visit:
        visit.run()
    printer = Printer(as_json)
    simulated = visit.runner.source.info.simulated or bool(visit.given and visit.given.simulated)
    printer.result(
        report_runs(printer, visit.results, simulated=simulated, blind=config.sham.blind)
    )
    check_ending(visit.results)
