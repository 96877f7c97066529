"""Does training keep pace as a participant's runs pile up? All signal is simulated.

    python -m scripts.measure_training retraining    between the runs of the protocol quick
    python -m scripts.measure_training memory        ten visits at 64 channels; writes 3 GB

Peak memory is not measured on Windows.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import bci_online as bci
from bci_online import head
from bci_online.runtime.open_source import open_source
from bci_online.storage.visits import VisitFolder
from bci_online.visit.display import T
from bci_online.visit.headless import Headless
from bci_online.visit.protocol import load_protocol
from bci_online.visit.runner import Runner
from bci_online.visit.visit import Visit
from scripts.compare_release import run

VISITS, RUNS_PER_VISIT = 10, 9


class Stopwatch(Headless):
    """Times each training, as the participant would."""

    def __init__(self) -> None:
        super().__init__(quiet, fast=True)
        self.seconds: list[float] = []

    def working(self, text: str, job: Callable[[], T]) -> T:
        started, result = time.perf_counter(), job()
        if self.operator.busy_with == "Training…":
            self.seconds.append(time.perf_counter() - started)
        return result


def quiet(text: str) -> None:
    """Notices are of no interest here."""


def simulate(folder: Path, protocol: str, *settings: str) -> list[float]:
    """A visit. Gives the seconds that each of its trainings took."""
    config, display = bci.load_config(overrides=["source=sim", "seed=0", *settings]), Stopwatch()
    source = open_source(config, fast=True, notify=quiet)
    runner = Runner(source, config, display, folder, quiet, publish=False)
    Visit(runner, VisitFolder(folder), load_protocol(protocol).skipping(["train"])).run()
    return display.seconds


def retraining(folder: Path) -> None:
    simulate(folder / "loading", "quick", "protocol.feedback_runs=2", "protocol.trials=4")
    seconds = np.array(simulate(folder, "quick", "protocol.feedback_runs=10"))
    print(f"After each run: {seconds.round(2)} s. Ten against two: {seconds[9] / seconds[1]:.2f}")


def memory(folder: Path) -> None:
    sites = ",".join(head.cap(64))
    runs = f"protocol.calibration_runs={VISITS * RUNS_PER_VISIT}"
    simulate(folder, "calibrate", runs, f"simulator.channels={sites}", f"channels={sites}")
    files = sorted(folder.glob("*.xdf"))
    for recipe in ("default", "auto"):
        for chosen in (files[:RUNS_PER_VISIT], files):
            flags = ["--recipe", recipe, "--out", "decoder.npz"]
            seconds, megabytes = run(sys.executable, ["train", *chosen, *flags], folder)
            size = sum(path.stat().st_size for path in chosen) / 1e6
            what = f"{recipe}, {len(chosen)} runs of {size:.0f} MB in all"
            print(f"{what}: {seconds:.0f} s, {megabytes:.0f} MB", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"retraining": retraining, "memory": memory}[sys.argv[1]](Path(scratch))
