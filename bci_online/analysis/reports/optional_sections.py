"""Lays out the sections that a visit's report has only if the visit gives cause for them.

They cover sham feedback (the bar followed another participant's recording), transfer (trials
without feedback), self-paced control (commands without cues), a resting baseline, the operator's
notes, and extra equipment.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bci_online.analysis.drawing import Picture, picture
from bci_online.analysis.learning.outcomes import OUTCOMES, StudyVisit, measure_visits
from bci_online.analysis.learning.signals import summarise_visit
from bci_online.analysis.page import Item, Section, Table
from bci_online.analysis.reports.rhythms import MOTOR_CHANNELS, SEGMENT_S, periodograms
from bci_online.analysis.reports.runs import Row, Run, parts_by_run
from bci_online.channels import channel_key
from bci_online.config.schema import Config
from bci_online.dsp.gate import Status
from bci_online.paradigm.markers import COMMAND_PREFIX
from bci_online.paradigm.scores import score
from bci_online.paradigm.state import Outcome
from bci_online.paradigm.uncued import rest_class
from bci_online.streams import StreamInfo
from bci_online.visit.state import TRANSFER

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POSTERIOR_CHANNELS = ("O1", "OZ", "O2", "POZ", "PZ")
"""The first of these that was recorded shows the alpha rhythm in the resting spectra."""
_PACKETS_PER_SEGMENT_STEP = 8
"""Half a second, so that the 1 s segments of Welch's method overlap by half."""


def _baseline_channels(info: StreamInfo) -> list[str]:
    """Choose C3, C4 and a posterior channel, or the first three EEG channels if none is there."""
    names_by_key = {channel_key(name): name for name in info.names("eeg")}
    motor = [names_by_key[key] for key in MOTOR_CHANNELS if key in names_by_key]
    posterior = [names_by_key[key] for key in _POSTERIOR_CHANNELS if key in names_by_key]
    if motor or posterior:
        return motor + posterior[:1]
    return list(names_by_key.values())[:3]


def _baseline_rows(run: Run) -> list[Row]:
    """Estimate a resting run's spectra by Welch's method, from its artifact-free segments."""
    info = run.recording.info
    accepted_ends = run.outputs.ends[run.outputs.statuses == Status.OK].astype(int)
    starts = accepted_ends[::_PACKETS_PER_SEGMENT_STEP] - round(SEGMENT_S * info.sfreq)
    starts = starts[starts >= 0]
    if not len(starts):
        return []
    names = _baseline_channels(info)
    columns = info.columns(names)
    microvolts = run.recording.samples[:, columns] * info.scales()[columns]
    hz, power = periodograms(microvolts, starts, info.sfreq)
    return [
        {
            "run": run.name,
            "eyes": run.log.setup["uncued"]["eyes"],
            "channel": names[channel],
            "frequency_hz": float(hz[frequency]),
            "power_uv2_per_hz": float(value),
        }
        for (channel, frequency), value in np.ndenumerate(power.mean(axis=0))
    ]


def _baseline_figure(rows: Sequence[Row]) -> Picture:
    """Draw the resting spectra, with a panel for each channel and a line for each run."""
    channels = list(dict.fromkeys(row["channel"] for row in rows))
    runs_and_eyes = list(dict.fromkeys((row["run"], row["eyes"]) for row in rows))

    def draw(figure: "Figure") -> None:
        panels = figure.subplots(1, len(channels), sharey=True, squeeze=False)[0]
        for axes, channel in zip(panels, channels, strict=True):
            axes.axvspan(8, 13, color="0.93", lw=0)
            for run, _ in runs_and_eyes:
                spectrum = [row for row in rows if row["run"] == run and row["channel"] == channel]
                axes.semilogy(
                    [row["frequency_hz"] for row in spectrum],
                    [row["power_uv2_per_hz"] for row in spectrum],
                )
            axes.set(title=channel, xlabel="frequency (Hz)")
        panels[0].set_ylabel("power (µV²/Hz)")
        labels = [f"{run}, eyes {eyes}" for run, eyes in runs_and_eyes]
        figure.legend(panels[0].lines, labels, loc="outside right center")

    caption = (
        "Power at rest, as recorded. A peak in the shaded band over C3 and C4 is the rhythm that "
        "imagery weakens. At the back of the head it should grow when the eyes close."
    )
    return picture((10, 2.8), caption, draw)


def _control_row(run: Run) -> Row:
    """Count the commands of each class in a run of self-paced control."""
    minutes = run.duration_s / 60
    marker_names = [marker.name for marker in run.log.markers]
    idle_class = rest_class(run.log.classes)
    commands = [COMMAND_PREFIX + name for k, name in enumerate(run.log.classes) if k != idle_class]
    counts = {command: marker_names.count(command) for command in commands}
    return {
        "run": run.name,
        "minutes": minutes,
        **counts,
        "commands_per_min": sum(counts.values()) / minutes,
        "allowed_false_per_min": run.log.config.control.false_per_min,
    }


