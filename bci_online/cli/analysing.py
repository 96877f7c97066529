"""The commands ``evaluate``, ``analyze`` and ``pool``, which work on the recordings of a study.

A *recipe* is a named decoding method: its filters, features and classifier. A *scheme* is a way of
recentering the test data on its own mean covariance. A *population* is a file of many people's
calibration data, from which a decoder for a new person is made without calibration.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from bci_online.cli import options
from bci_online.cli.app import OFFLINE, command
from bci_online.cli.printing import Printer, decimal, notify, percent, progress_bar
from bci_online.errors import InputError
from bci_online.notices.commands import (
    analysis_skipped,
    input_left_out,
    more_notices_stored,
    population_saved,
)
from bci_online.notices.visits import earlier_file_kept

if TYPE_CHECKING:
    from bci_online.analysis.evaluation.cross_validation import Design
    from bci_online.config.schema import Config
    from bci_online.decoding.recipe import Recipe

_MAX_NOTICES_SHOWN = 12
Paths = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="PATH...", help="One subject's files, or a folder of `sub-*` or `S001` folders."
    ),
]


def _show_first_notices(notices: Sequence[str]) -> None:
    for notice in notices[:_MAX_NOTICES_SHOWN]:
        notify(notice)
    if len(notices) > _MAX_NOTICES_SHOWN:
        notify(more_notices_stored(len(notices) - _MAX_NOTICES_SHOWN))


def _refuse_blind_study(paths: Sequence[Path] | None) -> None:
    from bci_online.study.copies import refuse_if_blind

    refuse_if_blind(paths or (), "this command shows how its participants did")


def _load_recipes(names: str, config: "Config", *, curve: bool) -> "list[Recipe]":
    """Load the recipes that ``--recipes`` lists, and the population's if a curve starts from it."""
    from bci_online.config.loading import presets
    from bci_online.decoding.recipe import load_recipe

    listed = presets("calibration") if names == "all" else options.split_list(names)
    recipes = [load_recipe(name) for name in listed]
    if len({recipe.name for recipe in recipes}) < len(recipes):
        raise InputError("Two recipes have the same name. Give one of them a 'name:' line.")
    if curve and config.population:
        # With no calibration trial, a recipe that uses the population is the population's decoder.
        # That gives the learning curve its first point, unless a listed recipe does so already.
        any_uses_population = any(recipe.classifier.uses_population for recipe in recipes)
        if any_uses_population and all(recipe.classifier.needs_calibration for recipe in recipes):
            recipes.append(load_recipe("population"))
    return recipes


def _session_label(name: str) -> str:
    """Reduce "ses-01", "01" and "1" to the same label."""
    label = name.removeprefix("ses-").lstrip("0")
    return label if label else "0"


def _combine_jobs(
    job_results: list[dict[str, Any]], config: "Config", design: "Design"
) -> dict[str, Any]:
    """Pool the folds of all jobs into the JSON values of ``evaluate``, and show the notices."""
    from bci_online.analysis.evaluation import comparison
    from bci_online.analysis.evaluation.learning_curve import mean_curve
    from bci_online.analysis.evaluation.left_out import totals_by_recipe
    from bci_online.training.thresholds import should_propose

    job_results, copies = comparison.without_duplicate_subjects(job_results)
    job_problems = [problem for job in job_results for problem in job["problems"]]
    problems = list(dict.fromkeys([*job_problems, *copies]))
    folds = [fold for job in job_results for fold in job["folds"]]
    if not folds:
        raise InputError("Nothing could be evaluated.\n" + "\n".join(problems[:5]))
    notices = list(dict.fromkeys(notice for job in job_results for notice in job["notices"]))
    _show_first_notices(notices)
    for problem in problems:
        notify(input_left_out(problem))
    results = comparison.aggregate_scores(folds, "subject", "recipe", "scheme")
    left_out = [job["left_out"] for job in job_results if job["folds"]]
    first_recipe_totals = next(iter(totals_by_recipe(left_out).values()))
    return {
        **first_recipe_totals,
        "left_out": left_out,
        "results": results,
        "statistics": comparison.compare_recipes(results),
        "folds": folds,
        "curve": mean_curve([point for job in job_results for point in job["curve"]]),
        "problems": problems,
        "notices": notices,
        "remarks": [
            *comparison.caveats(folds, design),
            comparison.describe_thresholds(folds, proposed=should_propose(config)),
            *comparison.describe_wrong_commands(folds, config.feedback.max_error),
        ],
        "simulated": any(job["simulated"] for job in job_results),
    }


