"""The commands ``sources``, ``info`` and ``bench``, which look at things and change nothing.

They list what can be recorded from, describe a file, and time the decoder on this computer.
"""

import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from bci_online.cli import options
from bci_online.cli.app import LOOK, command
from bci_online.cli.opening import read_all
from bci_online.cli.printing import Printer, notify
from bci_online.errors import InputError, SourceError, missing_extra
from bci_online.notices.commands import benchmark_starts, sources_not_listed

_DEFAULT_N_CHANNELS = 22
"""The size of the cap that ``bench`` simulates if no channels are named: that of the paper."""


@command(LOOK)
def sources(
    scope: options.Scope = None,
    config_name: options.ConfigName = None,
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """List LSL streams and BrainFlow boards."""
    from bci_online.acquisition.lsl import NOT_FOUND_ADVICE, list_streams
    from bci_online.storage.brainflow_boards import list_boards

    config = options.configure(config_name, overrides, scope=scope)
    printer = Printer(as_json)
    streams = []
    boards = {}
    try:
        streams = list_streams(config.lsl)
    except SourceError as error:
        notify(sources_not_listed(str(error)))
    try:
        boards = list_boards()
    except SourceError as error:
        notify(sources_not_listed(str(error)))
    if streams:
        printer.table(
            ("LSL stream", "type", "channels", "Hz", "source id", "host"),
            (stream.values() for stream in streams),
        )
    else:
        printer.line(f"No LSL stream was found. {NOT_FOUND_ADVICE}")
    printer.line("\nBrainFlow boards, for --source brainflow:BOARD: " + ", ".join(boards))
    brainflow = [{"name": name, "id": board_id} for name, board_id in boards.items()]
    printer.result({"lsl": streams, "brainflow": brainflow})


def _is_decoder_or_population(file: Path) -> bool:
    """Tell them from a recording. Both are NumPy archives, which are zip files, under any name."""
    suffix = file.suffix.casefold()
    if str(file) == "population" or suffix == ".npz":
        return True
    return suffix != ".xdf" and zipfile.is_zipfile(file)


def _print_recording(printer: Printer, name: str, summary: dict[str, Any]) -> None:
    """Print a recording's length, channels and events, and what checking its metadata found."""
    sfreq = summary["sfreq"]
    n_samples = summary["n_samples"]
    simulated = ", SIMULATED" if summary["simulated"] else ""
    printer.line(
        f"{name}: {n_samples} samples at {sfreq:g} Hz ({n_samples / sfreq:.1f} s), "
        f"{summary['gaps']} gaps{simulated}"
    )
    run = summary.get("run")  # only bci-online's own recordings have one
    if run:
        ending = f"ended early: {run['stopped']}" if run["stopped"] else "complete"
        printer.line(
            f"A {run['task']} run ({' / '.join(run['classes'])}) of {run['started']}, {ending}"
        )
    rows = []
    for channel in summary["channels"]:
        role = f"{channel['role']}, bad" if channel["bad"] else channel["role"]
        rows.append((channel["name"], role, f"{channel['rms_uv']:.4g}"))
    printer.table(("channel", "role", "RMS above 1 Hz (µV)"), rows)
    if summary["events"]:
        printer.table(("event", "count"), summary["events"].items())
    printer.table(("claim", "verdict", ""), (finding.values() for finding in summary["findings"]))


@command(LOOK)
def info(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A recording, decoder or population.")
    ],
    config_name: options.ConfigName = None,
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Show what a recording or a decoder holds."""
    printer = Printer(as_json)
    if _is_decoder_or_population(file):
        from bci_online.cli.decoder_results import report_decoder, report_population
        from bci_online.decoding.decoder import Decoder
        from bci_online.training.population.members import is_population, load_population

        if is_population(file):
            printer.result(report_population(printer, load_population(file)))
        else:
            printer.result(report_decoder(printer, Decoder.load(file)))
        return
    from bci_online.storage.summary import summarise

    (recording,) = read_all([file], options.configure(config_name, overrides), strict=False)
    summary = summarise(recording)
    _print_recording(printer, file.name, summary)
    printer.result(summary)


def _run_suites(names: str, printer: Printer) -> None:
    """Time parts of bci-online beside other libraries, for ``bench --suite``."""
    import importlib.util

    from bci_online.benchmarks.suites import REQUIRED_MODULES, SUITES

    available = tuple(SUITES)
    chosen = available if names == "all" else options.parse_choices("--suite", names, available)
    for name in chosen:
        missing = [
            module
            for module in REQUIRED_MODULES.get(name, ())
            if not importlib.util.find_spec(module)
        ]
        if missing:
            raise missing_extra(f"--suite {name}", *missing)
    notify(benchmark_starts())
    rows = [row for name in chosen for row in SUITES[name]()]
    printer.table(
        ("what", "µs", "beside", "µs", "ratio", "results differ by"),
        (
            (
                row["what"],
                f"{row['us']:.0f}",
                row["baseline"],
                f"{row['baseline_us']:.0f}",
                f"{row['ratio']:.1f}×",
                "–" if row["max_difference"] is None else f"{row['max_difference']:.0e}",
            )
            for row in rows
        ),
    )
    printer.result({"comparisons": rows})


@command(LOOK)
def bench(
    suite: Annotated[
        str | None,
        typer.Option(
            metavar="A,B|all",
            help="Instead, compare: step, latency, training, fucone, fractal, drawing.",
        ),
    ] = None,
    recipe: options.Recipe = None,
    channels: options.Channels = None,
    n_channels: Annotated[int | None, typer.Option(min=1, help="A cap of this size.")] = None,
    sfreq: Annotated[float | None, typer.Option(help="The sampling rate in Hz.")] = None,
    steps: Annotated[int, typer.Option(min=16, max=100_000, help="Packets to time.")] = 1000,
    config_name: options.ConfigName = None,
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Test whether this computer can keep up with this rig and recipe. Exit 1 if not."""
    from bci_online import head
    from bci_online.benchmarks.step import PACKET_US, bench_step

    if suite is not None:
        _run_suites(suite, Printer(as_json))
        return
    rig = options.configure(config_name, overrides, channels=channels)
    if n_channels is None:
        named = rig.channels if rig.channels else rig.simulator.channels
        n_channels = len(named) if named else _DEFAULT_N_CHANNELS
    try:
        sites = head.choose_cap(n_channels)
    except ValueError as error:
        raise InputError(f"Too many channels to simulate: {error}.") from error
    config = options.configure(
        config_name, overrides, recipe=recipe, simulator__channels=sites, simulator__sfreq=sfreq
    )
    notify(benchmark_starts())
    times = bench_step(config, steps)
    printer = Printer(as_json)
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
