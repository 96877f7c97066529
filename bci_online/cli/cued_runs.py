"""The commands ``demo``, ``calibrate`` and ``online``, which record runs of cued trials.

Each goes through the short shipped protocol of the same name. Unlike ``session``, they write to a
plain folder, with no subject and no log, so they are never resumed.
"""

from pathlib import Path

from bci_online.cli import options
from bci_online.cli.app import RECORD, command
from bci_online.cli.opening import open_visit
from bci_online.cli.printing import Printer
from bci_online.errors import BciError


@command(RECORD)
def demo(
    out: options.Out = Path("bci-demo"),
    runs: options.Runs = 1,
    trials: options.Trials = None,
    seed: options.Seed = None,
    recipe: options.Recipe = None,
    classes: options.Classes = None,
    channels: options.Channels = None,
    config_name: options.ConfigName = None,
    overrides: options.Set = None,
    headless: options.Headless = False,
    fast: options.Fast = False,
    as_json: options.Json = False,
) -> None:
    """Calibrate, train and run feedback with a simulated participant. Needs no hardware."""
    from bci_online.cli.results import ending_json, report_early_ending, report_runs
    from bci_online.storage.visits import VisitFolder
    from bci_online.visit.protocol import load_protocol

    config = options.configure(
        config_name, overrides, source="sim", feedback_runs=runs, trials=trials, seed=seed,
        recipe=recipe, classes=classes, channels=channels, outlets=False,
    )  # fmt: skip
    folder = VisitFolder(out)
    printer = Printer(as_json)
    with open_visit(config, folder, load_protocol("demo"), headless=headless, fast=fast) as visit:
        visit.run()
    content = report_runs(printer, visit.feedback_results(), simulated=True)
    printer.result({**content, **ending_json(visit.results), "decoder": str(folder.decoder)})
    report_early_ending(visit.results)


@command(RECORD)
def calibrate(
    out: options.Out,
    source: options.Source = None,
    runs: options.Runs = None,
    trials: options.Trials = None,
    seed: options.Seed = None,
    recipe: options.Recipe = None,
    channels: options.Channels = None,
    classes: options.Classes = None,
    task: options.Task = None,
    scope: options.Scope = None,
    config_name: options.ConfigName = None,
    overrides: options.Set = None,
    headless: options.Headless = False,
    fast: options.Fast = False,
    as_json: options.Json = False,
) -> None:
    """Record cued runs, then train a decoder into the same folder."""
    from bci_online.cli.decoder_results import report_decoder
    from bci_online.cli.results import ending_json, report_early_ending
    from bci_online.storage.visits import VisitFolder
    from bci_online.visit.protocol import load_protocol

    config = options.configure(
        config_name, overrides, source=source, calibration_runs=runs, trials=trials, seed=seed,
        recipe=recipe, channels=channels, classes=classes, task=task, scope=scope,
    )  # fmt: skip
    folder = VisitFolder(out)
    protocol = load_protocol("calibrate")
    printer = Printer(as_json)
    with open_visit(config, folder, protocol, headless=headless, fast=fast) as visit:
        try:
            visit.run()
        finally:
            # Even if training fails, a script is told which recordings were made.
            content = ending_json(visit.results)
            if visit.decoder is None:
                content["decoder"] = None
            else:
                content |= report_decoder(printer, visit.decoder)
                content["decoder"] = str(folder.decoder)
            printer.result(content)
    report_early_ending(visit.results)
    if visit.decoder is None:
        raise BciError(
            "Calibration was not finished, so nothing was trained. To use what there is, "
            f"give the recordings in {out} to 'bci-online train'."
        )


@command(RECORD)
def online(
    decoder: options.Decoder,
    out: options.Out,
    source: options.Source = None,
    runs: options.Runs = None,
    trials: options.Trials = None,
    seed: options.Seed = None,
    channels: options.Channels = None,
    classes: options.Classes = None,
    task: options.Task = None,
    scope: options.Scope = None,
    config_name: options.ConfigName = None,
    overrides: options.Set = None,
    headless: options.Headless = False,
    fast: options.Fast = False,
    as_json: options.Json = False,
) -> None:
    """Run and record feedback runs. Space pauses; Esc ends the run and keeps its data."""
    from bci_online.cli.results import report_early_ending, report_runs
    from bci_online.storage.visits import VisitFolder
    from bci_online.visit.protocol import load_protocol

    config = options.configure(
        config_name, overrides, source=source, feedback_runs=runs, trials=trials, seed=seed,
        channels=channels, classes=classes, task=task, scope=scope,
    )  # fmt: skip
    folder = VisitFolder(out)
    protocol = load_protocol("online")
    with open_visit(config, folder, protocol, decoder, headless=headless, fast=fast) as visit:
        visit.run()
    printer = Printer(as_json)
    simulated = visit.stream.simulated or (visit.given is not None and visit.given.simulated)
    printer.result(
        report_runs(printer, visit.results, simulated=simulated, blind=config.sham.blind)
    )
    report_early_ending(visit.results)
