"""Measures whether training keeps pace as a participant's runs pile up. All signal is simulated.

    python -m scripts.measure_training retraining    the wait between the runs of the protocol quick
    python -m scripts.measure_training memory        ten visits at 64 channels; writes 3 GB

Peak memory is not measured on Windows.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from typing_extensions import override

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


class TrainingTimer(Headless):
    """A display without windows that times each wait for a new decoder.

    Attributes
    ----------
    seconds : list of float
        How long each of those waits took.
    """

    def __init__(self) -> None:
        super().__init__(ignore_notice, fast=True)
        self.seconds: list[float] = []

    @override
    def working(self, text: str, job: Callable[[], T]) -> T:
        started = time.perf_counter()
        result = job()
        if isinstance(result, bci.Decoder):
            self.seconds.append(time.perf_counter() - started)
        return result


def ignore_notice(text: str) -> None:
    """Discard a notice, since only times are of interest here."""


def simulate_visit(folder: Path, protocol: str, *settings: str) -> list[float]:
    """Run a visit with a simulated participant, leaving out any block ``train``.

    Parameters
    ----------
    folder : Path
        Where its recordings are written.
    protocol : str
        The name of its protocol.
    *settings : str
        Further settings, each as ``key=value``.

    Returns
    -------
    list of float
        The seconds that each training between its runs took.
    """
    config = bci.load_config(overrides=["source=sim", "seed=0", *settings])
    timer = TrainingTimer()
    source = open_source(config, fast=True, notify=ignore_notice)
    runner = Runner(source, config, timer, folder, ignore_notice, publish=False)
    Visit(runner, VisitFolder(folder), load_protocol(protocol).skipping(["train"])).run()
    return timer.seconds


def measure_retraining(folder: Path) -> None:
    """Print how long the training after each of ten feedback runs takes."""
    # A short visit first, so that loading libraries and kernels is not timed.
    simulate_visit(folder / "loading", "quick", "protocol.feedback_runs=2", "protocol.trials=4")
    seconds = np.array(simulate_visit(folder, "quick", "protocol.feedback_runs=10"))
    print(f"After each run: {seconds.round(2)} s. Ten against two: {seconds[9] / seconds[1]:.2f}")


def measure_memory(folder: Path) -> None:
    """Print the time and the peak memory of ``train`` on the runs of one visit and of ten."""
    sites = ",".join(head.choose_cap(64))
    runs = f"protocol.calibration_runs={VISITS * RUNS_PER_VISIT}"
    simulate_visit(folder, "calibrate", runs, f"simulator.channels={sites}", f"channels={sites}")
    all_files = sorted(folder.glob("*.xdf"))
    for recipe in ("default", "auto"):
        for files in (all_files[:RUNS_PER_VISIT], all_files):
            flags = ["--recipe", recipe, "--out", "decoder.npz"]
            seconds, peak_mb = run(sys.executable, ["train", *files, *flags], folder)
            files_mb = sum(path.stat().st_size for path in files) / 1e6
            what = f"{recipe}, {len(files)} runs of {files_mb:.0f} MB in all"
            print(f"{what}: {seconds:.0f} s, {peak_mb:.0f} MB", flush=True)


if __name__ == "__main__":
    measure = {"retraining": measure_retraining, "memory": measure_memory}[sys.argv[1]]
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch))
