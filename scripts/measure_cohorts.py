"""Window κ of recipes on the three cohorts, as the rows of the table in docs/recipes.md.

    python -m scripts.measure_cohorts PHYSIONET GRAZ OPENBCI [RECIPE...]

The figures are those of ``evaluate``. Temperatures and thresholds do not change κ, and are skipped.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

from bci_online import Config, load_config
from bci_online.analysis.cohort import Subject, find_subjects
from bci_online.analysis.evaluation.comparison import pooled
from bci_online.analysis.evaluation.cross_validation import Design
from bci_online.analysis.evaluation.jobs import run_jobs
from bci_online.analysis.evaluation.physionet import study_classes, study_subjects
from bci_online.decoding.recipe import load_recipe

CENTRAL = [f"{row}{n}" for row in ("FC", "C", "CP") for n in "531z246"]
Cohort = tuple[list[Subject], Config, Design]


def cohorts(physionet: Path, graz: Path, openbci: Path) -> dict[str, Cohort]:
    def config(**flags: object) -> Config:
        return load_config(None, ["feedback.propose=false"], flags)

    (labels, runs), by_run = study_classes(["left", "right"]), Design(schemes=("adaptive",))
    people, by_day = (
        study_subjects([physionet], runs),
        Design("run", ("adaptive",), "causal", tuple("123")),
    )
    rest = config(classes="right=OVTK_GDF_Right,rest=OVTK_GDF_Tongue", task_s="0:4")
    return {
        "PhysioNet": (people, config(classes=labels), by_run),
        "Graz": (find_subjects([graz]), config(), by_day),
        "OpenBCI": (find_subjects([openbci]), rest, by_run),
        "central": (people, config(classes=labels, channels=CENTRAL), by_run),
    }


def mean_kappa(name: str, cohort: Cohort) -> str:
    recipe, (subjects, config, design) = load_recipe(name), cohort
    # The held-out scores of a recipe that uses the population also shape its recentering.
    if not recipe.classifier.uses_population:
        recipe = recipe.model_copy(update={"fit_temperature": False})
    done = run_jobs([([s], recipe, config, design) for s in subjects], None, lambda *_: None)
    people = pooled([fold for job in done for fold in job["folds"]], "subject")
    return f"{pooled(people)[0]['kappa']:.3f}" if len(people) == len(subjects) else "–"


def main(folders: Sequence[str], names: Sequence[str]) -> None:
    sets = cohorts(*map(Path, folders))
    for name in names:
        main_recipe = name in ("paper", "default", "auto", "population")
        cells = (
            mean_kappa(name, c) if main_recipe or k != "central" else "" for k, c in sets.items()
        )
        print(f"| `{name}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:4], sys.argv[4:] or ("paper", "default", "auto", "population"))
