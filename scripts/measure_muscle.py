"""Measures what the rejection of muscle activity catches and costs, on real people.

    python -m scripts.measure_muscle PHYSIONET GRAZ OPENBCI ARTIFACTS [--kappa]

ARTIFACTS holds ``sub-420``, who blinks and clenches the jaw, and ``sub-011`` and ``sub-027``, who
imagine a hand on the same rig. The script prints the share of task windows that are rejected with
and without the tests for muscle, tones and straight lines, and the commands that self-paced control
gives on the blinks and clenches. With ``--kappa`` it also cross-validates each cohort both ways.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bci_online import Config, Recording, load_config, read_recording, train
from bci_online.config.schema import LATER_TESTS_OFF
from bci_online.dsp.gate import Status
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.runtime.self_paced import prepare_control
from bci_online.training.preparing import prepare
from scripts.measure_cohorts import Cohort, cohorts, mean_kappa
from scripts.measure_control import commands_given


def without_later_tests(config: Config) -> Config:
    """Return the settings with the tests for muscle, tones and straight lines turned off."""
    return config.changed("rejection", **LATER_TESTS_OFF)


def task_statuses(recordings: Sequence[Recording], config: Config, target: int = -1) -> np.ndarray:
    """Return the status of every task window, or of those of class number ``target``."""
    statuses = []
    for run in prepare(recordings, config, PACKETS_PER_S).runs:
        trials = [n for n, cue in enumerate(run.cues) if target in (-1, cue.target)]
        statuses.append(run.statuses[np.isin(run.trial_of, trials)])
    return np.concatenate(statuses)


def print_rejections(name: str, cohort: Cohort) -> None:
    """Print how many more of a cohort's task windows are rejected with the tests than without."""
    subjects, config, _ = cohort
    added = []
    for subject in subjects:
        recordings = subject.read(config)[0]
        with_tests = task_statuses(recordings, config) != Status.OK
        without = task_statuses(recordings, without_later_tests(config)) != Status.OK
        added.append(with_tests.mean() - without.mean())
    print(f"{name}: {np.mean(added):.1%} more rejected, and {max(added):.1%} in the worst person.")


def print_kappas(name: str, cohort: Cohort) -> None:
    """Print a cohort's mean window κ for each main recipe, without the tests and with them."""
    subjects, config, design = cohort
    for recipe in ("paper", "default", "auto", "population"):
        before = mean_kappa(recipe, (subjects, without_later_tests(config), design))
        print(
            f"{name}, {recipe}: κ {before} without, {mean_kappa(recipe, cohort)} with.", flush=True
        )


def read_runs(folder: Path) -> list[Recording]:
    """Return a person's recordings, in the order of their names."""
    return [read_recording(path) for path in sorted(folder.glob("*.edf"))]


def print_clenches(artifacts: Path) -> None:
    """Print the share of sub-420's windows of each kind that are rejected as muscle."""
    kinds = ("rest", "blink", "clench")
    config = load_config(overrides=[f"classes={','.join(kinds)}"])
    recordings = read_runs(artifacts / "sub-420")
    for target, kind in enumerate(kinds):
        statuses = task_statuses(recordings, config, target)
        print(f"sub-420, {kind}: {np.mean(statuses == Status.MUSCLE):.0%} rejected as muscle.")


def print_control(artifacts: Path) -> None:
    """Print the commands a minute that decoders give on runs of blinks and clenches.

    The hardest case is a decoder that has learnt those very artifacts, from the other run.
    """
    artifact_runs = read_runs(artifacts / "sub-420")
    cases = {
        "sub-420": (artifact_runs[:1], "left=blink,right=clench", artifact_runs[1:]),
        "sub-011": (read_runs(artifacts / "sub-011"), "left,right", artifact_runs),
        "sub-027": (read_runs(artifacts / "sub-027"), "left,right", artifact_runs),
    }
    for person, (training, classes, tested) in cases.items():
        minutes = sum(len(run.samples) / run.info.sfreq for run in tested) / 60
        for recipe in ("default", "auto"):
            config = load_config(overrides=[f"recipe={recipe}", f"classes={classes}"])
            decoder = train(training, without_later_tests(config))
            rates = []
            for settings in (without_later_tests(config), config):
                start = prepare_control(decoder, None, settings)
                given = [commands_given(run, decoder, settings, start) for run in tested]
                rates.append(f"{sum(map(len, given)) / minutes:.1f}")
            print(f"{person}, {recipe}: {rates[0]} commands a minute without, {rates[1]} with.")


def main() -> None:
    """Parse the arguments and print the figures."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    for name in ("physionet", "graz", "openbci", "artifacts"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--kappa", action="store_true", help="also cross-validate, for minutes")
    options = parser.parse_args()
    print_clenches(options.artifacts)
    print_control(options.artifacts)
    by_name = cohorts(options.physionet, options.graz, options.openbci)
    for name in ("PhysioNet", "Graz", "OpenBCI"):
        print_rejections(name, by_name[name])
        if options.kappa:
            print_kappas(name, by_name[name])


if __name__ == "__main__":
    main()
