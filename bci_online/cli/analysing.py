"""``evaluate``, ``analyze`` and ``pool``: work on whole studies."""

import json
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from bci_online.cli import options as o
from bci_online.cli.app import OFFLINE, command
from bci_online.cli.printing import Printer, decimal, notify, percent, progress_bar
from bci_online.errors import InputError

_MOST_NOTICES = 12
Paths = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="PATH...", help="One subject's files, or a folder of `sub-*` or `S001` folders."
    ),
]


def _tell(notices: list[str]) -> None:
    for text in notices[:_MOST_NOTICES]:
        notify(text)
    if len(notices) > _MOST_NOTICES:
        notify(f"{len(notices) - _MOST_NOTICES} more notices are in the JSON, and on any page.")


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
    channels: o.Channels = None,
    classes: o.Classes = None,
    task: o.Task = None,
    seed: o.Seed = None,
    config_name: o.ConfigName = None,
    overrides: o.Set = None,
    as_json: o.Json = False,
) -> None:
    """Compare recipes by cross-validation."""
    from bci_online.analysis.cohort import find_subjects
    from bci_online.analysis.evaluation import comparison, cross_validation
    from bci_online.analysis.evaluation import physionet as study
    from bci_online.analysis.evaluation.jobs import run_jobs
    from bci_online.analysis.evaluation.learning_curve import mean_curve
    from bci_online.cli.results import SIMULATED
    from bci_online.config.loading import presets
    from bci_online.decoding.recipe import Scheme, load_recipe
    from bci_online.storage.files import write_anyhow
    from bci_online.training.thresholds import proposes
    from bci_online.training.windows import Filtering

    config = o.configure(
        config_name, overrides, channels=channels, classes=classes, task=task, seed=seed
    )
    paths = [path.absolute() for path in paths or ()]
    if physionet:
        labels, runs = study.study_classes(list(config.classes or ("left", "right")))
        config, subjects = (
            config.model_copy(update={"classes": labels}),
            study.study_subjects(paths, runs),
        )
        recipes, filtering = recipes or study.RECIPES, filtering or "zero-phase"
    else:
        subjects = find_subjects(paths)
    chosen = [
        load_recipe(name)
        for name in (
            presets("calibration") if recipes == "all" else o.items(recipes or config.recipe)
        )
    ]
    if len({recipe.name for recipe in chosen}) < len(chosen):
        raise InputError("Two recipes have the same name. Give one of them a 'name:' line.")
    design = cross_validation.Design(
        o.choices("--cv", cv, get_args(cross_validation.Split))[0],
        o.choices("--schemes", schemes, get_args(Scheme)),
        o.choices("--filter", filtering or "causal", get_args(Filtering))[0],
        tuple(name.removeprefix("ses-").lstrip("0") or "0" for name in o.items(train_sessions)),
        (config.seed or 0) if shuffle else None,
        curve,
    )
    # With no calibration trial, a recipe that leans on the population is the population.
    leaning = curve and any(recipe.classifier.uses_population for recipe in chosen)
    if leaning and config.population and all(r.classifier.needs_calibration for r in chosen):
        chosen.append(load_recipe("population"))
    groups = [subjects] if design.split == "subject" else [[subject] for subject in subjects]
    work = [(group, recipe, config, design) for group in groups for recipe in chosen]
    with progress_bar("Evaluating") as progress:
        done = run_jobs(
            work, out and out / "cache", progress, n_jobs=jobs or -1, scheduler=scheduler
        )
    done, copies = comparison.without_copies(done)
    problems = list(dict.fromkeys([*(x for result in done for x in result["problems"]), *copies]))
    folds = [row for result in done for row in result["folds"]]
    if not folds:
        raise InputError("Nothing could be evaluated.\n" + "\n".join(problems[:5]))
    notices = list(dict.fromkeys(text for result in done for text in result["notices"]))
    _tell(notices)
    for problem in problems:
        notify(f"Left out: {problem}")
    results = comparison.pooled(folds, "subject", "recipe", "scheme")
    content: dict[str, Any] = {
        "results": results,
        "statistics": comparison.statistics(results),
        "folds": folds,
        "curve": mean_curve([point for result in done for point in result["curve"]]),
        "problems": problems,
        "notices": notices,
        "remarks": [
            *comparison.caveats(folds, design),
            comparison.describe_thresholds(folds, proposed=proposes(config)),
            *comparison.describe_errors(folds, config.feedback.max_error),
        ],
    }
    content |= {"simulated": any(result["simulated"] for result in done)}
    printer = Printer(as_json)
    printer.table(
        ("recipe", "scheme", "accuracy", "κ", "trial accuracy", "κ_norm"),
        (
            (
                r["recipe"],
                r["scheme"],
                percent(r["accuracy"]),
                decimal(r["kappa"]),
                percent(r["trial_accuracy"]),
                decimal(r["kappa_norm"]),
            )
            for r in comparison.pooled(results, "recipe", "scheme")
        ),
    )
    printer.line(
        f"Means over {len({r['subject'] for r in results})} subject(s). "
        + SIMULATED * bool(content["simulated"])
    )
    if content["curve"]:
        points = ((*list(p.values())[:-1], decimal(p["kappa"])) for p in content["curve"])
        printer.table(("recipe", "calibration trials", "subjects", "κ"), points)
    for remark in content["remarks"]:
        printer.line(remark)
    if out is not None:
        from bci_online.analysis.evaluation import comparison_page

        printer.line(f"Page: {comparison_page.write_comparison(out, content, design)[0]}")
        write_anyhow(out / "evaluation.json", json.dumps(content, indent=1).encode())
    printer.result(content)


