"""The command ``session``: one visit of a participant, from the signal check to the report.

A visit is recorded to ``sub-LABEL/ses-NN/`` in the study's folder. It keeps a log there, from which
``session`` resumes it if it was stopped or the program was killed. What the participant gets
follows from the study's plan if it has one, and otherwise from the flags.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bci_online.cli import options
from bci_online.cli.app import RECORD, command
from bci_online.cli.opening import open_visit
from bci_online.cli.printing import Printer
from bci_online.cli.reporting import write_reports
from bci_online.errors import InputError
from bci_online.notices.commands import visit_folder_chosen

if TYPE_CHECKING:
    from bci_online.config.schema import Config
    from bci_online.config.study import Participant
    from bci_online.streams import StreamInfo
    from bci_online.study.deviations import Request
    from bci_online.visit.visit import Visit

_EARLIER = "earlier"
"""The value of ``--decoder`` that stands for the decoder of the subject's latest visit."""
_DEFAULT_PROTOCOL = "paper"

_Opener = Callable[..., AbstractContextManager["Visit"]]
"""``open_visit``, with the flags ``--headless``, ``--fast`` and ``--screen-again`` filled in."""


@dataclass(frozen=True)
class _Session:
    """An open visit, its settings, and what the JSON result says of its place in a plan."""

    visit: "Visit"
    config: "Config"
    details: dict[str, int] = field(default_factory=dict)


def _starting_decoder(given: str | None, earlier_visits: list[Path]) -> str | Path | None:
    """Return the file or population that ``--decoder`` means; None if the visit calibrates."""
    from bci_online.storage.visits import decoder_path

    if not given:
        return None
    if given != _EARLIER:
        return given
    found = [path for path in map(decoder_path, earlier_visits) if path.is_file()]
    if not found:
        raise InputError("This subject has no decoder from an earlier visit. Leave out --decoder.")
    return found[-1]


def _with_fields(participant: "Participant", fields: list[str]) -> "Participant":
    """Add the ``NAME=VALUE`` of each ``--field`` to what the settings say of the participant."""
    from bci_online.config.loading import validate
    from bci_online.config.yaml_file import Tree

    malformed = [field for field in fields if "=" not in field]
    if malformed:
        raise InputError(f"--field needs NAME=VALUE, as in age=31, not '{malformed[0]}'.")
    given = participant.fields | dict(field.split("=", 1) for field in fields)
    return validate(type(participant), Tree({"group": participant.group, "fields": given}))


def _ask_if_same_person(subject: str, other: str) -> bool:
    """Ask whether two ids that look alike are one person. With no terminal, the answer is no."""
    if sys.stdin is None or not sys.stdin.isatty():
        return False
    question = f"There is already a subject '{other}'. Is '{subject}' the same person?"
    return typer.confirm(question, err=True)


def _refuse_played_recording_for_both_phases(visit: "Visit") -> None:
    kinds = {block.kind for block in visit.protocol.blocks if not block.skip}
    if visit.stream.cued and "feedback" in kinds and kinds & {"calibration", "choose"}:
        raise InputError(
            "A played recording is one run, and cannot serve for both calibration and "
            "feedback. Give --decoder, or use 'calibrate' and 'online'."
        )


def _with_operator_window(config: "Config") -> "Config":
    return config.changed("display", operator=True) if config.display.operator is None else config


@contextmanager
def _open_by_flags(out: Path, request: "Request", opener: _Opener) -> Iterator[_Session]:
    """Open a visit in a folder that has no plan."""
    from bci_online.storage.locks import hold_visit
    from bci_online.study.edit_intent import refuse_unfinished_edit
    from bci_online.visit.continuity import check_visit
    from bci_online.visit.protocol import load_protocol

    same_person = partial(_ask_if_same_person, request.subject)
    with hold_visit(out, request.subject, request.session, same_person) as folder:
        refuse_unfinished_edit(out)
        skipped = []
        if request.decoder:
            skipped.append("calibration")
        if not request.check:
            skipped.append("check")
        protocol = load_protocol(request.protocol or _DEFAULT_PROTOCOL).skipping(skipped)
        config, condition, notices = check_visit(
            _with_operator_window(request.config),
            folder,
            decoder=request.decoder,
            retrain=request.retrain,
            deviate=request.deviate,
            has_feedback=any(b.kind == "feedback" and not b.skip for b in protocol.blocks),
        )
        start = _starting_decoder(request.decoder, folder.earlier)
        with opener(
            config, folder, protocol, start, with_earlier=request.retrain, condition=condition
        ) as visit:
            for notice in notices:
                visit.notify(notice)
            yield _Session(visit, config)


@contextmanager
def _open_by_plan(out: Path, request: "Request", opener: _Opener) -> Iterator[_Session]:
    """Open the visit that the study's plan gives. It enters the study's log when it starts."""
    from bci_online.storage.locks import hold_subject
    from bci_online.storage.visits import readable_label
    from bci_online.study.admission import admit, preview
    from bci_online.study.edit_intent import refuse_unfinished_edit
    from bci_online.visit.learning import arrange_learning
    from bci_online.visit.log import VisitCondition

    with hold_subject(out / f"sub-{readable_label(request.subject)}"):
        refuse_unfinished_edit(out)
        previewed = preview(out, request)
        condition, folder = previewed.condition, previewed.folder
        protocol, fixed, with_earlier = arrange_learning(
            condition.learning, condition.protocol, folder
        )
        start = _starting_decoder(condition.start, folder.earlier) or fixed
        config = _with_operator_window(previewed.config)
        learning = "given" if condition.start else condition.learning

        def log_admission(stream: "StreamInfo") -> "Config":
            admission = admit(out, request, previewed, stream)
            for notice in admission.notices:
                visit.notify(notice)
            return admission.config

        with opener(
            config,
            folder,
            protocol,
            start,
            with_earlier=with_earlier,
            condition=VisitCondition(learning=learning, deviation=previewed.reason),
            concealed=condition.blind,
            admit=log_admission,
        ) as visit:
            details = {"visit": condition.number, "visits": previewed.n_planned}
            yield _Session(visit, config, details)