def _print_evaluation(printer: Printer, content: dict[str, Any]) -> None:
    """Print the mean scores of each recipe and scheme, any learning curve, and the remarks."""
    from bci_online.analysis.evaluation import comparison
    from bci_online.analysis.evaluation.left_out import with_left_out
    from bci_online.cli.results import SIMULATED

    means = comparison.aggregate_scores(content["results"], "recipe", "scheme")
    printer.table(
        (
            "recipe",
            "scheme",
            "accuracy",
            "κ",
            "trial accuracy",
            "κ_norm",
            "cues left out",
            "windows rejected",
        ),
        (
            (
                mean["recipe"],
                mean["scheme"],
                percent(mean["accuracy"]),
                decimal(mean["kappa"]),
                percent(mean["trial_accuracy"]),
                decimal(mean["kappa_norm"]),
                mean["unused_cues"],
                mean["rejected_windows"],
            )
            for mean in with_left_out(means, content["left_out"])
        ),
    )
    n_subjects = len({result["subject"] for result in content["results"]})
    caption = f"Means over {n_subjects} subject(s)."
    printer.line(f"{caption} {SIMULATED}" if content["simulated"] else caption)
    if content["curve"]:
        rows = (
            (
                point["recipe"],
                point["calibration_trials"],
                point["subjects"],
                decimal(point["kappa"]),
            )
            for point in content["curve"]
        )
        printer.table(("recipe", "calibration trials", "subjects", "κ"), rows)
    for remark in content["remarks"]:
        printer.line(remark)


