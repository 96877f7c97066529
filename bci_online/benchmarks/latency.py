"""Times the delay from pushing EEG on LSL to receiving the decision about it on LSL.

A *loop* is a program that reads the EEG in *packets* of 1/16 s and publishes class probabilities
for each. Ours is ``bci-online online``, and three baselines are written with mne-lsl. Each loop
runs in a process of its own and gets its own stream. The loops' packets are sent in turn, each in
its own time *slot*, so they never compete for a core and all meet the same background load.
"""

import os
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from bci_online.acquisition import liblsl
from bci_online.benchmarks.step import simulated_rig
from bci_online.benchmarks.timing import comparison_row
from bci_online.config.schema import Config
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.errors import BciError
from bci_online.outputs import outlets
from bci_online.simulation.person import SimulatedPerson
from bci_online.training.train import train

_BASELINES = {
    "stream": "mne-lsl StreamLSL + pyRiemann",
    "inlet": "mne-lsl StreamInlet + pyRiemann",
    "echo": "LSL alone, with no decoding",
}
"""The modes of ``baseline_loop``, and what the table calls them."""
_ENDLESS_TRIAL = (
    "protocol.lead_in_s=0",
    "protocol.fixation_s=0",
    "protocol.cue_s=0",
    "protocol.timeout_s=3600",
    "feedback.threshold=0.9999999",
)
"""Settings for one trial that never ends, so that our loop recenters at every step as theirs do."""
_START_TIMEOUT_S = 120
_N_WARM_UP_PACKETS = 32
"""Each loop answers at least so many packets before those that count."""
_WAIT_SHARE = 0.8
"""How much of its slot a loop gets to answer. A later answer counts as taking that long."""


def _loop_commands(stream_names: list[str], folder: Path) -> list[list[str]]:
    """Return the command that starts each loop on its stream, ours first."""
    decoder = str(folder / "decoder.npz")
    ours = ["bci_online", "online", "--source", f"lsl:{stream_names[0]}", "--decoder", decoder]
    ours += ["--out", str(folder), "--headless"]
    for setting in _ENDLESS_TRIAL:
        ours += ["--set", setting]
    baselines = [
        ["bci_online.benchmarks.baseline_loop", mode, name, decoder]
        for mode, name in zip(_BASELINES, stream_names[1:], strict=True)
    ]
    return [[sys.executable, "-m", *command] for command in (ours, *baselines)]


def _open_decision_inlet(pylsl: Any, resolver: Any, eeg_stream: str) -> Any:
    """Connect to the probabilities of the loop that reads a stream; None if it is not up yet."""
    source_id = outlets.outlet_id(outlets.PROBABILITIES, eeg_stream)
    found = [stream for stream in resolver.results() if stream.source_id() == source_id]
    return pylsl.StreamInlet(found[0]) if found else None


def _wait_for_decision(
    pylsl: Any, inlet: Any, packet_stamp: float, deadline: float, sfreq: float
) -> bool:
    """Return whether the decision that bears a packet's timestamp arrives before the deadline."""
    while (remaining_s := deadline - pylsl.local_clock()) > 0:
        _, stamp = inlet.pull_sample(remaining_s)
        if stamp is not None and abs(stamp - packet_stamp) < 0.5 / sfreq:
            return True
    return False


def _measure_delays(
    pylsl: Any, stream_names: list[str], participant: SimulatedPerson, n_packets: int
) -> list[list[float]]:
    """Feed the loops in turn, and return the last ``n_packets`` delays of each in microseconds."""
    info = participant.info
    packet_length = round(info.sfreq / PACKETS_PER_S)
    channels = [{"label": c.name, "type": c.role, "unit": "microvolts"} for c in info.channels]
    eeg_outlets = [
        outlets.open_outlet(pylsl, (name, "EEG", name), info.sfreq, "float32", channels, {})
        for name in stream_names
    ]
    resolver = pylsl.ContinuousResolver("name", outlets.PROBABILITIES)
    inlets: list[Any] = [None for _ in stream_names]
    delays_us: list[list[float]] = [[] for _ in stream_names]
    slot_s = 1 / PACKETS_PER_S / len(stream_names)
    wait_s = _WAIT_SHARE * slot_s
    started = pylsl.local_clock()
    for slot in count():
        if min(map(len, delays_us)) >= n_packets + _N_WARM_UP_PACKETS:
            break
        loop = slot % len(stream_names)
        due = started + slot * slot_s
        if due - started > _START_TIMEOUT_S + 2 * n_packets / PACKETS_PER_S:
            raise BciError("One of the loops sent too few decisions to be timed.")
        if inlets[loop] is None:
            inlets[loop] = _open_decision_inlet(pylsl, resolver, stream_names[loop])
        packet = participant.generate(packet_length)
        time.sleep(max(0, due - pylsl.local_clock()))
        pushed = pylsl.local_clock()
        eeg_outlets[loop].push_chunk(packet, due)
        if inlets[loop] is None:
            continue
        if _wait_for_decision(pylsl, inlets[loop], due, pushed + wait_s, info.sfreq):
            delays_us[loop].append(1e6 * (pylsl.local_clock() - pushed))
        elif delays_us[loop]:  # a loop that has never answered is still starting, not late
            delays_us[loop].append(1e6 * wait_s)
    return [delays[-n_packets:] for delays in delays_us]


def bench_latency(n_packets: int = 800) -> list[dict[str, Any]]:
    """Time all four loops on 22 simulated channels at 512 Hz.

    Our loop also checks the signal's quality and records it. No traffic leaves this computer.

    Parameters
    ----------
    n_packets : int
        The number of packets to time for each loop, at 16 a second.

    Returns
    -------
    list of dict
        A ``comparison_row`` row per baseline for the median, then one for the 99th percentile.
    """
    config, runs, _ = simulated_rig(Config(recipe="paper"), 1)
    stream_names = [f"bench-{uuid.uuid4().hex[:8]}" for _ in range(1 + len(_BASELINES))]
    participant = SimulatedPerson(config.changed("simulator", blinks_per_min=0.0).simulator, 1)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        train(runs, config).save(folder / "decoder.npz")
        (folder / "lsl.cfg").write_text(liblsl.configuration("machine") or "")
        environment = {**os.environ, "LSLAPICFG": str(folder / "lsl.cfg")}
        for command in _loop_commands(stream_names, folder):
            process = stack.enter_context(
                subprocess.Popen(
                    command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
                )
            )
            stack.callback(process.kill)
        pylsl = liblsl.load("machine")
        ours, *baselines = _measure_delays(pylsl, stream_names, participant, n_packets)
    return [
        comparison_row(
            f"LSL to LSL, {name}", np.quantile(ours, q), baseline, np.quantile(theirs, q)
        )
        for name, q in (("median", 0.5), ("p99", 0.99))
        for baseline, theirs in zip(_BASELINES.values(), baselines, strict=True)
    ]
