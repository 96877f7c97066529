"""The figures of a session report."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from bci_online.analysis.page import COLOURS, Picture, Table, picture
from bci_online.analysis.reports.run_tables import Row, Run
from bci_online.analysis.scalp import scalp_maps
from bci_online.analysis.trials import BANDS_HZ, TrialSet, mean_of
from bci_online.errors import InputError
from bci_online.paradigm.scores import command_confusion, window_confusion
from bci_online.paradigm.state import Outcome
from bci_online.runtime.setup import thresholds_for
from bci_online.storage.recorder import OUTPUT_HEAD


def score_curve(rows: Sequence[Row], key: str) -> Picture:
    """Window and command scores over runs or days."""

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


def confusion(runs: Sequence[Run]) -> list[Table | Picture]:
    """Of windows and of commands."""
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


def evidence_traces(runs: Sequence[Run]) -> Picture:
    """The evidence of every trial."""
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


def erd_maps(runs: Sequence[Run]) -> list[str | Table | Picture]:
    """Mu and beta power in the task against rest, per class."""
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