@command(OFFLINE)
def evaluate(
    paths: Paths = None,
    recipes: Annotated[
        str | None, typer.Option(metavar="A,B", help="Names or files; `all` for every one.")
    ] = None,
    schemes: Annotated[
        str, typer.Option(help="Ways of recentering the test data.")
    ] = "none,batch,adaptive",
    cv: Annotated[
        str,
        typer.Option(
            metavar="run|session|transfer|subject",
            help="What is held out; `transfer` trains on each day alone.",
        ),
    ] = "run",
    train_sessions: Annotated[
        str, typer.Option(metavar="1,2,3", help="Train on these, test on the others.")
    ] = "",
    filtering: Annotated[
        str | None,
        typer.Option("--filter", metavar="causal|zero-phase", help="Causal unless given."),
    ] = None,
    physionet: Annotated[
        bool, typer.Option("--physionet", help="The paper's study; downloads if no PATH is given.")
    ] = False,
    shuffle: Annotated[
        bool, typer.Option("--shuffle", help="Shuffle the trials' labels, as a control.")
    ] = False,
    curve: Annotated[
        bool,
        typer.Option("--curve", help="Also κ after 0, 10, 20, … calibration trials."),
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write HTML, CSV, JSON and a cache to resume from."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Processes; one per core unless given.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    channels: options.Channels = None,
    classes: options.Classes = None,
    task: options.Task = None,
    seed: options.Seed = None,
    config_name: options.ConfigName = None,
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Compare recipes by cross-validation."""
    from bci_online.analysis.cohort import find_subjects
    from bci_online.analysis.evaluation import physionet as physionet_study
    from bci_online.analysis.evaluation.cross_validation import Design, Split
    from bci_online.analysis.evaluation.jobs import run_jobs
    from bci_online.decoding.recipe import Scheme
    from bci_online.storage.files import replace_or_write_beside
    from bci_online.training.windows import Filtering

    config = options.configure(
        config_name, overrides, channels=channels, classes=classes, task=task, seed=seed
    )
    paths = [path.absolute() for path in paths or ()]
    _refuse_blind_study(paths)
    if physionet:
        class_names = list(config.classes) if config.classes else ["left", "right"]
        labels, runs = physionet_study.study_classes(class_names)
        config = config.model_copy(update={"classes": labels})
        subjects = physionet_study.study_subjects(paths, runs)
        default_recipes = physionet_study.RECIPES
        default_filtering = "zero-phase"
    else:
        subjects = find_subjects(paths)
        default_recipes = config.recipe
        default_filtering = "causal"
    chosen = _load_recipes(recipes if recipes else default_recipes, config, curve=curve)
    if not filtering:
        filtering = default_filtering
    seed = 0 if config.seed is None else config.seed
    design = Design(
        split=options.parse_choices("--cv", cv, get_args(Split))[0],
        schemes=options.parse_choices("--schemes", schemes, get_args(Scheme)),
        filtering=options.parse_choices("--filter", filtering, get_args(Filtering))[0],
        train_sessions=tuple(map(_session_label, options.split_list(train_sessions))),
        shuffle_seed=seed if shuffle else None,
        curve=curve,
    )
    # One job for each recipe and subject, except that holding out subjects needs them all at once.
    groups = [subjects] if design.split == "subject" else [[subject] for subject in subjects]
    work = [(group, recipe, config, design) for group in groups for recipe in chosen]
    cache = None if out is None else out / "cache"
    n_jobs = -1 if jobs is None else jobs
    with progress_bar("Evaluating") as progress:
        job_results = run_jobs(work, cache, progress, n_jobs=n_jobs, scheduler=scheduler)
    content = _combine_jobs(job_results, config, design)
    printer = Printer(as_json)
    _print_evaluation(printer, content)
    if out is not None:
        from bci_online.analysis.evaluation import comparison_page

        printer.line(f"Page: {comparison_page.write_comparison(out, content, design)[0]}")
        replace_or_write_beside(out / "evaluation.json", json.dumps(content, indent=1).encode())
    printer.result(content)


@command(OFFLINE)
def analyze(
    out: options.Out,
    paths: Paths = None,
    only: Annotated[
        str | None,
        typer.Option(
            metavar="A,B", help="Of networks, dfa, power, lrtc, mfdfa, trends, sources, transfer."
        ),
    ] = None,
    hits_only: Annotated[
        bool, typer.Option("--hits-only", help="Use successful trials only.")
    ] = False,
    recipe: options.Recipe = None,
    channels: options.Channels = None,
    classes: options.Classes = None,
    task: options.Task = None,
    config_name: options.ConfigName = None,
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Show what the brain did: connectivity, fractal measures and sources, as HTML and CSV."""
    from bci_online.analysis.cohort import find_subjects
    from bci_online.analysis.neuro import catalogue

    config = options.configure(
        config_name, overrides, recipe=recipe, channels=channels, classes=classes, task=task
    )
    _refuse_blind_study(paths)
    available = tuple(catalogue.ANALYSES)
    names = options.parse_choices("--only", only, available) if only else available
    with progress_bar("Analysing") as progress:
        study, problems = catalogue.read_study(
            find_subjects(paths or ()), config, hits_only=hits_only
        )
        content = catalogue.analyze(study, problems, names, out, progress)
    _show_first_notices(content["notices"])
    for problem in problems:
        notify(input_left_out(problem))
    for analysis, reason in content["skipped"].items():
        notify(analysis_skipped(analysis, reason))
    printer = Printer(as_json)
    printer.line(f"Page: {content['files'][0]}")
    printer.result(content)


@command(OFFLINE)
def pool(
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The file to write.")],
    paths: Paths = None,
    channels: options.Channels = None,
    classes: options.Classes = None,
    task: options.Task = None,
    config_name: options.ConfigName = None,
    overrides: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Build a population from a study's recordings, for `--decoder` and the setting population."""
    from bci_online.analysis import pool as pooling
    from bci_online.analysis.cohort import find_subjects
    from bci_online.cli.decoder_results import report_population
    from bci_online.storage.files import write_with_backup
    from bci_online.study.copies import record_copy

    config = options.configure(
        config_name, overrides, channels=channels, classes=classes, task=task
    )
    _refuse_blind_study(paths)
    subjects = find_subjects(paths or ())
    if out.resolve() in {path.resolve() for subject in subjects for path in subject.files}:
        raise InputError(f"--out names the recording {out}. Give the population a name of its own.")
    origin = paths[0] if paths else out
    credit = f"pooled from {origin.resolve().name}"
    with progress_bar("Pooling") as progress:
        population, notices = pooling.pool(subjects, config, credit, progress)
    _show_first_notices(notices)
    for notice in record_copy("population", paths or (), out):
        notify(notice)
    backup = write_with_backup(out, population.to_bytes())
    if backup is not None:
        notify(earlier_file_kept(out.name, backup.name))
    notify(population_saved(out))
    printer = Printer(as_json)
    printer.result({**report_population(printer, population), "file": out, "notices": notices})
