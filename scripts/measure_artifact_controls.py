"""Measure the control decoders for muscles and eyes, for the figures in docs/statistics.md.

    python -m scripts.measure_artifact_controls artifacts ARTIFACTS
    python -m scripts.measure_artifact_controls cohorts PHYSIONET GRAZ OPENBCI
    python -m scripts.measure_artifact_controls wait

ARTIFACTS is the folder that holds sub-420, who only blinks and clenches, and sub-011, who imagines.
The other folders are those of ``scripts.measure_cohorts``. The wait is timed on simulated runs,
in processor time, which other programs disturb less than the time on the clock.
"""

import sys
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from unittest import mock

from bci_online import Config, Recording, load_config, train
from bci_online.config.sources import SimulatorSettings
from bci_online.decoding.recipe import load_recipe
from bci_online.errors import InputError
from bci_online.simulation.person import SimulatedPerson
from bci_online.simulation.runs import simulated_run
from bci_online.training.artifact_controls import Measures
from bci_online.training.preparing import Kept
from scripts.measure_cohorts import cohorts
from scripts.measure_muscle import read_runs

RECIPES = ("auto", "default")
_N_TIMINGS = 5


def print_artifacts(folder: Path) -> None:
    """Print what training says of sub-420 and sub-011, with and without the muscle gate."""
    for subject, classes in (("sub-420", "left=blink,right=clench"), ("sub-011", "left,right")):
        recordings = read_runs(folder / subject)
        for gate, settings in (("on", []), ("off", ["rejection.muscle_ratio=null"])):
            config = load_config(overrides=[f"classes={classes}", *settings])
            for recipe in RECIPES:
                print(f"{subject}, {recipe}, gate {gate}:")
                try:
                    scores = train(recordings, config, recipe=load_recipe(recipe)).heldout
                except InputError as error:
                    print(f"  {error}")
                else:
                    print("", *scores.describe()[1:], *scores.describe_artifacts(), sep="\n  ")


def print_cohorts(*folders: Path) -> None:
    """Print how many people whose decoder beats chance lose the verdict, and each finding."""
    cohort_by_name = cohorts(*folders)
    for name in ("PhysioNet", "Graz", "OpenBCI"):
        subjects, config, _ = cohort_by_name[name]
        counts: dict[str, Counter[str]] = {recipe: Counter() for recipe in RECIPES}
        for subject in subjects:
            recordings = subject.read(config)[0]
            kept: Kept = {}
            for recipe, count in counts.items():
                try:
                    decoder = train(recordings, config, recipe=load_recipe(recipe), kept=kept)
                except InputError:
                    count["cannot be trained"] += 1
                    continue
                scores = decoder.heldout
                if scores.trial_accuracy > scores.chance and scores.artifacts is not None:
                    count["beat chance"] += 1
                    count["lose the verdict"] += bool(scores.explained_by)
                    count.update(f"{c.artifact} {c.finding}" for c in scores.artifacts.controls)
        for recipe, count in counts.items():
            print(f"{name}, {recipe}, {len(subjects)} people: {dict(count)}", flush=True)


def seconds_to_train(runs: Sequence[Recording], recipe: str, *, after_a_run: bool) -> float:
    """Time the training on some runs, either afresh or as ``quick`` does after the last of them."""
    kept: Kept = {}
    if after_a_run:
        train(runs[:-1], Config(), recipe=load_recipe(recipe), kept=kept, in_order=True)
    started = time.process_time()
    train(runs, Config(), recipe=load_recipe(recipe), kept=kept, in_order=after_a_run)
    return time.process_time() - started


def print_wait() -> None:
    """Print the least of some waits for training on four runs, with the controls and without."""
    person = SimulatedPerson(SimulatorSettings(sfreq=512, cued_gaze_uv=40), 0)
    runs = [simulated_run(person, 20, ("left", "right"), seed=seed) for seed in range(4)]
    nothing: Measures = {"muscle": "too_few_trials", "eyes": "too_few_trials"}
    module = sys.modules[train.__module__]
    for recipe in RECIPES:
        for after_a_run in (False, True):
            with_controls, without = [], []
            for _ in range(_N_TIMINGS):
                with_controls.append(seconds_to_train(runs, recipe, after_a_run=after_a_run))
                with mock.patch.object(module, "measure_artifacts", return_value=nothing):
                    without.append(seconds_to_train(runs, recipe, after_a_run=after_a_run))
            when = "after a further run" if after_a_run else "afresh"
            added = min(with_controls) / min(without) - 1
            print(
                f"{recipe}, {when}: {min(without):.2f} s, and {added:.0%} more with the controls."
            )


if __name__ == "__main__":
    what, *arguments = sys.argv[1:]
    if what == "wait":
        print_wait()
    elif what == "cohorts":
        print_cohorts(*map(Path, arguments))
    else:
        print_artifacts(Path(arguments[0]))
