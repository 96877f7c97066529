"""Measure self-paced control on recorded people, for the table in docs/devices.md.

    python -m scripts.measure_control PHYSIONET GRAZ OPENBCI

The arguments are the folders of three public data sets. In self-paced control there are no cues, so
what counts is how many false commands come at rest, and how many imageries are detected.

A person's last run is tested, and the decoder is trained on the others. These data sets have no
long rest, so a run's rest periods are joined end to end. Those of the last training run serve as
the *baseline* from which thresholds are set, and those of the tested run give the false commands.
Detections are counted in the tested run as it was recorded.
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from bci_online import Config, Decoder, Recording, train
from bci_online.analysis.cohort import Subject
from bci_online.paradigm.uncued import Uncued, rest_class
from bci_online.runtime.replay import replay_without_cues
from bci_online.runtime.self_paced import ControlStart, prepare_control
from bci_online.training.cues import find_trials
from bci_online.training.population.uncalibrated import decoder_for_recording
from scripts.measure_cohorts import cohorts

_GRACE_S = 0.5
"""A command up to this long after the end of a trial still belongs to it."""
_REST_PERIOD_S = 4


class _Counts(NamedTuple):
    """What happened in one person's tested run. A trial counts by its first command."""

    n_false: int
    rest_minutes: float
    n_right: int
    n_wrong: int
    n_trials: int


def _joined_rest(run: Recording) -> Recording:
    """Join a run's rest periods, shifting each to start at the level where the last one ended."""
    length = round(_REST_PERIOD_S * run.info.sfreq)
    parts = [run.samples[:1]]
    for event in run.events:
        # PhysioNet marks rest as T0, and the OpenBCI data uses the marker for the tongue.
        if event.label == "T0" or event.label.endswith("Tongue"):
            period = run.samples[event.sample : event.sample + length]
            parts.append(period[1:] - period[0] + parts[-1][-1])
    return replace(run, samples=np.vstack(parts), events=(), gaps=(), timestamps=None)


def commands_given(
    run: Recording, decoder: Decoder, config: Config, ready: ControlStart
) -> list[tuple[int, int]]:
    """Replay a run as self-paced control, and return the sample and the class of each command."""
    thresholds = dict(zip(decoder.classes, ready.thresholds, strict=True))
    config = config.changed("feedback", thresholds=thresholds)
    task = Uncued("control", settle_s=ready.settle_s)
    replayed = replay_without_cues(run, decoder, config, task, ready.adaptation)
    windows = (output.window for output in replayed.outputs if output.window is not None)
    return [(window.end, window.command) for window in windows if window.command is not None]


def _measure_subject(subject: Subject, config: Config, recipe: str) -> list[_Counts]:
    """Count one person's commands, first without a baseline and then with one."""
    recordings, _ = subject.read(config)
    *training, test = recordings
    if recipe == "population":
        decoder = decoder_for_recording(test, config)
    else:
        decoder = train(training, config.model_copy(update={"recipe": recipe}))
    sfreq = test.info.sfreq
    rest = _joined_rest(test)
    cues = find_trials(test, decoder.labelling, 1).cues
    imagery_cues = [cue for cue in cues if cue.target != rest_class(decoder.classes)]
    counts = []
    for baseline in (None, _joined_rest(training[-1])):
        ready = prepare_control(decoder, baseline, config)
        sent = commands_given(test, decoder, config, ready)
        is_right = []
        for cue in imagery_cues:
            in_trial = [
                label for at, label in sent if cue.start < at <= cue.stop + _GRACE_S * sfreq
            ]
            if in_trial:
                is_right.append(in_trial[0] == cue.target)
        counts.append(
            _Counts(
                n_false=len(commands_given(rest, decoder, config, ready)),
                rest_minutes=(len(rest.samples) / sfreq - ready.settle_s) / 60,
                n_right=is_right.count(True),
                n_wrong=is_right.count(False),
                n_trials=len(imagery_cues),
            )
        )
    return counts


def main(folders: list[Path]) -> None:
    """Print a row of the Markdown table for each data set, decoder and use of a baseline."""
    cohort_by_name = cohorts(*folders)
    for name, recipe in (("OpenBCI", "auto"), ("PhysioNet", "auto"), ("PhysioNet", "population")):
        subjects, config, _ = cohort_by_name[name]
        results = Parallel(-1)(delayed(_measure_subject)(s, config, recipe) for s in subjects)
        for with_baseline, people in zip(("no", "yes"), zip(*results, strict=True), strict=True):
            n_false, minutes, n_right, n_wrong, n_trials = np.sum(people, axis=0)
            best_share = max(person.n_right / person.n_trials for person in people)
            print(
                f"| {name} | `{recipe}` | {with_baseline} "
                f"| {n_false / minutes:.1f} ({n_false:.0f} in {minutes:.0f}) "
                f"| {n_right / n_trials:.0%} | {best_share:.0%} | {n_wrong / n_trials:.0%} |",
                flush=True,
            )


if __name__ == "__main__":
    main([Path(folder) for folder in sys.argv[1:]])
