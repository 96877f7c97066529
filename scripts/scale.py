"""A simulated session of 15 hours, as fast as it goes: does anything grow or drift?

    python scripts/scale.py [HOURS]

Writes about 200 MB an hour to a temporary folder. Needs the ``bench`` extra.
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

import bci_online as bci
from bci_online.analysis.reports.report import report
from bci_online.benchmarks.stock import detrended_covariance
from bci_online.dsp.dcca import RunningDcca
from bci_online.dsp.spd import add_ridge
from bci_online.runtime.open_source import open_source
from bci_online.runtime.verify import verify
from bci_online.storage.visits import VisitFolder
from bci_online.visit.headless import Headless
from bci_online.visit.log import RunStarted
from bci_online.visit.protocol import load_protocol
from bci_online.visit.runner import Plan, Runner
from bci_online.visit.visit import Visit


def quiet(text: str) -> None:
    """Notices are of no interest here."""


def long_session(folder: Path, hours: float) -> list[Path]:
    """Feedback runs, each adapting on from the last. Prints memory and step time as they go."""
    config = bci.load_config(flags={"source": "sim", "seed": 0})
    runner = Runner(
        open_source(config, fast=True, notify=quiet),
        config,
        Headless(quiet, fast=True),
        folder,
        quiet,
        publish=False,
    )
    plain, two_runs = VisitFolder(folder), config.changed("protocol", calibration_runs=2)
    calibration = Visit(replace(runner, config=two_runs), plain, load_protocol("calibrate"))
    calibration.run()
    decoder = calibration.decoder
    assert decoder is not None
    paths, adaptation, elapsed_h, said_h = [], None, 0.0, 0.0
    steps_us: list[float] = []
    while elapsed_h < hours:
        file = runner.next_file("feedback")
        started = RunStarted(block=0, task="feedback", number=1, file=file, planned=0)
        _, result, _ = runner.run(started, 1, (), Plan(decoder, adaptation))
        history, adaptation = runner.display.operator.history, result.adaptation
        assert result.path and history and not result.stopped
        paths.append(result.path)
        elapsed_h += history.rows[-1][0] / decoder.sfreq / 3600
        steps_us.append(1e6 * float(np.median([row[-1] for row in history.rows])))
        if elapsed_h >= min(said_h + hours / 10, hours):
            memory_mb = psutil.Process().memory_info().rss / 1e6
            print(
                f"{elapsed_h:5.1f} h: {memory_mb:.0f} MB, step {np.median(steps_us):.0f} µs",
                flush=True,
            )
            said_h, steps_us = said_h + hours / 10, []
    return paths


def drift(hours: float) -> float:
    """rtDCCA's relative error after that many hours of packets."""
    packets = list(np.random.default_rng(0).standard_normal((997, 32, 22)) * 20 + 100)
    running, n_packets = RunningDcca(22, 16, [4]), round(hours * 3600 * 16)
    for k in range(n_packets):
        running.push(packets[k % 997])
    direct = detrended_covariance([packets[k % 997] for k in range(n_packets - 16, n_packets)])
    return float(np.abs(add_ridge(running.value()) - direct).max() / direct.max())


def seconds(job: Callable[[], object]) -> float:
    """Processor time."""
    started = time.process_time()
    job()
    return time.process_time() - started


def offline_costs(folder: Path, paths: list[Path]) -> np.ndarray:
    """Seconds to read, train on and report these runs."""
    folder.mkdir()
    for path in paths:
        os.link(path, folder / path.name)
    recordings: list[bci.Recording] = []
    return np.array(
        [
            seconds(lambda: recordings.extend(map(bci.read_recording, paths))),
            seconds(lambda: bci.train(recordings)),
            seconds(lambda: report(folder)),
        ]
    )


def main(hours: float) -> None:
    """Print all figures."""
    with tempfile.TemporaryDirectory() as scratch:
        paths = long_session(Path(scratch), hours)
        last = bci.read_recording(paths[-1])
        same = not verify(last, bci.replay(last)).differences
        print(f"{len(paths)} runs; the last verifies: {same}")
        print(f"rtDCCA against the direct formula after {hours:g} h: {drift(hours):.1e}")
        tenth = paths[: max(2, len(paths) // 10)]
        offline_costs(Path(scratch, "warm"), paths[:2])
        small, large = (
            offline_costs(Path(scratch, "small"), tenth),
            offline_costs(Path(scratch, "large"), paths),
        )
        more = sum(p.stat().st_size for p in paths) / sum(p.stat().st_size for p in tenth)
        print(
            f"{more:.1f}× the data: reading, training and reporting take "
            f"{(large / small).round(1)}× as long"
        )


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 15)
