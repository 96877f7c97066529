"""``train``, ``replay`` and ``convert``: work on recordings."""

from pathlib import Path
from typing import Annotated

import typer

from bci_online.cli import options as o
from bci_online.cli.app import OFFLINE, command
from bci_online.cli.opening import open_decoder, open_display, read_all
from bci_online.cli.printing import Printer, notify, progress_bar
from bci_online.errors import InputError


@command(OFFLINE)
def train(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recorded runs.")],
    out: Annotated[
        Path, typer.Option("--out", metavar="DECODER", help="The decoder file to write.")
    ],
    recipe: o.Recipe = None,
    channels: o.Channels = None,
    classes: o.Classes = None,
    task: o.Task = None,
    seed: o.Seed = None,
    config_name: o.ConfigName = None,
    overrides: o.Set = None,
    as_json: o.Json = False,
) -> None:
    """Train a decoder from recorded runs, and test it on held-out ones."""
    from bci_online.cli.results import report_decoder
    from bci_online.training.train import train as fit

    flags = {"recipe": recipe, "channels": channels, "classes": classes, "task": task, "seed": seed}
    resolved = [path.resolve() for path in files]
    if len(set(resolved)) < len(files):
        raise InputError("A file is given twice, which would put test trials into training.")
    if out.resolve() in resolved:
        raise InputError(f"--out names the recording {out}. Give the decoder a name of its own.")
    recordings = read_all(files, o.configure(config_name, overrides, **flags))
    config = o.configure(config_name, overrides, recordings[0].config, **flags)
    with progress_bar("Training") as progress:
        decoder = fit(recordings, config, progress=progress)
    if (kept := decoder.save(out)) is not None:
        notify(f"The earlier {out.name} is kept as {kept.name}.")
    notify(f"Decoder → {out}")
    printer = Printer(as_json)
    printer.result({**report_decoder(printer, decoder), "decoder": str(out)})


@command(OFFLINE)
def replay(
    file: o.File,
    decoder_path: Annotated[
        str | None,
        typer.Option(
            "--decoder", metavar="DECODER", help="A file or `population`, instead of the run's own."
        ),
    ] = None,
    verify: Annotated[
        bool,
        typer.Option("--verify", help="Check that every decision repeats; exit 1 if not."),
    ] = False,
    threshold: Annotated[
        float | None, typer.Option(help="Use this threshold for every class.")
    ] = None,
    speed: Annotated[
        float, typer.Option(min=0.125, max=16, help="On screen, as a multiple of real time.")
    ] = 1.0,
    channels: o.Channels = None,
    classes: o.Classes = None,
    task: o.Task = None,
    trials: o.Trials = None,
    config_name: o.ConfigName = None,
    overrides: o.Set = None,
    headless: o.Headless = False,
    fast: o.Fast = False,
    as_json: o.Json = False,
) -> None:
    """Run a recording through the engine and the screen."""
    from bci_online.cli.results import report_commands, report_runs
    from bci_online.runtime import replay as replaying
    from bci_online.runtime import verify as verifying
    from bci_online.runtime.playback import Playback
    from bci_online.training.cues import describe_unused
    from bci_online.training.population.uncalibrated import decoder_for_recording
    from bci_online.visit.headless import Headless

    flags: dict[str, object] = {
        "channels": channels,
        "classes": classes,
        "task": task,
        "trials": trials,
    }
    # A run stores the threshold it used for each class, and those would outrank a general one.
    if threshold is not None or any(
        x.replace(" ", "").startswith("feedback.threshold=") for x in overrides or ()
    ):
        overrides, flags["feedback__threshold"] = (
            ["feedback.thresholds={}", "feedback.max_error=null", *(overrides or ())],
            threshold,
        )
    (recording,) = read_all([file], o.configure(config_name, overrides, **flags))
    config = o.configure(config_name, overrides, recording.config, **flags)
    decoder, naming_it = open_decoder(decoder_path, config)
    if verify and recording.log is None:
        raise InputError(
            f"{file} was not recorded by bci-online, so it holds no decisions to verify."
        )
    if uncalibrated := bool(decoder_path) and not decoder:
        decoder = decoder_for_recording(recording, naming_it)
    elif channels:
        notify("--channels has no effect: a trained decoder keeps its own.")
    with progress_bar("Replaying"):
        replayed = replaying.replay(recording, decoder, config)
    notices = [*(decoder.notices if decoder and uncalibrated else ()), *replayed.notices]
    for text in notices:
        notify(text)
    caption = f"Replay of {file.name}"
    if replayed.what_if:
        caption += ": the participant saw different feedback"
        notify("This is what would have happened; the participant saw different feedback.")
    with open_display(
        config.changed("display", operator=False), headless=headless or fast or verify
    ) as display:
        if not isinstance(display, Headless):
            display.watch(Playback(replayed, caption, speed))
    printer = Printer(as_json)
    content = report_runs(printer, [replayed.result], simulated=recording.info.simulated)
    if replayed.setup.uncued and replayed.setup.uncued.task == "control":
        content |= report_commands(printer, [replayed.result], simulated=recording.info.simulated)
    content |= {"recordings": [], "what_if": replayed.what_if, "unused_cues": replayed.unused_cues}
    content["notices"] = notices
    for line in describe_unused(replayed.unused_cues):
        printer.line(line)
    verdict = verifying.verify(recording, replayed) if verify else verifying.Verdict([])
    same = verdict.rounding_only or not verdict.differences
    if verify:
        identical = "Identical: every probability, marker and command repeats."
        printer.line("\n".join(verdict.differences) or identical)
        content |= {"identical": not verdict.differences, "differences": verdict.differences}
        content["same_decisions"] = same
    printer.result(content)
    if not same:
        raise typer.Exit(1)


@command(OFFLINE)
def convert(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Runs, or folders of them.")
    ],
    out: o.Out,
    as_json: o.Json = False,
) -> None:
    """Copy recordings of the first release in a form that EEGLAB and FieldTrip read rightly."""
    from bci_online.storage.files import make_folder, replace_file
    from bci_online.storage.upgrade import upgraded

    pairs = [
        (file, out / file.relative_to(path if path.is_dir() else path.parent))
        for path in paths
        for file in (sorted(path.rglob("*.xdf")) if path.is_dir() else [path])
    ]
    written = []
    with progress_bar("Converting") as progress:
        for done, (file, copy) in enumerate(pairs):
            progress(done, len(pairs))
            try:
                if copy.exists():
                    raise InputError(f"{copy} is already there.")
                content = upgraded(file)
            except InputError as error:
                notify(f"Left out: {error}")
                continue
            replace_file(make_folder(copy.parent) / copy.name, content)
            written.append(copy)
    if not written:
        raise InputError(
            "Nothing was converted. Give our own XDF files, and a new folder as --out."
        )
    printer = Printer(as_json)
    printer.line(f"{len(written)} run(s) copied to {out}.")
    printer.result({"recordings": written})
