"""What many tests share: running the command, and driving the engine."""

import ctypes
import json
import shutil
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pytest
from typer.testing import CliRunner

from bci_online import Config, replay, train
from bci_online.cli import app
from bci_online.config.sources import SimulatorSettings
from bci_online.decoding.recipe import load_recipe
from bci_online.dsp.kernel import Kernel
from bci_online.paradigm.inputs import Cue
from bci_online.runtime.engine import Engine
from bci_online.runtime.realtime import warm_up
from bci_online.runtime.setup import RunSetup
from bci_online.simulation.person import SimulatedPerson
from bci_online.simulation.runs import simulated_run
from bci_online.storage.visits import VisitFolder
from bci_online.visit.protocol import load_protocol
from bci_online.visit.visit import Visit

ROOT = Path(__file__).parent.parent
UNDER_WINE = sys.platform == "win32" and hasattr(ctypes.WinDLL("ntdll"), "wine_get_version")
SITES = ("C3", "Cz", "C4", "FC1", "FC2", "CP1", "CP2", "Pz")


def sets(**settings):
    """Turn keywords into flags: ``a__b=1`` becomes ``--set a.b=1``."""
    return [
        x for key, value in settings.items() for x in ("--set", f"{key.replace('__', '.')}={value}")
    ]


SMALL = sets(simulator__channels=",".join(SITES), simulator__sfreq=250)
BRISK = sets(
    protocol__lead_in_s=1,
    protocol__fixation_s=0.125,
    protocol__cue_s=1,
    protocol__guide_s=1.25,
    protocol__timeout_s=3,
    protocol__result_s=0.125,
    protocol__rest_s=0.125,
    protocol__rest_jitter_s=0,
)


def copy_tree(source, target, **options):
    """Copy a folder without its files' dates, since Wine lacks the call that copies them."""
    return shutil.copytree(source, target, copy_function=shutil.copyfile, **options)


def cli(*args, code=0):
    """Run the command in this process."""
    result = CliRunner().invoke(app, [str(arg) for arg in args])
    assert result.exit_code == code, result.output
    assert "Unexpected" not in result.stderr, result.stderr
    return result


def cli_json(*args, code=0):
    """Run the command in this process, and return its JSON result."""
    return json.loads(cli(*args, "--json", code=code).stdout)


@contextmanager
def background(*args, module=("-m", "bci_online"), **options):
    """Run the command in another process, which is gone when the block ends."""
    command = [sys.executable, *module, *map(str, args)]
    pipes = {
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "encoding": "utf-8",
        "errors": "replace",
    }
    with subprocess.Popen(command, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, timeout_s=90):
    """Return the first true result of ``condition``, or fail once the time is up."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def unique(name):
    """A stream name that tests running side by side do not share."""
    return f"{name}-{uuid.uuid4().hex[:8]}"


def participant(seed=0, **settings):
    """A simulated person with the small cap, who does not blink."""
    defaults = {"channels": SITES, "sfreq": 250, "blinks_per_min": 0}
    return SimulatedPerson(SimulatorSettings(**{**defaults, **settings}), seed)


def runs(n_runs=2, n_trials=8, classes=("left", "right"), seed=0, **settings):
    """Calibration runs of one simulated person, with 4 s of task in each trial."""
    person = participant(seed, **settings)
    return [simulated_run(person, n_trials, classes, task_s=4, seed=k) for k in range(n_runs)]


def compile_kernels():
    """Fill the user's cache with the kernels that most tests need, before they run side by side."""
    warm_up(operator=True, population=True)
    recordings = runs(2, 4)
    for recipe in ("paper", "auto"):
        replay(recordings[0], train(recordings, Config(recipe=recipe)))


@contextmanager
def kernels_replaced_by_fallbacks(*test_modules):
    """Inside the block, the package and these modules call no compiled code."""
    ours = [module for name, module in sys.modules.copy().items() if name.startswith("bci_online.")]
    with pytest.MonkeyPatch.context() as patch:
        for module in (*ours, *test_modules):
            for name, value in vars(module).copy().items():
                if isinstance(value, Kernel):
                    patch.setattr(module, name, value.fallback)
        yield


def by_window(name):
    """A recipe whose recentering reference moves with every window instead of once a trial."""
    recipe = load_recipe(name)
    rule = recipe.recentering.model_copy(update={"every": "window"})
    return recipe.model_copy(update={"recentering": rule})


def online(runner, decoder, n_runs):
    """Run the protocol of ``online`` on a runner made by hand, and return each run's result."""
    runner.config = runner.config.changed("protocol", feedback_runs=n_runs)
    visit = Visit(runner, VisitFolder(runner.folder), load_protocol("online"), decoder)
    visit.run()
    return visit.results


def cued_engine(info, config, decoder):
    """An engine in one endless trial, so that every window adapts the reference."""
    engine = Engine(RunSetup.feedback(replace(info, cued=True), config, decoder))
    engine.post(Cue(0, 0, 0, 0, 2**62))
    return engine


def probabilities(outputs):
    """Each window's probabilities, ``(n_windows, n_classes)``; NaN where it was rejected."""
    return np.array(
        [
            [np.nan] * len(o.view.evidence) if o.window.proba is None else o.window.proba
            for o in outputs
        ]
    )


def random_spd(rng, n, condition=100.0):
    """A symmetric positive definite matrix with eigenvalues from 1 to ``condition``."""
    rotation = np.linalg.qr(rng.standard_normal((n, n)))[0]
    return (rotation * np.geomspace(1, condition, n)) @ rotation.T


def save_cohort(folder, n_subjects, n_days, n_trials, classes=("left", "right"), **settings):
    """Save recordings of simulated people as ``sub-N/ses-N_raw.fif``."""
    for subject in range(n_subjects):
        (folder / f"sub-{subject}").mkdir()
        days = runs(n_days, n_trials, classes, subject, participant=subject, sfreq=125, **settings)
        for day, run in enumerate(days, start=1):
            info = mne.create_info(list(SITES), 125, "eeg")
            info["description"] = "simulated"
            raw = mne.io.RawArray(run.samples[:, :8].T * 1e-6, info, verbose="error")
            raw.set_annotations(
                mne.Annotations(
                    [e.sample / 125 for e in run.events], 4, [e.label for e in run.events]
                )
            )
            raw.save(folder / f"sub-{subject}" / f"ses-{day}_raw.fif", verbose="error")
