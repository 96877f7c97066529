"""``sources``, ``info`` and ``bench``: look before you record."""

import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from bci_online.cli import options as o
from bci_online.cli.app import LOOK, command
from bci_online.cli.opening import read_all
from bci_online.cli.printing import Printer, notify
from bci_online.errors import InputError, SourceError, missing_extra


@command(LOOK)
def sources(
    scope: o.Scope = None,
    config_name: o.ConfigName = None,
    overrides: o.Set = None,
    as_json: o.Json = False,
) -> None:
    """List LSL streams and BrainFlow boards."""
    from bci_online.acquisition.lsl import NOT_FOUND_ADVICE, list_streams
    from bci_online.storage.brainflow_boards import list_boards

    config, printer = o.configure(config_name, overrides, scope=scope), Printer(as_json)
    streams, boards = [], {}
    try:
        streams = list_streams(config.lsl)
    except SourceError as error:
        notify(str(error))
    try:
        boards = list_boards()
    except SourceError as error:
        notify(str(error))
    if streams:
        printer.table(
            ("LSL stream", "type", "channels", "Hz", "source id", "host"),
            (s.values() for s in streams),
        )
    else:
        printer.line(f"No LSL stream was found. {NOT_FOUND_ADVICE}")
    printer.line("\nBrainFlow boards, for --source brainflow:BOARD: " + ", ".join(boards))
    printer.result({"lsl": streams, "brainflow": [{"name": n, "id": i} for n, i in boards.items()]})


@command(LOOK)
def info(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A recording, decoder or population.")
    ],
    config_name: o.ConfigName = None,
    overrides: o.Set = None,
    as_json: o.Json = False,
) -> None:
    """Show what a recording or a decoder holds."""
    printer = Printer(as_json)
    if (
        str(file) == "population"
        or file.suffix.casefold() == ".npz"
        or (file.suffix.casefold() != ".xdf" and zipfile.is_zipfile(file))
    ):
        from bci_online.cli.results import report_decoder, report_population
        from bci_online.decoding.decoder import Decoder
        from bci_online.training.population.members import is_population, load_population

        if is_population(file):
            printer.result(report_population(printer, load_population(file)))
        else:
            printer.result(report_decoder(printer, Decoder.load(file)))
        return
    from bci_online.storage.summary import summarise

    summary = summarise(*read_all([file], o.configure(config_name, overrides), strict=False))
    sfreq, n_samples = summary["sfreq"], summary["n_samples"]
    printer.line(
        f"{file.name}: {n_samples} samples at {sfreq:g} Hz ({n_samples / sfreq:.1f} s), "
        f"{summary['gaps']} gaps" + (", SIMULATED" if summary["simulated"] else "")
    )
    if run := summary.get("run"):
        ending = f"ended early: {run['stopped']}" if run["stopped"] else "complete"
        printer.line(
            f"A {run['task']} run ({' / '.join(run['classes'])}) of {run['started']}, {ending}"
        )
    rows = (
        (c["name"], c["role"] + ", bad" * c["bad"], f"{c['rms_uv']:.4g}")
        for c in summary["channels"]
    )
    printer.table(("channel", "role", "RMS above 1 Hz (µV)"), rows)
    if summary["events"]:
        printer.table(("event", "count"), summary["events"].items())
    printer.table(("claim", "verdict", ""), (finding.values() for finding in summary["findings"]))
    printer.result(summary)


def _run_suites(names: str, printer: Printer) -> None:
    import importlib.util

    from bci_online.benchmarks.suites import EXTRAS, SUITES

    chosen = tuple(SUITES) if names == "all" else o.choices("--suite", names, tuple(SUITES))
    for name in chosen:
        if missing := [x for x in EXTRAS.get(name, ()) if not importlib.util.find_spec(x)]:
            raise missing_extra(f"--suite {name}", *missing)
    notify("Timing on simulated data…")
    rows = [row for name in chosen for row in SUITES[name]()]
    printer.table(
        ("what", "µs", "beside", "µs", "ratio", "results differ by"),
        (
            (
                r["what"],
                f"{r['us']:.0f}",
                r["baseline"],
                f"{r['baseline_us']:.0f}",
                f"{r['ratio']:.1f}×",
                "–" if r["max_difference"] is None else f"{r['max_difference']:.0e}",
            )
            for r in rows
        ),
    )
    printer.result({"comparisons": rows})


@command(LOOK)
def bench(
    suite: Annotated[
        str | None,
        typer.Option(
            metavar="A,B|all", help="Instead, compare: step, latency, training, fucone, fractal."
        ),
    ] = None,
    recipe: o.Recipe = None,
    channels: o.Channels = None,
    n_channels: Annotated[int | None, typer.Option(min=1, help="A cap of this size.")] = None,
    sfreq: Annotated[float | None, typer.Option(help="The sampling rate in Hz.")] = None,
    steps: Annotated[int, typer.Option(min=16, max=100_000, help="Packets to time.")] = 1000,
    config_name: o.ConfigName = None,
    overrides: o.Set = None,
    as_json: o.Json = False,
) -> None:
    """Can this computer keep up with this rig and recipe? Exit 1 if not."""
    from bci_online import head
    from bci_online.benchmarks.step import PACKET_US, bench_step

    if suite is not None:
        _run_suites(suite, Printer(as_json))
        return
    rig = o.configure(config_name, overrides, channels=channels)
    try:
        sites = head.cap(n_channels or len(rig.channels or rig.simulator.channels or range(22)))
    except ValueError as error:
        raise InputError(f"Too many channels to simulate: {error}.") from error
    config = o.configure(
        config_name, overrides, recipe=recipe, simulator__channels=sites, simulator__sfreq=sfreq
    )
    notify("Timing on simulated data…")
    times, printer = bench_step(config, steps), Printer(as_json)
    printer.line(
        f"Recipe {times.recipe}, {times.channels} channels at {times.sfreq:g} Hz, "
        f"{times.steps} steps"
    )
    printer.table(
        ("", "median µs", "of a packet"),
        (
            (name, f"{us:.1f}", f"{100 * us / PACKET_US:.2f} %")
            for name, us in (
                ("bci-online", times.step_us),
                ("SciPy + pyRiemann", times.baseline_step_us),
            )
        ),
    )
    verdict = "keeps up" if times.keeps_up else "does NOT keep up"
    printer.line(
        f"Ratio {times.speedup:.1f}×. This computer {verdict}: 99 % of steps take under "
        f"{times.step_p99_us:.0f} µs."
    )
    printer.result({**asdict(times), "speedup": times.speedup, "keeps_up": times.keeps_up})
    if not times.keeps_up:
        raise typer.Exit(1)