def _sham_row(run: Run) -> Row:
    """Count the outcomes that the participant saw, and those that their own EEG gave."""
    n_classes = len(run.log.classes)
    shown = score([trial.as_shown() for trial in run.log.trials], n_classes)
    decoded = score(run.log.trials, n_classes)
    return {
        "run": run.name,
        "shown_hits": shown.hits,
        "shown_misses": shown.misses,
        "shown_timeouts": shown.timeouts,
        "decoded_hits": decoded.hits,
        "decoded_misses": decoded.misses,
        "decoded_timeouts": decoded.timeouts,
    }


def _transfer_row(name: str, runs: Sequence[Run]) -> Row:
    """Measure how distinct the classes were in some transfer runs, on all their channels."""
    signals = summarise_visit([run.recording for run in runs])
    (measured,) = measure_visits([StudyVisit("", "", 1, signals)], "transfer")
    outcomes = [trial.outcome for run in runs for trial in run.log.trials]
    n_voided = outcomes.count(Outcome.VOID)
    return {
        "run": name,
        "trials": len(outcomes) - n_voided,
        "voided_trials": n_voided,
        "clean_trials": measured.n_trials,
        "distinctiveness": measured.value,
        "missing_because": measured.reason,
    }


def _transfer_table(runs: Sequence[Run]) -> Table:
    rows = [_transfer_row(name, parts) for name, parts in parts_by_run(runs).items()]
    if len(rows) > 1:
        rows.append(_transfer_row("all", runs))
    caption = (
        f"{OUTCOMES['transfer'].description} It is near 0 if the classes do not differ. The "
        "study's page uses only the channels that a person's visits share, so its value may differ."
    )
    return Table("transfer", rows, caption)


def _describe_equipment(config: Config) -> list[str]:
    """Say which of the user's own pictures and sounds were used, and where triggers were sent."""
    sentences = []
    for name, path in config.display.pictures.items():
        sentences.append(f"The picture for {name} was {Path(path).name}.")
    for name, path in config.display.sounds.items():
        sentences.append(f"The sound for {name} was {Path(path).name}.")
    if config.triggers.serial:
        sentences.append(f"Triggers went to serial port {config.triggers.serial}.")
    if config.triggers.udp:
        sentences.append(f"Triggers went to UDP {config.triggers.udp}.")
    return sentences


def _equipment_items(runs: Sequence[Run]) -> list[Item]:
    sentences = [sentence for run in runs for sentence in _describe_equipment(run.log.config)]
    items: list[Item] = list(dict.fromkeys(sentences))
    streams = [
        {"run": run.name, "name": entry["name"], "samples": entry["samples"], "lost": entry["lost"]}
        for run in runs
        for entry in run.log.entries("stream")
    ]
    if streams:
        items.append(Table("streams", streams, "Further LSL streams in each run's file."))
    return items


def optional_sections(runs: Sequence[Run], operator_notes: Sequence[Row]) -> list[Section]:
    """Lay out those of the optional sections for which a visit has any content.

    Parameters
    ----------
    runs : sequence of Run
        The files of one visit.
    operator_notes : sequence of dict
        The ``time`` and the text of each ``note`` that the operator typed.

    Returns
    -------
    list of Section
        Up to six sections, and none for a plain visit of calibration and feedback.
    """
    sections = []
    sham = [_sham_row(run) for run in runs if run.log.is_sham]
    if sham:
        caption = "The outcomes that the participant was shown, and those decoded from their EEG."
        sections.append(Section("Sham feedback", [Table("sham", sham, caption)]))
    transfer = [run for run in runs if run.log.task == TRANSFER]
    if transfer:
        sections.append(Section("Transfer", [_transfer_table(transfer)]))
    control = [_control_row(run) for run in runs if run.log.task == "control"]
    if control:
        caption = "With no cues, nothing says which of the commands were meant."
        sections.append(Section("Self-paced control", [Table("control", control, caption)]))
    baseline = [row for run in runs if run.log.task == "rest" for row in _baseline_rows(run)]
    if baseline:
        table = Table("baseline", baseline, shown=False)
        sections.append(Section("Resting baseline", [_baseline_figure(baseline), table]))
    if operator_notes:
        table = Table("notes", operator_notes, "What the operator wrote during the visit.")
        sections.append(Section("Notes", [table]))
    equipment = _equipment_items(runs)
    if equipment:
        sections.append(Section("Cues, triggers and streams", equipment))
    return sections
