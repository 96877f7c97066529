"""False commands at rest and detections during imagery, in self-paced control on real people.

    python -m scripts.measure_control PHYSIONET GRAZ OPENBCI

A person's last run is tested and the others are trained on. These sets have no long rest, so a
run's rest periods are joined end to end: those of the last training run are the baseline, and those
of the tested run give the false commands. Detections are counted in that run as it is.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from bci_online import Config, Decoder, Recording, train
from bci_online.analysis.cohort import Subject
from bci_online.paradigm.uncued import Uncued, rest_class
from bci_online.runtime.replay import without_cues
from bci_online.runtime.self_paced import Readiness, get_ready
from bci_online.training.cues import find_trials
from bci_online.training.population.uncalibrated import decoder_for_recording
from scripts.measure_cohorts import cohorts

AFTER_S = 0.5
"""A command this long after a trial's end still belongs to it."""


def rest_of(run: Recording) -> Recording:
    """Each period starts at the level where the last one ended."""
    length, parts = round(4 * run.info.sfreq), [run.samples[:1]]
    for event in (e for e in run.events if e.label == "T0" or e.label.endswith("Tongue")):
        part = run.samples[event.sample : event.sample + length]
        parts.append(part[1:] - part[0] + parts[-1][-1])
    return replace(run, samples=np.vstack(parts), events=(), gaps=(), timestamps=None)


def commands(run: Recording, decoder: Decoder, config: Config, ready: Readiness) -> np.ndarray:
    """Rows of sample and class."""
    config = config.changed(
        "feedback", thresholds=dict(zip(decoder.classes, ready.thresholds, strict=True))
    )
    seen = without_cues(
        run, decoder, config, Uncued("control", settle_s=ready.settle_s), ready.adaptation
    )
    windows = (output.window for output in seen.outputs if output.window)
    return np.array([(w.end, w.command) for w in windows if w.command is not None]).reshape(-1, 2)


def measure(subject: Subject, config: Config, recipe: str) -> list[list[float]]:
    """Without and with a baseline: false commands, minutes, right, wrong and all trials."""
    *training, test = subject.read(config)[0]
    if recipe == "population":
        decoder = decoder_for_recording(test, config)
    else:
        decoder = train(training, config.model_copy(update={"recipe": recipe}))
    sfreq, rest, rows = test.info.sfreq, rest_of(test), []
    cues = find_trials(test, decoder.labelling, 1).cues
    cues = [cue for cue in cues if cue.target != rest_class(decoder.classes)]
    for baseline in (None, rest_of(training[-1])):
        ready = get_ready(decoder, baseline, config)
        sent, n_false = (
            commands(test, decoder, config, ready),
            len(commands(rest, decoder, config, ready)),
        )
        inside = (
            sent[(sent[:, 0] > c.start) & (sent[:, 0] <= c.stop + AFTER_S * sfreq), 1] for c in cues
        )
        first = [
            found[0] == cue.target for found, cue in zip(inside, cues, strict=True) if len(found)
        ]
        minutes = (len(rest.samples) / sfreq - ready.settle_s) / 60
        rows.append([n_false, minutes, sum(first), len(first) - sum(first), len(cues)])
    return rows


def main(folders: list[Path]) -> None:
    sets = cohorts(*folders)
    for name, recipe in (("OpenBCI", "auto"), ("PhysioNet", "auto"), ("PhysioNet", "population")):
        subjects, config, _ = sets[name]
        people = np.array(Parallel(-1)(delayed(measure)(s, config, recipe) for s in subjects))
        for basis, rows in zip(("no", "yes"), people.swapaxes(0, 1), strict=True):
            n_false, minutes, right, wrong, n_trials = rows.sum(axis=0)
            print(
                f"| {name} | `{recipe}` | {basis} | {n_false / minutes:.1f} ({n_false:.0f} in "
                f"{minutes:.0f}) | {right / n_trials:.0%} | {(rows[:, 2] / rows[:, 4]).max():.0%} "
                f"| {wrong / n_trials:.0%} |",
                flush=True,
            )


if __name__ == "__main__":
    main([Path(folder) for folder in sys.argv[1:]])
