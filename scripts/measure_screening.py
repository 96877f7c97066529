"""Measure how well a screening chooses a pair of classes, for docs/statistics.md.

    python -m scripts.measure_screening simulated [N_PEOPLE]
    python -m scripts.measure_screening null [REPEATS]
    python -m scripts.measure_screening physionet FOLDER central|all N_FOLDS

``simulated`` screens people of several kinds. ``null`` counts false verdicts on noise.
``physionet`` chooses between left/right and hands/feet without the test trials, in 2 to 5 folds.
"""

import sys
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

from bci_online import Config, load_config, read_recording
from bci_online.analysis.evaluation.physionet import study_classes, study_subjects
from bci_online.decoding.folds import MAX_FOLDS, assign_folds, splits
from bci_online.decoding.labels import Labelling
from bci_online.decoding.montage import Montage
from bci_online.decoding.recipe import load_recipe
from bci_online.paradigm.scores import kappa
from bci_online.simulation.person import SimulatedPerson
from bci_online.simulation.runs import simulated_run
from bci_online.storage.recording import Recording
from bci_online.training import heldout
from bci_online.training.fitter import Fitter
from bci_online.training.out_of_fold import Fold, cross_validate
from bci_online.training.population.members import population_for
from bci_online.training.preparing import Kept, prepare
from bci_online.training.resting_rhythm import WEAK_RHYTHM_DB, resting_rhythm_db
from bci_online.training.screening import Screening, merit, screen
from bci_online.training.task_windows import TaskWindows
from scripts.measure_cohorts import CENTRAL_CHANNELS
from scripts.null_rates.screening import N_RUNS, TRIALS_PER_RUN, rates

CLASSES = ("left", "right", "feet")
CHANNELS = "FC3,FC4,C3,Cz,C4,CP3,CP4,Pz"
KINDS = {
    "left=0.2,right=0.2": [("left", "right")],
    "right=0.2,feet=0.2": [("right", "feet")],
    "feet=0.4": [("left", "feet"), ("right", "feet")],
    "": [],
    "left=0.3,right=0.3": [("left", "right")],
    "right=0.3,feet=0.3": [("right", "feet")],
}
"""The strengths of each kind of simulated person, and the pairs that are right for them.

An active class differs from every inactive one, so one active class makes two pairs work. One pair
stands alone only if both its classes are active, and each is weak against the third.
"""


def screen_simulated(strengths: str, participant: int) -> tuple[Screening, int, float]:
    """Return a simulated person's last look, the trials it took, and its processor seconds."""
    simulator = {"channels": CHANNELS, "sfreq": 250, "strength": 0, "participant": participant}
    config = Config.model_validate(
        {"recipe": "auto", "classes": CLASSES, "simulator": simulator | {"strengths": strengths}}
    )
    person = SimulatedPerson(config.simulator, participant)
    runs: list[Recording] = []
    kept: Kept = {}
    while True:
        seed = participant * N_RUNS + len(runs)
        runs.append(simulated_run(person, TRIALS_PER_RUN, CLASSES, seed=seed))
        start_s = time.process_time()
        screening = screen(runs, config, kept=kept, n_looks=N_RUNS)
        if screening.clearly_good or len(runs) == N_RUNS:
            return screening, len(runs) * TRIALS_PER_RUN, time.process_time() - start_s


def measure_simulated(n_people: int, kinds: Sequence[str] = tuple(KINDS)) -> None:
    """Print, for each kind of person, how many get the right pair and how soon."""
    print("| Strengths | Right pair | Works | Better than chance | Mean trials | Last look |")
    for strengths in kinds:
        number, right_pairs = list(KINDS).index(strengths), KINDS[strengths]
        people = range(number * n_people, (number + 1) * n_people)
        screenings, n_trials, seconds = zip(
            *(screen_simulated(strengths, participant) for participant in people), strict=True
        )
        counts = (
            sum(screening.best.classes in right_pairs for screening in screenings),
            sum(screening.works for screening in screenings),
            sum(screening.decoder().heldout.above_chance for screening in screenings),
        )
        cells = " | ".join(f"{count} of {n_people}" for count in counts)
        costs = f"{np.mean(n_trials):.0f} | {np.mean(seconds):.1f} s"
        print(f"| {strengths or 'none'} | {cells} | {costs} |", flush=True)


