"""Words and lays out the section "Was it the brain?" of a visit's report.

It opens with a plain answer. The evidence follows: the control decoders' scores, the windows
rejected for muscle or eyes, the decoder's pattern, and the power over the opposite motor cortex.
"""

from collections.abc import Sequence

from bci_online.analysis.formatting import as_p
from bci_online.analysis.page import Item, Lead, Section, Table
from bci_online.analysis.reports import contralateral
from bci_online.analysis.reports.controls import MIN_TRIALS, Check, Controls, check_row
from bci_online.analysis.reports.decoder_pattern import PATTERN_BANDS_HZ, Pattern, pattern_rows
from bci_online.analysis.reports.runs import Row
from bci_online.analysis.reports.summary import (
    Explanations,
    describe_explanations,
    explaining_artifacts,
)
from bci_online.analysis.scalp import scalp_maps
from bci_online.decoding.artifact_scores import ControlFinding, ControlScore
from bci_online.notices.artifacts import Artifact, name_artifacts

_FINDINGS = {
    ControlFinding.NOT_SHOWN: "cannot be checked",
    ControlFinding.UNRELATED: "no better than luck",
    ControlFinding.STANDS: "follows the cue; decoder stands",
    ControlFinding.NO_DECODER: "follows the cue",
    ControlFinding.EXPLAINS: "can explain the decoder",
}
_ARTIFACTS: tuple[Artifact, ...] = ("muscle", "eyes")
_DOUBTFUL_MARGIN = 0.2
"""A control this far above guessing is not called luck, even if it is not significant."""


def _is_doubtful(control: ControlScore) -> bool:
    """Return whether a control scored too well to be dismissed, though not significantly."""
    if control.finding is not ControlFinding.UNRELATED:
        return False
    if control.trial_accuracy is None or control.guess is None:
        return False
    return control.trial_accuracy > control.guess + _DOUBTFUL_MARGIN


def _finding_in_words(control: ControlScore, check: Check) -> str:
    if _is_doubtful(control):
        return "may follow the cue; too few trials"
    if control.finding is ControlFinding.EXPLAINS and check.accuracy is None:
        return _FINDINGS[ControlFinding.NO_DECODER]
    return _FINDINGS[control.finding]


def _is_open(control: ControlScore) -> bool:
    """Return whether a control leaves it open that its artifact explains the decoder."""
    return control.finding is ControlFinding.NOT_SHOWN or _is_doubtful(control)


def _fallen_bands(erd: Sequence[Row] | str, column: str) -> list[Row]:
    return [] if isinstance(erd, str) else [r for r in erd if r[column] < contralateral.LEVEL]


def _support(erd: Sequence[Row] | str) -> str:
    """Return a sentence to add to the answer if power fell as it should, and else nothing."""
    if _fallen_bands(erd, "fall_p"):
        return " Power fell over the opposite motor cortex, as it does in imagery."
    return ""


def _answer(
    controls: Controls, explanations: Explanations, erd: Sequence[Row] | str, commands_worked: bool
) -> str:
    """Answer the section's question in a sentence or two."""
    checks = controls.pooled
    if not checks:
        return "That cannot be told: muscles and eyes could not be checked."
    if all(check.accuracy is None for check in checks):
        if not explanations:
            return "There is no decoder to judge."
        causes = name_artifacts(explaining_artifacts(explanations))
        return f"There is no decoder to judge, and {causes} spoilt the calibration."
    if explanations:
        return f"It is not shown that it was. {describe_explanations(explanations)}"
    successes = [
        check
        for check in checks
        if check.above_chance or (commands_worked and check is controls.feedback)
    ]
    if not successes:
        text = "It is too early to say: the decoder is not shown to beat guessing on these trials."
        return text + _support(erd)
    left_open = {c.artifact for check in successes for c in check.artifacts.controls if _is_open(c)}
    if max(check.n_trials for check in successes) < MIN_TRIALS:
        text = "It is not certain: the trials are too few to rule out muscles or eyes."
    elif "muscle" in left_open:
        causes = name_artifacts(artifact for artifact in _ARTIFACTS if artifact in left_open)
        text = f"It is not certain: the decoder beat guessing, but {causes} cannot be ruled out."
    elif "eyes" in left_open:
        text = (
            "Probably: muscle activity does not explain the decoder, but eye movement cannot be "
            "ruled out."
        )
    else:
        text = (
            "Yes, as far as these checks can tell: neither muscle activity nor eye movement "
            "explains the decoder."
        )
    return text + _support(erd)


