"""Lays out the pages: what comes where, under which headings and captions."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from bci_online.analysis.drawing import Picture
from bci_online.analysis.page import Section, Table, as_tenths
from bci_online.analysis.reports import (
    events,
    extras,
    health,
    rhythm_figures,
    rhythms,
    score_figures,
    scores,
    summary,
)
from bci_online.analysis.reports.runs import Row, Run, decoder_of, feedback_runs, whole_runs
from bci_online.analysis.scalp import scalp_maps
from bci_online.analysis.trials import BANDS_HZ
from bci_online.errors import InputError
from bci_online.visit.decoder_owner import borrowed

Items = list[str | Table | Picture]
_COMMANDS = (
    "Command accuracy leaves timeouts out; 'with timeouts' counts them by the bar's side. Guessing "
    "exceeds a bound at most once in a thousand; a bound of 100% means too few trials. Bits per "
    "minute include the rests."
)
_WINDOWS = (
    "The decoder's raw outputs. Window scores change with the thresholds, because good trials end "
    "early; the early scores do not. Bar dynamics is the share of time that the bar leant the "
    "right way."
)
_SCORE_HEADINGS = {
    "kappa": "window κ",
    "with_timeouts_chance": "bound with timeouts",
    "command_chance": "bound for commands",
}
_COMMAND_COLUMNS = (
    "hits", "misses", "timeouts", "command_accuracy", "command_chance", "with_timeouts",
    "with_timeouts_chance", "kappa_norm", "command_s", "bits_per_min",
)  # fmt: skip
_WINDOW_COLUMNS = (
    "date", "trials", "early_accuracy", "early_kappa", "window_accuracy", "kappa", "bar_dynamics",
)  # fmt: skip
_LATENCY = (
    "Medians and 99th percentiles. Data age: from a packet's last sample to its arrival. "
    "Decision: from arrival to publication. Cue drawn and to screen: from the sample to the "
    "flipped frame; the monitor's own delay comes on top."
)


def _score_tables(name: str, rows: Sequence[Row]) -> list[Table]:
    """Two views of one table, which is too wide for the page."""
    tables = []
    for caption, columns in ((_COMMANDS, _COMMAND_COLUMNS), (_WINDOWS, _WINDOW_COLUMNS)):
        shown = ("run", "session", *columns)
        hidden = rows[0].keys() - shown
        tables.append(
            Table(name, rows, caption, headings=_SCORE_HEADINGS, hidden=hidden, first=shown)
        )
    return tables


def _motor_items(found: rhythms.Rhythms | None) -> Items:
    if found is None:
        return ["No spectra or time-frequency maps: C3 and C4 are not among the channels in use."]
    items: Items = []
    if len(found.channels) < len(rhythms.SITES):
        items.append(f"Of C3 and C4, only {found.channels[0]} is among the channels in use.")
    if not (rows := rhythms.spectrum_rows(found)):
        return [*items, "No spectra or time-frequency maps: no trial has a clean second."]
    items += [rhythm_figures.spectra(found), Table("spectra", rows, shown=False)]
    if np.isnan(found.rest).all():
        return [*items, "No time-frequency maps: no trial has a clean second before its cue."]
    if not (rows := rhythms.map_rows(found)):
        return [
            *items,
            f"No time-frequency maps: no class has {rhythms.LEAST_TRIALS} clean trials.",
        ]
    return [*items, rhythm_figures.erd_maps(found), Table("time_frequency", rows, shown=False)]


def _scalp_items(trials: rhythms.MotorTrials, erd: np.ndarray) -> Items:
    if np.isnan(erd).all():
        return ["No scalp maps: the trials have no clean rest before their cues."]
    caption = (
        "Power during imagery against the 2 s before the cue, in 8–13 Hz and 13–30 Hz, nose up. "
        "Blue is desynchronisation; for a hand it is expected over the opposite motor cortex."
    )
    return [
        scalp_maps(trials.channels, erd, list(BANDS_HZ), trials.classes, "% change", caption),
        Table("erd", rhythms.band_rows(erd, trials), shown=False),
    ]


def _rhythms(runs: Sequence[Run]) -> Items:
    recordings = [recording for recording, _ in runs if recording.cue_events] or [runs[0][0]]
    try:
        trials = rhythms.MotorTrials(recordings, runs[-1][1].config)
    except InputError as error:
        return [f"No spectra or maps: {error}"]
    if not trials.spans:
        return ["No spectra or maps: no trial was finished."]
    motor = _motor_items(rhythms.motor_rhythms(trials))
    return [*motor, *_scalp_items(trials, rhythms.band_erd(trials))]


def _score_sections(feedback: Sequence[Run], pooled: Row) -> list[Section]:
    rows = [
        {"run": name, **scores.score_row(parts)} for name, parts in whole_runs(feedback).items()
    ]
    curve = score_figures.score_curve(rows, "run", len(feedback[0][1].classes))
    matrices = scores.confusions(feedback)
    return [
        Section("Scores", [curve, *_score_tables("runs", [*rows, {"run": "all", **pooled}])]),
        Section(
            "Confusion and evidence",
            [
                score_figures.confusion(matrices),
                Table("confusion", scores.confusion_rows(matrices), shown=False),
                score_figures.evidence_traces(feedback),
            ],
        ),
    ]


def _health_sections(
    runs: Sequence[Run], channels: Sequence[Row], faults: Sequence[Row]
) -> list[Section]:
    quality = Table(
        "channels",
        channels,
        "Good: the share of 4 s stretches in which a channel would have passed the signal check.",
        headings={"good_share": "good", "rms_8_30_hz_uv": "RMS in 8–30 Hz (µV)"},
    )
    happened = events.event_rows(runs)
    actions: Items = [
        Table(
            "faults",
            faults,
            "How each run ended, and why task windows were rejected.",
            hidden=("rejected_windows", "late_windows", "trials"),
        ),
        Table("events_in_brief", events.without_repeats(happened), "Notices, faults and actions."),
        Table("events", happened, "With every repeat:", shown=False),
        Table(
            "trials",
            [row for parts in whole_runs(runs).values() for row in scores.trial_rows(parts)],
            "Every trial:",
            shown=False,
        ),
    ]
    rows = [health.latency_row(*run) for run in runs]
    tails = {k: f"{k[:-4].replace('_', ' ')}, 99th (ms)" for k in rows[0] if k.endswith("_p99")}
    latency = Table(
        "latency", rows, _LATENCY, headings=tails, formats=dict.fromkeys(rows[0], as_tenths)
    )
    return [
        Section("Signal quality", [quality]),
        Section("Faults and actions", actions),
        Section("Latency", [latency]),
    ]


def visit_sections(
    runs: Sequence[Run],
    notes: Sequence[str],
    label: str = "",
    written: Sequence[Row] = (),
    step: Callable[[], None] = lambda: None,
) -> list[Section]:
    """The page of one visit, of the subject with this label if there is one.

    ``written`` holds the operator's notes. ``step`` is called after each of the two long jobs.
    """
    feedback = feedback_runs(runs)
    recording, log = min(runs, key=lambda run: run[1].task == "rest")
    cued = [run for run in runs if not run[1].setup.get("uncued")]
    tasks = Counter(parts[0][1].task for parts in whole_runs(runs).values())
    started = min(log.setup["started"] for _, log in runs)
    pooled = scores.score_row(feedback) if feedback else None
    scored = _score_sections(feedback, pooled) if pooled else []
    with threadpool_limits(1):
        drawn = [Section("Spectra and ERD", _rhythms(cued))] if cued else []
        step()
        channels, faults = health.channel_rows(runs), [health.health_row(*run) for run in runs]
        step()
    decoder = decoder_of(*feedback[-1]) if feedback else None
    concerns = list(summary.signal_concerns(channels, faults))
    theirs = borrowed(decoder, label) if decoder and label else ""
    concerns = [theirs, *concerns] if theirs else concerns
    shown = decoder is None or bool(theirs) or decoder.heldout.above_chance
    concerns += events.decoder_concerns(runs, decoder)
    about: Items = [
        f"Started {started[:16].replace('T', ' ')}. "
        f"{' and '.join(summary.counted(n, f'{task} run') for task, n in tasks.items())}; "
        f"classes {', '.join(log.classes)}; "
        f"{recording.info.name} at {recording.info.sfreq:g} Hz."
    ]
    if decoder:
        described = decoder.notices[:1] if decoder.model.cold else decoder.heldout.describe()
        about.append(
            f"The last decoder used the recipe '{decoder.recipe.name}' on "
            f"{summary.counted(len(decoder.montage.channels), 'channel')}. "
            + (f"{theirs} There: {described[1]}" if theirs else " ".join(described))
        )
    return [
        Section(
            "Summary",
            [
                *[extras.SHAM] * any(log.is_sham for _, log in runs),
                *summary.opening(pooled, len(log.classes), concerns, shown),
            ],
        ),
        Section("Runs and decoder", [*about, *dict.fromkeys(notes)]),
        *scored,
        *drawn,
        *extras.extra_sections(runs, written),
        *_health_sections(runs, channels, faults),
    ]


def subject_sections(days: Sequence[Row], classes: Sequence[tuple[str, ...]]) -> list[Section]:
    """The page of one subject, from each day's scores and classes."""
    where = "Each visit's own report, in its folder, covers its signal and its faults."
    if not days:
        return [Section("Summary", ["There is no feedback run yet.", where])]
    n_classes = len(classes[-1])
    items: Items = [
        score_figures.score_curve(days, "session", n_classes),
        *_score_tables("days", days),
    ]
    if any(day["sham"] for day in days):
        items.insert(0, extras.SHAM)
    if len(set(map(frozenset, classes))) > 1:
        items.insert(0, "The visits differ in their classes. Guessing is drawn for the latest.")
    return [
        Section("Summary", [*summary.subject_opening(days, n_classes), where]),
        Section("Learning curve", items),
    ]
