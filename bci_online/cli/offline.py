"""The commands ``train``, ``replay`` and ``convert``, which work on single recordings.

A *replay* feeds a recording's samples and key presses through the same engine that ran online. With
the run's own decoder and settings, it gives the same decisions.
"""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bci_online.cli import options
from bci_online.cli.app import OFFLINE, command
from bci_online.cli.opening import open_decoder, open_display, read_all
from bci_online.cli.printing import Printer, notify, progress_bar
from bci_online.errors import InputError
from bci_online.notices.commands import (
    channels_flag_ignored,
    input_left_out,
    nothing_scored,
    replay_is_hypothetical,
)
from bci_online.notices.visits import decoder_saved, earlier_file_kept

if TYPE_CHECKING:
    from bci_online.config.schema import Config
    from bci_online.runtime.replay import Replay
    from bci_online.storage.recording import Recording


@command(OFFLINE)
def train(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recorded runs.")],
    out: Annotated[
        Path, typer.Option("--out", metavar="DECODER", help="The decoder file to write.")
    ],
    recipe: options.Recipe = None,
    channels: options.Channels = None,
    classes: options.Classes = None,
    task: options.Task = None,
    seed: options.Seed = None,
    config_name: options.ConfigName = None,
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Train a decoder from recorded runs, and test it on held-out ones."""
    from bci_online.cli.decoder_results import report_decoder
    from bci_online.decoding.left_out import counts_in_notices
    from bci_online.notices.signal import in_recording
    from bci_online.runtime.signal_watch import signal_notices
    from bci_online.training.train import train as train_decoder

    flags = {"recipe": recipe, "channels": channels, "classes": classes, "task": task, "seed": seed}
    resolved = [path.resolve() for path in files]
    if len(set(resolved)) < len(files):
        raise InputError("A file is given twice, which would put test trials into training.")
    if out.resolve() in resolved:
        raise InputError(f"--out names the recording {out}. Give the decoder a name of its own.")
    recordings = read_all(files, options.configure(config_name, overrides, **flags))
    # Without --config, training starts from the settings that the first run was recorded with.
    config = options.configure(config_name, overrides, recordings[0].config, **flags)
    with progress_bar("Training") as progress:
        decoder = train_decoder(recordings, config, progress=progress)
    backup = decoder.save(out)
    for recording in recordings:
        for notice in signal_notices(recording, decoder.montage, config, briefly=True):
            notify(in_recording(recording.path.name, notice))
    if backup is not None:
        notify(earlier_file_kept(out.name, backup.name))
    notify(decoder_saved(out))
    printer = Printer(as_json)
    content = report_decoder(printer, decoder)
    content["rejected_windows"] = counts_in_notices(decoder.notices)["rejected_windows"]
    printer.result({**content, "decoder": str(out)})


def _for_one_threshold(overrides: list[str], threshold: float | None) -> list[str]:
    """Extend ``--set`` so that one threshold for all classes takes effect, if one is given."""
    is_set = any(item.replace(" ", "").startswith("feedback.threshold=") for item in overrides)
    if threshold is None and not is_set:
        return overrides
    # A run stores the threshold that it used for each class, and those would outrank a general one.
    return ["feedback.thresholds={}", "feedback.max_error=null", *overrides]


def _play_on_screen(
    replayed: "Replay", name: str, config: "Config", speed: float, *, headless: bool
) -> None:
    """Show a replay in the participant's window, if one is wanted and can be opened."""
    from bci_online.runtime.playback import Playback

    caption = f"Replay of {name}"
    if replayed.what_if:
        caption += ": the participant saw different feedback"
    with open_display(config.changed("display", operator=False), headless=headless) as display:
        if display.attended:
            display.watch(Playback(replayed, caption, speed))


def _why_nothing_scored(replayed: "Replay") -> str:
    """Give the main cause if a decoder should have been scored and was not, and else nothing."""
    from bci_online.decoding.left_out import Cause, Rejection, describe_causes
    from bci_online.dsp.gate import Status

    result, uncued = replayed.result, replayed.setup.uncued
    if replayed.setup.decoder is None or result.scores.windows:
        return ""
    windows = [output.window for output in replayed.outputs if output.window]
    if uncued and (uncued.task != "control" or any(w.proba is not None for w in windows)):
        return ""
    # A run that makes its own cues starts no trial in bad signal, so it may have counted nothing.
    anywhere: Counter[Cause] = Counter(
        Rejection(window.status, window.culprit)
        for window in windows
        if window.status not in (Status.OK, Status.WARMUP)
    )
    left_out = result.left_out
    all_rejected = left_out.windows.total() == left_out.n_windows
    causes = left_out.windows if left_out.windows and all_rejected else left_out.cues
    return next(iter(describe_causes(causes or anywhere)), "it ends before a window is scored")


def _report_replay(
    printer: Printer, recording: "Recording", replayed: "Replay", *, scored: bool
) -> dict[str, Any]:
    """Print a replay's scores and what they leave out, and return them as JSON values."""
    from bci_online.cli.results import report_commands, report_runs, runs_json
    from bci_online.runtime.prompt_scores import score_prompts

    results, simulated = [replayed.result], recording.info.simulated
    uncued = replayed.setup.uncued
    content = runs_json(results, simulated=simulated)
    if uncued is not None and uncued.task == "control":
        prompted = score_prompts(recording, replayed)
        content |= report_commands(printer, results, simulated=simulated, prompted=prompted)
    elif scored:
        report_runs(printer, results, simulated=simulated)
    else:
        for notice in content["notices"]:
            printer.line(notice)
    return content | {"recordings": [], "what_if": replayed.what_if}


def _report_verification(
    printer: Printer, recording: "Recording", replayed: "Replay"
) -> dict[str, Any]:
    """Print how a replay differs from the recorded run, and return that as JSON values."""
    from bci_online.runtime.verify import verify

    verdict = verify(recording, replayed)
    identical = not verdict.differences
    if identical:
        printer.line("Identical: every probability, marker and command repeats.")
    else:
        printer.line("\n".join(verdict.differences))
    return {
        "identical": identical,
        "differences": verdict.differences,
        # Another processor or library may round the probabilities differently.
        "same_decisions": identical or verdict.rounding_only,
    }


@command(OFFLINE)
def replay(
    file: options.File,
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
    channels: options.Channels = None,
    classes: options.Classes = None,
    task: options.Task = None,
    trials: options.Trials = None,
    config_name: options.ConfigName = None,
    overrides: options.Set = None,
    headless: options.Headless = False,
    fast: options.Fast = False,
    as_json: options.Json = False,
) -> None:
    """Run a recording through the engine and the screen."""
    from bci_online.runtime.replay import replay as replay_recording
    from bci_online.runtime.signal_watch import signal_notices
    from bci_online.training.population.uncalibrated import decoder_for_recording

    flags = {
        "channels": channels,
        "classes": classes,
        "task": task,
        "trials": trials,
        "feedback__threshold": threshold,
    }
    overrides = _for_one_threshold(overrides or [], threshold)
    (recording,) = read_all([file], options.configure(config_name, overrides, **flags))
    config = options.configure(config_name, overrides, recording.config, **flags)
    decoder, population_config = open_decoder(decoder_path, config)
    if verify and recording.log is None:
        raise InputError(
            f"{file} was not recorded by bci-online, so it holds no decisions to verify."
        )
    notices: list[str] = []
    if decoder_path and decoder is None:  # --decoder names a population
        decoder = decoder_for_recording(recording, population_config)
        notices += decoder.notices
    elif channels:
        notify(channels_flag_ignored())
    with progress_bar("Replaying"):
        replayed = replay_recording(recording, decoder, config)
    notices += signal_notices(recording, replayed.setup.montage, replayed.setup.config)
    notices += replayed.notices
    for notice in notices:
        notify(notice)
    if replayed.what_if:
        notify(replay_is_hypothetical())
    _play_on_screen(replayed, file.name, config, speed, headless=headless or fast or verify)
    printer = Printer(as_json)
    cause = _why_nothing_scored(replayed)
    content = _report_replay(printer, recording, replayed, scored=not cause)
    content["notices"] = [*notices, *content["notices"]]
    if cause:
        content["notices"].append(nothing_scored(file.name, cause))
        notify(content["notices"][-1])
    if verify:
        content |= _report_verification(printer, recording, replayed)
    printer.result(content)
    # A run without a score can still repeat exactly, which is all that --verify asks.
    failed = not content["same_decisions"] if verify else bool(cause)
    if failed:
        raise typer.Exit(1)


def _files_and_copies(paths: list[Path], out: Path) -> list[tuple[Path, Path]]:
    """Pair each file to convert with its copy in ``out``. A folder's subfolders are kept."""
    pairs = []
    for path in paths:
        if path.is_dir():
            pairs += [(file, out / file.relative_to(path)) for file in sorted(path.rglob("*.xdf"))]
        else:
            pairs.append((path, out / path.name))
    return pairs


@command(OFFLINE)
def convert(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Runs, or folders of them.")
    ],
    out: options.Out,
    as_json: options.Json = False,
) -> None:
    """Copy recordings of the first release in a form that EEGLAB and FieldTrip read rightly."""
    from bci_online.storage.files import make_folder, replace_file
    from bci_online.storage.upgrade import upgrade_recording

    pairs = _files_and_copies(paths, out)
    written = []
    with progress_bar("Converting") as progress:
        for n_done, (file, copy) in enumerate(pairs):
            progress(n_done, len(pairs))
            try:
                if copy.exists():
                    raise InputError(f"{copy} is already there.")
                content = upgrade_recording(file)
            except InputError as error:
                notify(input_left_out(str(error)))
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
