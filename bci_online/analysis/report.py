"""The report of a visit, and a subject's learning curve."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bci_online.analysis import run_tables
from bci_online.analysis.page import COLOURS, Picture, Section, Table, picture, write_page
from bci_online.analysis.run_tables import Row, Run, run_name
from bci_online.analysis.scalp import scalp_maps
from bci_online.analysis.trials import BANDS_HZ, TrialSet, mean_of
from bci_online.errors import InputError
from bci_online.paradigm.scores import command_confusion, window_confusion
from bci_online.paradigm.state import Outcome
from bci_online.runtime.setup import RunSetup, thresholds_for
from bci_online.storage.reading import read_recording
from bci_online.storage.recorder import OUTPUT_HEAD
from bci_online.storage.visits import counted_runs, read_state, session_folders

REPORT_FILE = "report.html"
_SCORES = (
    "Window accuracy and κ come from raw outputs, bar dynamics from the evidence. Command accuracy "
    "leaves timeouts out; 'with timeouts' counts them by the bar's side. Chance is the accuracy "
    "that guessing exceeds once in a thousand with this many trials. Bits per minute are over the "
    "whole run, rests included."
)


def _read(folder: Path) -> tuple[list[Run], list[str]]:
    runs, notes = [], []
    for path in counted_runs(folder):
        try:
            recording = read_recording(path)
        except InputError as error:
            notes.append(f"Left out: {error}".replace(str(path), path.name))
            continue
        notes += (
            recording.notices if recording.log else [f"Left out {path.name}: not one of our runs."]
        )
        runs += [(recording, recording.log)] if recording.log else []
    latest = max(runs, key=lambda run: run[1].setup["started"])[1].classes if runs else ()
    notes += [
        f"Left out {r.path.name}: it has other classes." for r, log in runs if log.classes != latest
    ]
    return [run for run in runs if run[1].classes == latest], notes


def _feedback(runs: Sequence[Run]) -> list[Run]:
    return [run for run in runs if run[1].setup["decoder"]]


def _curve(rows: Sequence[Row], key: str) -> Picture:
    def draw(figure: Figure) -> None:
        shares, kappas = figure.subplots(1, 2)
        names = [row[key].removeprefix("feedback ") for row in rows]
        for axes, columns in (
            (shares, ("window_accuracy", "with_timeouts")),
            (kappas, ("kappa", "kappa_norm")),
        ):
            for column, marker in zip(columns, "os", strict=True):
                label = {"with_timeouts": "command accuracy, with timeouts"}.get(
                    column, column.replace("_", " ")
                )
                axes.plot(
                    names,
                    np.array([row[column] for row in rows], dtype=float),
                    marker=marker,
                    label=label,
                )
            axes.set(
                xlabel=key, xlim=(-0.5, len(rows) - 0.5), ylim=(min(0, axes.get_ylim()[0]), 1.05)
            )
        shares.plot(
            names,
            [row["chance"] for row in rows],
            "_:",
            color="grey",
            ms=14,
            label="chance (p = 0.001)",
        )
        shares.legend(loc="lower right")
        kappas.legend(loc="lower right")

    return picture(
        (9, 2.8),
        f"Each point is one {key}; accuracy above the grey marks is beyond chance, and κ is 0 for "
        "guessing and 1 for no errors.",
        draw,
    )


def _confusion(runs: Sequence[Run]) -> list[Table | Picture]:
    classes, trials = runs[0][1].classes, [trial for _, log in runs for trial in log.trials]
    n = len(classes)
    timeouts = np.bincount([t.target for t in trials if t.outcome == Outcome.TIMEOUT], minlength=n)
    matrices = {
        "windows": (window_confusion(trials, n), classes),
        "commands": (
            np.column_stack((command_confusion(trials, n), timeouts)),
            (*classes, "timeout"),
        ),
    }

    def draw(figure: Figure) -> None:
        for axes, (title, (counts, names)) in zip(
            figure.subplots(1, 2), matrices.items(), strict=True
        ):
            shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
            axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
            for (i, j), count in np.ndenumerate(counts):
                axes.text(
                    j, i, count, ha="center", va="center", color="w" if shares[i, j] > 0.6 else "k"
                )
            axes.set_xticks(range(len(names)), [name[:14] for name in names], rotation=30 * (n > 3))
            axes.set_yticks(range(n), [name[:14] for name in classes])
            axes.set(title=title, xlabel="decoded", ylabel="cued")

    rows = [
        {"level": level, "cued": classes[i], "decoded": names[j], "count": int(count)}
        for level, (counts, names) in matrices.items()
        for (i, j), count in np.ndenumerate(counts)
    ]
    caption = "Rows are the cued class and columns what was decoded; the diagonal is correct."
    return [
        picture((5.4 + 0.6 * n, 1.8 + 0.4 * n), caption, draw),
        Table("confusion", rows, shown=False),
    ]


def _evidence(runs: Sequence[Run]) -> Picture:
    classes = runs[0][1].classes
    styles = {
        Outcome.HIT: (COLOURS[0], "-"),
        Outcome.MISS: (COLOURS[5], "--"),
        Outcome.TIMEOUT: ("grey", ":"),
    }

    def draw(figure: Figure) -> None:
        grid = figure.subplots(
            -(-len(classes) // 3), min(3, len(classes)), sharey=True, squeeze=False
        ).ravel()
        for recording, log in runs:
            for trial in (t for t in log.trials if t.outcome in styles):
                rows, (colour, dashes) = log.task_outputs(trial), styles[trial.outcome]
                seconds = (rows[:, 0] - trial.feedback) / recording.info.sfreq
                evidence = rows[:, len(OUTPUT_HEAD) + len(classes) + trial.target]
                grid[trial.target].plot(seconds, evidence, dashes, color=colour, lw=0.9, alpha=0.7)
            for axes, threshold in zip(grid, thresholds_for(log.config, classes), strict=False):
                axes.axhline(threshold, color="k", lw=0.4)
        for axes, name in zip(grid, classes, strict=False):
            axes.set(title=name[:30], xlabel="seconds of feedback", ylim=(0, 1))
        grid[0].set_ylabel("evidence for the cued class")
        for axes in grid[len(classes) :]:
            axes.axis("off")

    caption = (
        "One line per trial: solid blue for hits, dashed red for misses, dotted grey for timeouts. "
        "The thin level lines are the thresholds that runs started with."
    )
    return picture((9, 2.8 * -(-len(classes) // 3)), caption, draw)


def _erd(runs: Sequence[Run]) -> list[str | Table | Picture]:
    try:
        trials = TrialSet(
            [recording for recording, _ in runs if recording.cue_events] or [runs[0][0]],
            runs[-1][1].config,
        )
    except InputError as error:
        return [f"No maps: {error}"]
    bands, labels = BANDS_HZ, trials.labels
    powers = [trials.band_power(band) for band in bands.values()]
    erd = np.array(
        [
            [
                100 * (mean_of(task[labels == k]) / mean_of(rest) - 1)
                for k in range(len(trials.classes))
            ]
            for task, rest in powers
        ]
    )
    if np.isnan(erd).all():
        return ["No maps: the trials have no clean rest before their cues."]
    rows = [
        {
            "band": list(bands)[b],
            "class": trials.classes[k],
            "channel": trials.channels[c],
            "erd_percent": float(value),
        }
        for (b, k, c), value in np.ndenumerate(erd)
    ]
    caption = (
        "Power during imagery against the 2 s before the cue, in 8–13 Hz and 13–30 Hz, nose "
        "up. Blue "
        "is desynchronisation; for a hand it is expected over the opposite motor cortex."
    )
    return [
        scalp_maps(trials.channels, erd, list(bands), trials.classes, "% change", caption),
        Table("erd", rows, shown=False),
    ]


def _visit_sections(runs: Sequence[Run], notes: Sequence[str]) -> list[Section]:
    feedback, (recording, log) = _feedback(runs), runs[0]
    overview = (
        f"Started {log.setup['started'][:16].replace('T', ' ')}. {len(runs) - len(feedback)} "
        "calibration and "
        f"{len(feedback)} feedback runs; classes {', '.join(log.classes)}; {recording.info.name} "
        f"at {recording.info.sfreq:g} Hz."
    )
    sections = [Section("Overview", [overview, *notes])]
    if feedback:
        decoder = RunSetup.from_entry(feedback[-1][1].setup, feedback[-1][0].path.name).decoder
        assert decoder is not None
        described = ". ".join(decoder.heldout.describe())
        sections[0].items.append(
            f"Last decoder: recipe {decoder.recipe.name}, {len(decoder.montage.channels)} "
            f"channels. {described}"
        )
        rows = [{"run": run_name(run[0]), **run_tables.score_row([run])} for run in feedback]
        pooled = {"run": "all", **run_tables.score_row(feedback)}
        sections += [
            Section("Scores", [Table("runs", [*rows, pooled], _SCORES), _curve(rows, "run")]),
            Section("Confusion and evidence", [*_confusion(feedback), _evidence(feedback)]),
        ]
    trials = [row for run in runs for row in run_tables.trial_rows(*run)]
    events = [row for run in runs for row in run_tables.event_rows(*run)]
    latency = (
        "Medians and 99th percentiles in ms. Data age: from a packet's last sample to its arrival. "
        "Decision: from arrival to publication. Cue drawn and to screen: from the sample to the "
        "flipped frame; the monitor's own delay comes on top."
    )
    quality = "The share of 4 s stretches in which a channel would have passed the signal check."
    return [
        *sections,
        Section("Desynchronisation", _erd(runs)),
        Section("Signal quality", [Table("channels", run_tables.channel_rows(runs), quality)]),
        Section(
            "Faults and actions",
            [
                Table(
                    "faults",
                    [run_tables.health_row(*run) for run in runs],
                    "How each run ended, and why task windows were rejected.",
                ),
                Table("events", events, "Notices and the operator's actions."),
                Table("trials", trials, "Every trial:", shown=False),
            ],
        ),
        Section(
            "Latency", [Table("latency", [run_tables.latency_row(*run) for run in runs], latency)]
        ),
    ]


def _is_simulated(runs: Sequence[Run]) -> bool:
    return any(recording.info.simulated for recording, _ in runs)


def _subject_of(folder: Path) -> str | None:
    state = read_state(folder)
    return f"Subject {state.subject}" if state else None


def _report_visit(folder: Path) -> tuple[list[Run], list[Path]]:
    runs, notes = _read(folder)
    if not runs:
        return [], []
    state = read_state(folder)
    notes += [
        f"Left out {name}: the operator repeated it." for name in (state.discarded if state else ())
    ]
    title = " · ".join(filter(None, (_subject_of(folder), folder.resolve().name)))
    return runs, write_page(
        folder / REPORT_FILE, title, _visit_sections(runs, notes), simulated=_is_simulated(runs)
    )


def report(
    folder: Path, progress: Callable[[int, int], None] = lambda done, total: None
) -> list[Path]:
    """Report on a folder of runs, a subject's visits or a study. The main page comes first."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder.")
    if subjects := [path for path in sorted(folder.glob("sub-*")) if session_folders(path)]:
        return [path for subject in subjects for path in report(subject, progress)]
    visits, days, simulated = session_folders(folder), [], False
    written: list[Path] = []
    for done, visit in enumerate(visits or [folder]):
        progress(done, len(visits) or 1)
        runs, paths = _report_visit(visit)
        written, simulated = written + paths, simulated or _is_simulated(runs)
        if feedback := _feedback(runs):
            date = feedback[0][1].setup["started"][:10]
            days.append({"session": visit.name, "date": date, **run_tables.score_row(feedback)})
    if not written:
        raise InputError(f"{folder} holds no run recorded by bci-online.")
    if not visits:
        return written
    items = (
        [_curve(days, "session"), Table("days", days, _SCORES)]
        if days
        else ["There is no feedback run yet."]
    )
    section = Section("Learning curve", [*items, "Each visit's own report is in its folder."])
    title = _subject_of(visits[0]) or folder.name
    return write_page(folder / REPORT_FILE, title, [section], simulated=simulated) + written
