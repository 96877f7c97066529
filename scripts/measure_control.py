"""Measure self-paced control on recorded people, for the table in docs/devices.md.

    python -m scripts.measure_control PHYSIONET GRAZ OPENBCI MCGILL

The arguments are the folders of four public data sets. In self-paced control there are no cues, so
what counts is how many false commands come at rest, how many attempts are found, and how soon.

In the cohorts, a person's last run is tested and the decoder is trained on the others. Their rests
between trials are short, so a run's rest periods are joined end to end. Those of the last training
run serve as the *baseline* from which thresholds are set, and those of the tested run give the
false commands. Attempts are always counted in the tested run as it was recorded.

The two people of NeuroTechX McGill 2019 have real rests of about 18 s. Each of their runs is tested
in turn, and false commands are counted in its rests as they were recorded. Only their baseline is
joined, from the rests of all training runs.
"""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from bci_online import Config, Decoder, Recording, load_config, train
from bci_online.analysis.cohort import Subject, find_subjects
from bci_online.paradigm.inputs import Cue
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
    """What happened in one tested run. An attempt counts by its first command."""

    n_false: int
    rest_minutes: float
    n_wrong: int
    n_attempts: int
    delays_s: list[float]
    """For each attempt that was found, the time from its cue to its command."""


def people_with_real_rests(mcgill: Path) -> tuple[list[Subject], Config]:
    """Return the two people who have imagery and long rests, and the settings for their classes."""
    config = load_config(None, ["feedback.propose=false"], {"classes": "left,right"})
    return find_subjects([mcgill / "sub-011", mcgill / "sub-027"]), config


def attempts_in(run: Recording, decoder: Decoder) -> list[Cue]:
    """Return a run's trials of imagery, without those of a rest class."""
    cues = find_trials(run, decoder.labelling, 1).cues
    return [cue for cue in cues if cue.target != rest_class(decoder.classes)]


def _rest_periods(run: Recording) -> list[tuple[int, int]]:
    """Return the first sample of each period of rest, and the sample just after it."""
    periods = []
    for event in run.events:
        if event.label == "rest":
            periods.append((event.sample, event.sample + event.length))
        # PhysioNet marks rest as T0, and the OpenBCI data uses the marker for the tongue.
        elif event.label == "T0" or event.label.endswith("Tongue"):
            periods.append((event.sample, event.sample + round(_REST_PERIOD_S * run.info.sfreq)))
    return periods


def _joined_rest(runs: Sequence[Recording]) -> Recording:
    """Join the runs' rest periods, shifting each to start at the level where the last one ended."""
    parts = [runs[0].samples[:1]]
    for run in runs:
        for start, stop in _rest_periods(run):
            period = run.samples[start:stop]
            parts.append(period[1:] - period[0] + parts[-1][-1])
    return replace(runs[0], samples=np.vstack(parts), events=(), gaps=(), timestamps=None)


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


def _count_commands(
    test: Recording, decoder: Decoder, config: Config, ready: ControlStart, real_rests: bool
) -> _Counts:
    """Count the commands in a run's attempts and in its rests."""
    sfreq = test.info.sfreq
    grace, settled = _GRACE_S * sfreq, ready.settle_s * sfreq
    sent = commands_given(test, decoder, config, ready)
    attempts = attempts_in(test, decoder)
    n_wrong, delays_s = 0, []
    for cue in attempts:
        in_trial = [(at, label) for at, label in sent if cue.start < at <= cue.stop + grace]
        if in_trial:
            at, label = in_trial[0]
            if label == cue.target:
                delays_s.append((at - cue.onset) / sfreq)
            else:
                n_wrong += 1
    if real_rests:
        rests = [(max(start + grace, settled), stop) for start, stop in _rest_periods(test)]
        n_false = sum(start < at <= stop for at, _ in sent for start, stop in rests)
        n_resting = sum(stop - start for start, stop in rests)
    else:
        rest = _joined_rest([test])
        n_false = len(commands_given(rest, decoder, config, ready))
        n_resting = len(rest.samples) - settled
    return _Counts(n_false, n_resting / sfreq / 60, n_wrong, len(attempts), delays_s)


def _total(counts: Sequence[_Counts]) -> _Counts:
    """Add up several runs or people."""
    return _Counts(
        n_false=sum(one.n_false for one in counts),
        rest_minutes=sum(one.rest_minutes for one in counts),
        n_wrong=sum(one.n_wrong for one in counts),
        n_attempts=sum(one.n_attempts for one in counts),
        delays_s=[delay for one in counts for delay in one.delays_s],
    )


def _measure_subject(
    subject: Subject, config: Config, recipe: str, real_rests: bool
) -> tuple[_Counts, _Counts]:
    """Count one person's commands, first without a baseline and then with one."""
    recordings, _ = subject.read(config)
    without, with_baseline = [], []
    for test in recordings if real_rests else recordings[-1:]:
        training = [run for run in recordings if run is not test]
        if recipe == "population":
            decoder = decoder_for_recording(test, config)
        else:
            decoder = train(training, config.model_copy(update={"recipe": recipe}))
        ready = prepare_control(decoder, None, config)
        without.append(_count_commands(test, decoder, config, ready, real_rests))
        baseline = _joined_rest(training if real_rests else training[-1:])
        ready = prepare_control(decoder, baseline, config)
        with_baseline.append(_count_commands(test, decoder, config, ready, real_rests))
    return _total(without), _total(with_baseline)


def _print_rows(
    name: str, subjects: Sequence[Subject], config: Config, recipe: str, real_rests: bool
) -> None:
    """Print these people's rows of the Markdown table, without a baseline and with one."""
    results = Parallel(-1)(
        delayed(_measure_subject)(subject, config, recipe, real_rests) for subject in subjects
    )
    for with_baseline, people in zip(("no", "yes"), zip(*results, strict=True), strict=True):
        n_false, minutes, n_wrong, n_attempts, delays_s = _total(people)
        best_share = max(len(person.delays_s) / person.n_attempts for person in people)
        cells = (
            name,
            "real" if real_rests else "joined",
            f"`{recipe}`",
            with_baseline,
            f"{n_false / minutes:.1f} ({n_false} in {minutes:.1f})",
            f"{len(delays_s) / n_attempts:.0%} ({len(delays_s)} of {n_attempts})",
            f"{best_share:.0%}" if len(people) > 1 else "–",
            f"{np.median(delays_s):.1f} s" if delays_s else "–",
            str(n_wrong),
        )
        print(f"| {' | '.join(cells)} |", flush=True)


def main(physionet: Path, graz: Path, openbci: Path, mcgill: Path) -> None:
    """Print a row of the Markdown table for each data set, decoder and use of a baseline."""
    subjects, config = people_with_real_rests(mcgill)
    for subject in subjects:
        _print_rows(f"McGill {subject.name}", [subject], config, "auto", real_rests=True)
    cohort_by_name = cohorts(physionet, graz, openbci)
    for name, recipe in (("OpenBCI", "auto"), ("PhysioNet", "auto"), ("PhysioNet", "population")):
        subjects, config, _ = cohort_by_name[name]
        _print_rows(name, subjects, config, recipe, real_rests=False)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