def _run(visit: "Visit", config: "Config") -> tuple[bool, Path | None]:
    """Run an open visit, and return whether it is finished and the page of its report."""
    _refuse_played_recording_for_both_phases(visit)
    visit.notify(visit_folder_chosen(visit.folder.subject, visit.folder.path))
    finished = visit.run()
    if not finished and not visit.state.nothing_works:
        return False, None
    page = None
    if visit.state.runs:
        job = partial(
            write_reports, visit.folder.path, quality=config.sham.blind, source_is_open=True
        )
        reports = visit.jobs.run("Writing the report…", job, config.display.texts.thanks)
        page = reports.files[0] if reports else None
    if finished:
        visit.finish()
    return finished, page


def _classes_json(visit: "Visit", *, blind: bool) -> dict[str, object]:
    """Give the classes, which are None while none are chosen, and the result of any screening."""
    state = visit.state
    is_undecided = state.pair is None and visit.protocol.candidates is not None
    content: dict[str, object] = {"classes": None if is_undecided else list(visit.classes)}
    if state.screened is not None:
        pairs = [] if blind else list(state.screened.pairs)
        content["screening"] = {"works": state.screened.works, "pairs": pairs}
    return content


@command(RECORD)
def session(
    subject: Annotated[str, typer.Option("--subject", metavar="ID", help="The participant's id.")],
    out: options.Out,
    source: options.Source = None,
    protocol_name: Annotated[
        str | None,
        typer.Option(
            "--protocol", metavar="NAME_OR_PATH", help="The blocks; else the plan's, or `paper`."
        ),
    ] = None,
    visit_name: Annotated[
        str | None,
        typer.Option(
            "--session", metavar="N", help="This visit, instead of the unfinished or next one."
        ),
    ] = None,
    decoder: Annotated[
        str | None,
        typer.Option(
            metavar="earlier|population|PATH", help="Skip calibration and start from this decoder."
        ),
    ] = None,
    retrain: Annotated[
        bool,
        typer.Option("--retrain", help="Train on the earlier visits too, feedback runs included."),
    ] = False,
    screen_again: Annotated[
        bool,
        typer.Option("--screen-again", help="Choose a pair anew, though an earlier visit has."),
    ] = False,
    group: Annotated[
        str | None, typer.Option(metavar="NAME", help="The participant's group. It is remembered.")
    ] = None,
    fields: Annotated[
        list[str] | None,
        typer.Option("--field", metavar="NAME=VALUE", help="Such as age=31. Repeatable."),
    ] = None,
    deviate: options.Deviate = None,
    check: Annotated[bool, typer.Option(help="Begin with the signal check.")] = True,
    runs: Annotated[int | None, typer.Option(metavar="N", help="Runs of each kind.")] = None,
    trials: options.Trials = None,
    seed: options.Seed = None,
    recipe: options.Recipe = None,
    channels: options.Channels = None,
    classes: options.Classes = None,
    scope: options.Scope = None,
    config_name: options.ConfigName = None,
    overrides: options.Set = None,
    headless: options.Headless = False,
    fast: options.Fast = False,
    as_json: options.Json = False,
) -> None:
    """Run a whole visit: check, calibrate, train, feedback, report. Run it again to resume."""
    from bci_online.cli.results import ending_json, report_early_ending, report_runs
    from bci_online.study.deviations import Request
    from bci_online.study.edit_intent import refuse_unfinished_edit
    from bci_online.study.folder import has_plan, refuse_near_miss

    subject = subject.strip().removeprefix("sub-")
    if not subject:
        raise InputError("--subject is empty.")
    planned = has_plan(out)
    if not planned:
        refuse_near_miss(out)
    # This is asked again under the lock. Here it comes before errors about a half-renamed folder.
    refuse_unfinished_edit(out)
    given = options.configure(
        config_name, overrides, source=source, calibration_runs=runs, feedback_runs=runs,
        trials=trials, seed=seed, recipe=recipe, channels=channels, classes=classes, scope=scope,
        participant__group=group,
    )  # fmt: skip
    if fields:
        given = given.model_copy(update={"participant": _with_fields(given.participant, fields)})
    request = Request(
        subject, given, visit_name, protocol_name, decoder, retrain, check, deviate, screen_again
    )
    open_session = _open_by_plan if planned else _open_by_flags
    opener = partial(open_visit, headless=headless, fast=fast, screen_again=screen_again)
    with open_session(out, request, opener) as opened:
        visit, blind = opened.visit, opened.config.sham.blind
        finished, report_page = _run(visit, opened.config)
        results = visit.feedback_results()
    printer = Printer(as_json)
    content = report_runs(printer, results, simulated=visit.stream.simulated, blind=blind)
    if report_page is not None:
        printer.line(f"{'Signal quality' if blind else 'Report'}: {report_page}")
    if visit.state.nothing_works:
        printer.line("No pair of classes works, so there was no feedback.")
    if not finished:
        printer.line("The visit is not finished. The same command resumes it.")
    details = {"folder": visit.folder.path, "finished": finished, "report": report_page}
    content |= _classes_json(visit, blind=blind)
    printer.result({**content, **ending_json(visit.results), **details, **opened.details})
    report_early_ending(visit.results)
