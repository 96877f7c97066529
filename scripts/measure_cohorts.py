"""Score decoding recipes on three public data sets, for the table in docs/recipes.md.

    python -m scripts.measure_cohorts PHYSIONET GRAZ OPENBCI [RECIPE...]

The first three arguments are the data sets' folders. The score is Cohen's κ of single decoding
windows, averaged over subjects, as ``bci-online evaluate`` gives it. The probabilities' temperature
and the command thresholds do not change κ, so they are not fitted where that can be avoided.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

from bci_online import Config, load_config
from bci_online.analysis.cohort import Subject, find_subjects
from bci_online.analysis.evaluation.comparison import aggregate_scores
from bci_online.analysis.evaluation.cross_validation import Design
from bci_online.analysis.evaluation.jobs import run_jobs
from bci_online.analysis.evaluation.physionet import study_classes, study_subjects
from bci_online.decoding.recipe import load_recipe

CENTRAL_CHANNELS = [f"{row}{place}" for row in ("FC", "C", "CP") for place in "531z246"]
MAIN_RECIPES = ("paper", "default", "auto", "population")
"""The recipes that are scored by default, and the only ones scored on the central channels."""
Cohort = tuple[list[Subject], Config, Design]
"""A data set's subjects, the settings for its classes and channels, and how it is split."""


def cohorts(physionet: Path, graz: Path, openbci: Path) -> dict[str, Cohort]:
    """Find the subjects of each data set, and say how they are evaluated.

    Parameters
    ----------
    physionet : Path
        The folder of the EEG Motor Movement/Imagery Dataset. One run is held out at a time.
    graz : Path
        The folder of BCI Competition IV 2b. Sessions 1 to 3 train, and the others test.
    openbci : Path
        The folder of the OpenBCI recordings of right hand against rest, held out by run.

    Returns
    -------
    dict of str to Cohort
        "PhysioNet", "Graz", "OpenBCI", and "central": PhysioNet with ``CENTRAL_CHANNELS`` only.
    """

    def config(**flags: object) -> Config:
        return load_config(None, ["feedback.propose=false"], flags)

    by_run = Design(schemes=("adaptive",))
    by_day = Design("run", ("adaptive",), "causal", ("1", "2", "3"))
    labels, runs = study_classes(["left", "right"])
    physionet_subjects = study_subjects([physionet], runs)
    hand_against_rest = config(classes="right=OVTK_GDF_Right,rest=OVTK_GDF_Tongue", task_s="0:4")
    return {
        "PhysioNet": (physionet_subjects, config(classes=labels), by_run),
        "Graz": (find_subjects([graz]), config(), by_day),
        "OpenBCI": (find_subjects([openbci]), hand_against_rest, by_run),
        "central": (physionet_subjects, config(classes=labels, channels=CENTRAL_CHANNELS), by_run),
    }


def mean_kappa(recipe_name: str, cohort: Cohort) -> str:
    """Return the subjects' mean κ as text, or a dash unless every subject could be scored."""
    subjects, config, design = cohort
    recipe = load_recipe(recipe_name)
    # The held-out scores of a recipe that uses the population also shape its recentering.
    if not recipe.classifier.uses_population:
        recipe = recipe.model_copy(update={"fit_temperature": False})
    jobs = [([subject], recipe, config, design) for subject in subjects]
    results = run_jobs(jobs, None, lambda *_: None)
    per_subject = aggregate_scores(
        [fold for result in results for fold in result["folds"]], "subject"
    )
    if len(per_subject) != len(subjects):
        return "–"
    return f"{aggregate_scores(per_subject)[0]['kappa']:.3f}"


def main(folders: Sequence[str], recipe_names: Sequence[str]) -> None:
    """Print a row of the Markdown table for each recipe."""
    cohort_by_name = cohorts(*map(Path, folders))
    for recipe_name in recipe_names:
        cells = []
        for name, cohort in cohort_by_name.items():
            skipped = name == "central" and recipe_name not in MAIN_RECIPES
            cells.append("" if skipped else mean_kappa(recipe_name, cohort))
        print(f"| `{recipe_name}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:4], sys.argv[4:] or MAIN_RECIPES)
