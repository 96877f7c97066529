"""The parts of a report that only some visits have: rest, control, sham, streams and notes."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bci_online.analysis.drawing import Picture, picture
from bci_online.analysis.page import Section, Table
from bci_online.analysis.reports.rhythms import SEGMENT_S, periodograms
from bci_online.analysis.reports.runs import Row, Run, run_name
from bci_online.channels import channel_key
from bci_online.dsp.gate import Status
from bci_online.paradigm.markers import COMMAND_PREFIX
from bci_online.paradigm.scores import score
from bci_online.paradigm.uncued import rest_class

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SITES = ("C3", "C4")
_BACK = ("O1", "OZ", "O2", "POZ", "PZ")
SHAM = (
    "The feedback was SHAM: the bar followed another participant. Every score on this page is what "
    "was decoded from this one. Trials ended when the sham bar did, which cuts commands short; "
    "compare groups by the early κ."
)


def _spectrum_rows(recording_and_log: Run) -> list[Row]:
    """Welch's estimate over the windows that passed the gate, half overlapping."""
    (recording, log), info = recording_and_log, recording_and_log[0].info
    eeg = {channel_key(name): name for name in info.names("eeg")}
    back = [key for key in _BACK if key in eeg][:1]
    names = [eeg[key] for key in (*_SITES, *back) if key in eeg] or list(eeg.values())[:3]
    ends = log.outputs[log.outputs[:, 1] == Status.OK, 0][::8].astype(int)
    starts = ends - round(SEGMENT_S * info.sfreq)
    if not len(starts := starts[starts >= 0]):
        return []
    columns = info.columns(names)
    hz, power = periodograms(
        recording.samples[:, columns] * info.scales()[columns], starts, info.sfreq
    )
    about = {"run": run_name(recording), "eyes": log.setup["uncued"]["eyes"]}
    return [
        about | {"channel": names[c], "frequency_hz": float(hz[f]), "power_uv2_per_hz": float(x)}
        for (c, f), x in np.ndenumerate(power.mean(axis=0))
    ]


def _spectra(rows: Sequence[Row]) -> Picture:
    channels = list(dict.fromkeys(row["channel"] for row in rows))
    runs = list(dict.fromkeys((row["run"], row["eyes"]) for row in rows))

    def draw(figure: "Figure") -> None:
        grid = figure.subplots(1, len(channels), sharey=True, squeeze=False)[0]
        for axes, channel in zip(grid, channels, strict=True):
            axes.axvspan(8, 13, color="0.93", lw=0)
            for run, _ in runs:
                own = [row for row in rows if (row["run"], row["channel"]) == (run, channel)]
                axes.semilogy(*([r[k] for r in own] for k in ("frequency_hz", "power_uv2_per_hz")))
            axes.set(title=channel, xlabel="frequency (Hz)")
        grid[0].set_ylabel("power (µV²/Hz)")
        figure.legend(
            grid[0].lines, [f"{r}, eyes {e}" for r, e in runs], loc="outside right center"
        )

    caption = (
        "Power at rest, as recorded. A peak in the shaded band over C3 and C4 is the rhythm that "
        "imagery weakens. At the back of the head it should grow when the eyes close."
    )
    return picture((10, 2.8), caption, draw)


def _control_row(run: Run) -> Row:
    recording, log = run
    minutes, rest = len(recording.samples) / recording.info.sfreq / 60, rest_class(log.classes)
    names = [marker.name for marker in log.markers]
    commands = (COMMAND_PREFIX + name for k, name in enumerate(log.classes) if k != rest)
    counts = {name: names.count(name) for name in commands}
    rates = {
        "commands_per_min": sum(counts.values()) / minutes,
        "allowed_false_per_min": log.config.control.false_per_min,
    }
    return {"run": run_name(recording), "minutes": minutes, **counts, **rates}


def _sham_row(run: Run) -> Row:
    row: Row = {"run": run_name(run[0])}
    trials, n = run[1].trials, len(run[1].classes)
    for what, s in (
        ("shown", score([t.as_shown() for t in trials], n)),
        ("decoded", score(trials, n)),
    ):
        row |= {f"{what}_hits": s.hits, f"{what}_misses": s.misses, f"{what}_timeouts": s.timeouts}
    return row


def _equipment(runs: Sequence[Run]) -> list[str | Table | Picture]:
    streams = [
        {"run": run_name(recording), **{key: entry[key] for key in ("name", "samples", "lost")}}
        for recording, log in runs
        for entry in log.entries("stream")
    ]
    texts = []
    for config in (log.config for _, log in runs):
        for kind, files in (("picture", config.display.pictures), ("sound", config.display.sounds)):
            texts += [
                f"The {kind} for {name} was {Path(path).name}." for name, path in files.items()
            ]
        for kind, target in (("serial port", config.triggers.serial), ("UDP", config.triggers.udp)):
            texts += [f"Triggers went to {kind} {target}."] * bool(target)
    table = Table("streams", streams, "Further LSL streams in each run's file.")
    return [*dict.fromkeys(texts), *[table] * bool(streams)]


def extra_sections(runs: Sequence[Run], notes: Sequence[Row]) -> list[Section]:
    """Those that this visit has anything for."""
    spectra = [row for run in runs if run[1].task == "rest" for row in _spectrum_rows(run)]
    control = [_control_row(run) for run in runs if run[1].task == "control"]
    sham = [_sham_row(run) for run in runs if run[1].is_sham]
    unknown = "With no cues, nothing says which of the commands were meant."
    sections = [
        Section("Sham feedback", [Table("sham", sham, "Shown, beside decoded.")] if sham else []),
        Section("Self-paced control", [Table("control", control, unknown)] if control else []),
        Section(
            "Resting baseline",
            [_spectra(spectra), Table("baseline", spectra, shown=False)] if spectra else [],
        ),
        Section("Notes", [Table("notes", notes, "By the operator.")] if notes else []),
        Section("Cues, triggers and streams", _equipment(runs)),
    ]
    return [section for section in sections if section.items]
