"""Measure what learning over the days gains on the Graz people's days 4 and 5.

    python -m scripts.measure_cumulative GRAZ

GRAZ is the folder of BCI Competition IV 2b, with ``sub-*/ses-N.edf``. Each day is cut into runs of
20 trials and goes as a visit of the protocol ``quick`` would: every run is decoded by the online
engine, with a decoder that has learnt only from what came before it. The score is Cohen's κ of
single windows, per person and day. The table is in docs/protocols.md.
"""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

from bci_online import Config, Engine, read_recording, train
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.recentering import Adaptation
from bci_online.decoding.recipe import load_recipe
from bci_online.dsp.packets import packet_end
from bci_online.paradigm.inputs import Stop
from bci_online.paradigm.scores import score
from bci_online.paradigm.state import Trial
from bci_online.runtime.setup import RunSetup
from bci_online.storage.recording import Recording
from bci_online.training.cache import TrainingCache
from bci_online.training.cues import find_trials
from bci_online.training.population.members import SHIPPED_NAME, load_population
from bci_online.training.population.uncalibrated import population_decoder
from bci_online.visit.carry_over import adaptation_to_today

TRIALS_PER_RUN = 20
TESTED_DAYS = (4, 5)
CONFIG = Config.model_validate({"classes": "left,right"})


def cut_into_runs(day: Recording) -> list[Recording]:
    """Cut a day's recording at the cues, into runs of ``TRIALS_PER_RUN`` trials."""
    runs = []
    for first in range(0, len(day.events), TRIALS_PER_RUN):
        events = day.events[first : first + TRIALS_PER_RUN]
        start, stop = events[0].sample, events[-1].sample + events[-1].length
        moved = tuple(replace(event, sample=event.sample - start) for event in events)
        runs.append(replace(day, samples=day.samples[start:stop], events=moved))
    return runs


def decode(run: Recording, decoder: Decoder, adaptation: Adaptation | None) -> list[Trial]:
    """Put a run through the online engine, and return its trials."""
    setup = RunSetup.feedback(replace(run.info, cued=True), CONFIG, decoder, 0, adaptation)
    engine = Engine(setup)
    window_samples = packet_end(setup.window - 1, run.info.sfreq)
    cues = find_trials(run, decoder.labelling, window_samples).cues
    outputs = [*map(engine.post, cues), *engine.push(run.samples), engine.post(Stop("the end"))]
    return [trial for output in outputs for trial in output.trials]


def visit(
    earlier: Sequence[Recording], today: Sequence[Recording], cache: TrainingCache
) -> list[float]:
    """Decode today's runs in order, and return κ of the first, of the others, and of all."""
    trials_by_run = []
    for number, run in enumerate(today):
        learnt = [*earlier, *today[:number]]
        if learnt:
            decoder = train(learnt, CONFIG, recipe=load_recipe("auto"), kept=cache, in_order=True)
        else:
            decoder = population_decoder(load_population(SHIPPED_NAME), run.info, CONFIG)
        adaptation = None
        if earlier:
            adaptation = adaptation_to_today(decoder, CONFIG, today[number - 1] if number else None)
        trials_by_run.append(decode(run, decoder, adaptation))
    parts = (trials_by_run[:1], trials_by_run[1:], trials_by_run)
    return [score([trial for run in part for trial in run], 2).kappa or 0.0 for part in parts]


def main(folder: Path) -> None:
    """Print the rows of the Markdown table. People are the unit of the interval."""
    fresh, cumulative = [], []
    for person in sorted(folder.glob("sub-*")):
        days = [cut_into_runs(read_recording(path)) for path in sorted(person.glob("ses-*.edf"))]
        cache = TrainingCache()
        alone, with_earlier = [], []
        for day in TESTED_DAYS:
            earlier = [run for runs in days[: day - 1] for run in runs]
            alone.append(visit([], days[day - 1], TrainingCache()))
            with_earlier.append(visit(earlier, days[day - 1], cache))
        fresh.append(np.mean(alone, axis=0))
        cumulative.append(np.mean(with_earlier, axis=0))
    names = ("First run", "Later runs", "Whole visit")
    for name, before, after in zip(names, np.array(fresh).T, np.array(cumulative).T, strict=True):
        low, high = stats.ttest_rel(after, before).confidence_interval()
        print(
            f"| {name} | {before.mean():.3f} | {after.mean():.3f} | "
            f"{(after - before).mean():+.3f} ({low:+.3f} to {high:+.3f}) | "
            f"{(after > before).sum()} of {len(after)} |"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