def _control_items(controls: Controls) -> list[Item]:
    checks = [*controls.pooled, *controls.single_runs]
    rows = [
        check_row(check)
        | {f"{c.artifact}_in_words": _finding_in_words(c, check) for c in check.artifacts.controls}
        for check in checks
    ]
    columns = [f"{artifact}_{part}" for artifact in _ARTIFACTS for part in ("accuracy", "in_words")]
    table = Table(
        "controls",
        rows,
        "The share of trials that each gets right. A control decoder sees only muscle activity "
        "(above 33 Hz) or only the eyes (below 4 Hz), also in rejected windows. If it follows the "
        "cue, the decoder stands when it still tells the classes apart with the control allowed "
        "for.",
        headings={
            "guess_share": "guessing",
            "decoder_accuracy": "decoder",
            **{f"{artifact}_accuracy": f"{artifact} alone" for artifact in _ARTIFACTS},
            **{f"{artifact}_in_words": artifact for artifact in _ARTIFACTS},
        },
        hidden=[f"{a}_{part}" for a in _ARTIFACTS for part in ("p", "conditional_p", "finding")],
        first=("runs", "trials", "guess_share", "decoder_accuracy", *columns),
    )
    caveats: list[str] = [
        control.notice
        for check in controls.pooled
        for control in check.artifacts.controls
        if control.finding is ControlFinding.NOT_SHOWN
    ]
    short = [check.name for check in controls.pooled if check.n_trials < MIN_TRIALS]
    if short:
        caveats.append(
            f"With under {MIN_TRIALS} trials in {' and in '.join(short)}, a control decoder can "
            "easily miss an artifact."
        )
    caveats += controls.notices
    return [table, " ".join(dict.fromkeys(caveats))] if caveats else [table]


def _rejection_table(rows: Sequence[Row]) -> Table:
    return Table(
        "rejections",
        rows,
        "Task windows that were rejected, by cause. A cause that was not watched for is not shown.",
        headings={
            "muscle_share": "rejected for muscle",
            "eyes_share": "rejected for eyes",
            "other_share": "rejected for other causes",
        },
    )


def _band_label(band: str) -> str:
    low_hz, high_hz = PATTERN_BANDS_HZ[band]
    return f"{low_hz:g}–{high_hz:g} Hz"


def _pattern_items(pattern: Pattern | None) -> list[Item]:
    if pattern is None:
        return ["There is no pattern to show, as too few task windows were decoded."]
    rows = pattern_rows(pattern)
    strongest = max(rows, key=lambda row: abs(row["correlation"]))
    direction = "more" if strongest["correlation"] > 0 else "less"
    sentence = (
        f"The decoder's output goes most closely with {_band_label(strongest['band'])} at "
        f"{strongest['channel']}: {direction} power there means '{strongest['class']}' "
        f"(r = {strongest['correlation']:.2f})."
    )
    caption = (
        "The decoder's pattern: the correlation of log power with its probability of the class, in "
        f"{', '.join(pattern.runs)}; nose up. Imagery shows in 8–30 Hz over the motor cortex, blue "
        "opposite the hand. The eyes show below 4 Hz at the front, and muscle above 33 Hz."
    )
    bands = [_band_label(band) for band in pattern.bands]
    classes = [name[:24] for name in pattern.classes]
    return [
        sentence,
        scalp_maps(pattern.channels, pattern.correlations, classes, bands, "correlation", caption),
        Table("pattern", rows, "Every correlation:", shown=False),
    ]


def _contralateral_items(erd: Sequence[Row] | str) -> list[Item]:
    if isinstance(erd, str):
        return [f"Whether power fell over the opposite motor cortex cannot be shown: {erd}."]
    fallen = _fallen_bands(erd, "fall_p")
    if fallen:
        amounts = " and ".join(
            f"by {-row['opposite_side_percent']:.0f}% in the {row['band']} band "
            f"(p = {as_p(row['fall_p'])})"
            for row in fallen
        )
        text = f"Power fell over the motor cortex opposite the hand, {amounts}."
        if _fallen_bands(fallen, "lateralisation_p"):
            text += " It fell more there than on the hand's own side."
        else:
            text += " It is not shown to fall more than on the hand's own side."
    else:
        text = "Power is not shown to fall over the motor cortex opposite the hand."
        if _fallen_bands(erd, "lateralisation_p"):
            text += " It did end lower there than on the hand's own side, each against its rest."
    table = Table(
        "contralateral",
        erd,
        "The change from the rest before the cue, in mu (8–13 Hz) and beta (13–30 Hz). The tests "
        "are one-sided, by trial, and corrected for the two bands. A trial is left out if it "
        "lacks a clean second of rest or of task.",
        headings={
            "left_out": "trials left out",
            "fall_p": "p, a fall",
            "lateralisation_p": "p, more than same side",
        },
    )
    return [text, table]


def brain_section(
    controls: Controls,
    rejections: Sequence[Row],
    pattern: Pattern | None,
    erd: Sequence[Row] | str,
    *,
    commands_worked: bool,
) -> Section:
    """Lay out the answer to whether it was the brain, and the evidence for it.

    Parameters
    ----------
    controls : Controls
        The result of ``controls.check_visit``.
    rejections : sequence of dict
        The result of ``rejections.rejection_rows``.
    pattern : Pattern or None
        The decoder's pattern, if it has one.
    erd : sequence of dict, or str
        The result of ``contralateral.contralateral_rows``.
    commands_worked : bool
        Whether the commands of the feedback runs beat guessing.

    Returns
    -------
    Section
        The section.
    """
    explanations = controls.explanations(commands_worked=commands_worked)
    items: list[Item] = [Lead(_answer(controls, explanations, erd, commands_worked))]
    items += [*_control_items(controls), _rejection_table(rejections)]
    if pattern is not None or any(check.accuracy is not None for check in controls.pooled):
        items += _pattern_items(pattern)
    return Section("Was it the brain?", [*items, *_contralateral_items(erd)])
