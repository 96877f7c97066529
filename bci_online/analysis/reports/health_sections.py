"""Lays out the last sections of a visit's report: signal quality, faults and latency."""

from collections.abc import Sequence

from bci_online.analysis.formatting import as_tenths
from bci_online.analysis.page import Item, Section, Table
from bci_online.analysis.reports import events, health, scores
from bci_online.analysis.reports.runs import Row, Run, parts_by_run

_LATENCY_CAPTION = (
    "Medians and 99th percentiles. Data age: from a packet's last sample to its arrival. "
    "Decision: from arrival to publication. Cue drawn and to screen: from the sample to the "
    "flipped frame; the monitor's own delay comes on top."
)


def channel_table(channels: Sequence[Row]) -> Table:
    """Lay out the rows of ``health.channel_rows``."""
    return Table(
        "channels",
        channels,
        "Good: the share of 4 s stretches in which a channel would have passed the signal check.",
        headings={"good_share": "good", "rms_8_30_hz_uv": "RMS in 8–30 Hz (µV)"},
    )


def _fault_tables(runs: Sequence[Run], faults: Sequence[Row]) -> list[Item]:
    all_events = events.event_rows(runs)
    trials = [row for parts in parts_by_run(runs).values() for row in scores.trial_rows(parts)]
    return [
        Table(
            "faults",
            faults,
            "How each run ended, and why task windows were rejected.",
            hidden=("rejected_windows", "late_windows", "trials"),
        ),
        Table("events_in_brief", events.merge_repeats(all_events), "Notices, faults and actions."),
        Table("events", all_events, "With every repeat:", shown=False),
        Table("trials", trials, "Every trial:", shown=False),
    ]


def latency_table(rows: Sequence[Row]) -> Table:
    """Lay out one or more rows of ``health.latency_row``."""
    headings = {
        column: f"{column.removesuffix('_p99').replace('_', ' ')}, 99th (ms)"
        for column in rows[0]
        if column.endswith("_p99")
    }
    formats = dict.fromkeys(rows[0], as_tenths)
    return Table("latency", rows, _LATENCY_CAPTION, headings=headings, formats=formats)


def health_sections(
    runs: Sequence[Run], channels: Sequence[Row], faults: Sequence[Row]
) -> list[Section]:
    """Lay out the tables that show how well the recording itself went.

    Parameters
    ----------
    runs : sequence of Run
        The files of one visit; at least one.
    channels : sequence of dict
        Each channel's signal quality, from ``health.channel_rows``.
    faults : sequence of dict
        Each file's ending and rejections, from ``health.fault_row``.

    Returns
    -------
    list of Section
        "Signal quality", "Faults and actions" and "Latency".
    """
    return [
        Section("Signal quality", [channel_table(channels)]),
        Section("Faults and actions", _fault_tables(runs, faults)),
        Section("Latency", [latency_table([health.latency_row(run) for run in runs])]),
    ]