@command(OFFLINE)
def analyze(
    out: o.Out,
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
    recipe: o.Recipe = None,
    channels: o.Channels = None,
    classes: o.Classes = None,
    task: o.Task = None,
    config_name: o.ConfigName = None,
    overrides: o.Set = None,
    as_json: o.Json = False,
) -> None:
    """Show what the brain did: connectivity, fractal measures and sources, as HTML and CSV."""
    from bci_online.analysis.cohort import find_subjects
    from bci_online.analysis.neuro import catalogue

    config = o.configure(
        config_name, overrides, recipe=recipe, channels=channels, classes=classes, task=task
    )
    names = o.choices("--only", only or ",".join(catalogue.ANALYSES), tuple(catalogue.ANALYSES))
    with progress_bar("Analysing") as progress:
        study, problems = catalogue.gather(find_subjects(paths or ()), config, hits_only=hits_only)
        content = catalogue.analyze(study, problems, names, out, progress)
    _tell(content["notices"])
    for text in (
        *(f"Left out: {p}" for p in problems),
        *(f"Skipped {n}: {why}" for n, why in content["skipped"].items()),
    ):
        notify(text)
    printer = Printer(as_json)
    printer.line(f"Page: {content['files'][0]}")
    printer.result(content)


@command(OFFLINE)
def pool(
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The file to write.")],
    paths: Paths = None,
    channels: o.Channels = None,
    classes: o.Classes = None,
    task: o.Task = None,
    config_name: o.ConfigName = None,
    overrides: o.Set = None,
    as_json: o.Json = False,
) -> None:
    """Build a population from a study's recordings, for `--decoder` and the setting population."""
    from bci_online.analysis import pool as pooling
    from bci_online.analysis.cohort import find_subjects
    from bci_online.cli.results import report_population
    from bci_online.storage.files import write_new

    config = o.configure(config_name, overrides, channels=channels, classes=classes, task=task)
    subjects = find_subjects(paths or ())
    if out.resolve() in {path.resolve() for subject in subjects for path in subject.files}:
        raise InputError(f"--out names the recording {out}. Give the population a name of its own.")
    credit = f"pooled from {(paths or [out])[0].resolve().name}"
    with progress_bar("Pooling") as progress:
        population, notices = pooling.pool(subjects, config, credit, progress)
    _tell(notices)
    if (kept := write_new(out, population.to_bytes())) is not None:
        notify(f"The earlier {out.name} is kept as {kept.name}.")
    notify(f"Population → {out}")
    printer = Printer(as_json)
    printer.result({**report_population(printer, population), "file": out, "notices": notices})
