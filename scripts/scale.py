"""Simulate a very long session without waiting, to see whether anything grows or drifts.

    python scripts/scale.py [HOURS]

It prints the memory and the time per decoding step as the hours pass (15 by default), the rounding
error of the running covariance at the end, and how the cost of offline work grows with the data.
It writes about 200 MB an hour to a temporary folder, and needs the ``bench`` extra.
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
from bci_online.dsp.spd import add_diagonal_loading
from bci_online.runtime.open_source import open_source
from bci_online.runtime.verify import verify
from bci_online.storage.visits import VisitFolder
from bci_online.visit.headless import Headless
from bci_online.visit.log import RunStarted
from bci_online.visit.protocol import load_protocol
from bci_online.visit.runner import Runner, RunPlan
from bci_online.visit.visit import Visit


def _ignore(notice: str) -> None:
    """Drop a notice, so that only the figures are printed."""


def long_session(folder: Path, hours: float) -> list[Path]:
    """Calibrate, then record feedback runs, printing memory and step time ten times on the way.

    Parameters
    ----------
    folder : Path
        Where the recordings are written.
    hours : float
        The total duration of the feedback runs. Each continues the recentering of the last.

    Returns
    -------
    list of Path
        The feedback recordings, in order.
    """
    config = bci.load_config(flags={"source": "sim", "seed": 0})
    runner = Runner(
        open_source(config, fast=True, notify=_ignore),
        config,
        Headless(_ignore, fast=True),
        folder,
        _ignore,
        publish=False,
    )
    two_runs = config.changed("protocol", calibration_runs=2)
    calibration = Visit(
        replace(runner, config=two_runs), VisitFolder(folder), load_protocol("calibrate")
    )
    calibration.run()
    decoder = calibration.decoder
    assert decoder is not None
    paths = []
    adaptation = None
    elapsed_h = reported_h = 0.0
    steps_us: list[float] = []
    while elapsed_h < hours:
        file = runner.next_file("feedback")
        started = RunStarted(block=0, task="feedback", number=1, file=file, planned=0)
        _, result, _ = runner.run(started, 1, (), RunPlan(decoder, adaptation))
        adaptation = result.adaptation
        history = runner.display.operator.history
        assert result.path and history and not result.stopped
        paths.append(result.path)
        # A row starts with its step's last sample, and ends with the seconds that the step took.
        elapsed_h += history.rows[-1][0] / decoder.sfreq / 3600
        steps_us.append(1e6 * float(np.median([row[-1] for row in history.rows])))
        if elapsed_h >= min(reported_h + hours / 10, hours):
            memory_mb = psutil.Process().memory_info().rss / 1e6
            print(
                f"{elapsed_h:5.1f} h: {memory_mb:.0f} MB, step {np.median(steps_us):.0f} µs",
                flush=True,
            )
            reported_h += hours / 10
            steps_us = []
    return paths


def _running_covariance_error(hours: float) -> float:
    """Return the relative error of the running DCCA matrix after that many hours of samples."""
    packets = list(np.random.default_rng(0).standard_normal((997, 32, 22)) * 20 + 100)
    n_packets = round(hours * 3600 * 16)
    running = RunningDcca(22, 16, [4])
    for k in range(n_packets):
        running.push(packets[k % len(packets)])
    last_window = [packets[k % len(packets)] for k in range(n_packets - 16, n_packets)]
    direct = detrended_covariance(last_window)
    return float(np.abs(add_diagonal_loading(running.value()) - direct).max() / direct.max())


def _processor_seconds(job: Callable[[], object]) -> float:
    started = time.process_time()
    job()
    return time.process_time() - started


def _offline_costs(folder: Path, paths: list[Path]) -> np.ndarray:
    """Link runs into a new folder; return the seconds to read, to train on and to report them."""
    folder.mkdir()
    for path in paths:
        os.link(path, folder / path.name)
    recordings: list[bci.Recording] = []
    return np.array(
        [
            _processor_seconds(lambda: recordings.extend(map(bci.read_recording, paths))),
            _processor_seconds(lambda: bci.train(recordings)),
            _processor_seconds(lambda: report(folder)),
        ]
    )


def _total_bytes(paths: list[Path]) -> int:
    return sum(path.stat().st_size for path in paths)


def main(hours: float) -> None:
    """Simulate a session of that many hours, and print all the figures."""
    with tempfile.TemporaryDirectory() as scratch:
        paths = long_session(Path(scratch), hours)
        last = bci.read_recording(paths[-1])
        identical = not verify(last, bci.replay(last)).differences
        print(f"{len(paths)} runs; the last verifies: {identical}")
        error = _running_covariance_error(hours)
        print(f"rtDCCA against the direct formula after {hours:g} h: {error:.1e}")

        _offline_costs(Path(scratch, "warm"), paths[:2])  # keeps imports out of the timings
        first_tenth = paths[: max(2, len(paths) // 10)]
        small_s = _offline_costs(Path(scratch, "small"), first_tenth)
        large_s = _offline_costs(Path(scratch, "large"), paths)
        print(
            f"{_total_bytes(paths) / _total_bytes(first_tenth):.1f}× the data: reading, training "
            f"and reporting take {(large_s / small_s).round(1)}× as long"
        )


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 15)