def nested_folds(
    run: Recording, config: Config, n_folds: int
) -> tuple[list[tuple[float, ...]], np.ndarray]:
    """Cross-validate ``auto`` on one run, and again within each fold's training trials.

    Returns
    -------
    merits : list of tuple
        For each fold, the key by which a screening of its training trials would rank the pair.
    confusions : ndarray of int, shape (n_folds, 2, 2)
        For each fold, the test windows by their true and their decoded class.
    """
    recipe = load_recipe("auto")
    prepared = prepare([run], recipe.applied_to(config, run.info), recipe.window)
    windows = TaskWindows(prepared, recipe)
    fitter = Fitter(windows, population_for(config, [run])[0])
    sampled = windows.sampled(windows.all)
    fold_of = assign_folds(windows.index.take(sampled))[1] * n_folds // MAX_FOLDS
    folds = [Fold(sampled[train], sampled[test]) for train, test in splits(fold_of)]
    merits: list[tuple[float, ...]] = []
    confusions = np.zeros((len(folds), 2, 2), dtype=int)
    for fold, confusion in zip(folds, confusions, strict=True):
        inner = cross_validate(fitter, fold.train)
        merits.append(merit(heldout.summarise(inner.tested, inner.scores, inner.plan.split)))
        scores = fitter.score(inner.model, fold.test)
        accepted = ~np.isnan(scores[:, 0])
        labels = windows.index.labels[fold.test]
        np.add.at(confusion, (labels[accepted], scores[accepted].argmax(axis=1)), 1)
    return merits, confusions


def physionet_person(
    files: Sequence[Path], channels: Sequence[str] | None, n_folds: int
) -> list[float]:
    """Return the κ of left/right, of hands/feet and of the chosen pair, and the resting rhythm."""
    results, rhythms_db = [], []
    for file, pair in zip(files, (("left", "right"), ("hands", "feet")), strict=True):
        config = load_config(None, [], {"classes": study_classes(pair)[0], "channels": channels})
        run = read_recording(file)
        results.append(nested_folds(run, config, n_folds))
        montage, labelling = Montage.choose(run.info, config), Labelling.find([run], config)
        rhythms_db.append(resting_rhythm_db([run], config, montage, labelling))
    (merits, confusions), (other_merits, other_confusions) = results
    chosen = [
        other_confusions[fold] if other_merits[fold] > merits[fold] else confusions[fold]
        for fold in range(min(len(merits), len(other_merits)))
    ]
    kappas = [kappa(np.sum(folds, axis=0)) for folds in (confusions, other_confusions, chosen)]
    return np.array([*kappas, rhythms_db[0]], dtype=float).tolist()


def measure_physionet(folder: Path, channels: Sequence[str] | None, n_folds: int) -> None:
    """Print the mean κ with and without a choice, for the people who have runs 4 and 6."""
    people = [sorted(subject.files) for subject in study_subjects([folder], (4, 6))]
    rows = np.array(
        [physionet_person(files, channels, n_folds) for files in people if len(files) == 2]
    )
    gains = rows[:, 2] - rows[:, 0]
    low, high = scipy.stats.ttest_1samp(gains, 0).confidence_interval()
    means = " | ".join(f"{mean:.2f}" for mean in rows[:, :3].mean(axis=0))
    print("| Left/right | Hands/feet | Chosen | Gain (95 % interval) |")
    print(f"| {means} | {gains.mean():+.2f} ({low:+.2f} to {high:+.2f}) |")
    measured = rows[np.isfinite(rows[:, 3])]
    fit = scipy.stats.pearsonr(measured[:, 3], measured[:, :2].mean(axis=1))
    print(
        f"{(gains >= 0.2).sum()} of {len(rows)} gain 0.2 or more, and {(gains <= -0.2).sum()} "
        f"lose as much. The resting rhythm of {len(measured)} has r = {fit.statistic:.2f} "
        f"(p = {fit.pvalue:.2g}) with κ; {(measured[:, 3] < WEAK_RHYTHM_DB).sum()} are weak."
    )


def main(arguments: Sequence[str]) -> None:
    """Run the measurement that the command line names."""
    match arguments:
        case ["simulated", *count]:
            measure_simulated(int(count[0]) if count else 10)
        case ["null", *count]:
            n_repeats = int(count[0]) if count else 300
            for name, level, share in rates(n_repeats, np.random.default_rng(0)):
                print(f"| {name} | {level:.1%} | {share:.1%} |")
        case ["physionet", folder, "central" | "all" as cap, "2" | "3" | "4" | "5" as n_folds]:
            channels = CENTRAL_CHANNELS if cap == "central" else None
            measure_physionet(Path(folder), channels, int(n_folds))
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1:])
