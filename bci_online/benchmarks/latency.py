"""From a packet's last sample pushed on LSL to its decision received on LSL.

Each loop runs in a process of its own and gets its own stream. Their packets are staggered, so
they never compete for a core and all meet the same machine at the same time.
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
from bci_online.benchmarks.timing import comparison
from bci_online.config.schema import Config
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.errors import BciError
from bci_online.outputs import outlets
from bci_online.simulation.person import SimulatedPerson
from bci_online.training.train import train

_RIVALS = {
    "stream": "mne-lsl StreamLSL + pyRiemann",
    "inlet": "mne-lsl StreamInlet + pyRiemann",
    "echo": "LSL alone, with no decoding",
}
# One endless trial, so that every window adapts the reference, as the rivals' do.
_ENDLESS = (
    "protocol.lead_in_s=0",
    "protocol.fixation_s=0",
    "protocol.cue_s=0",
    "protocol.timeout_s=3600",
    "feedback.threshold=0.9999999",
)
_START_S, _SETTLE = 120, 32


def _commands(names: list[str], folder: Path) -> list[list[str]]:
    decoder, settings = (
        str(folder / "decoder.npz"),
        [x for item in _ENDLESS for x in ("--set", item)],
    )
    ours = [
        "bci_online",
        "online",
        "--source",
        f"lsl:{names[0]}",
        "--decoder",
        decoder,
        "--out",
        str(folder),
        "--headless",
        *settings,
    ]
    rivals = [
        ["bci_online.benchmarks.rival_loop", api, name, decoder]
        for api, name in zip(_RIVALS, names[1:], strict=True)
    ]
    return [[sys.executable, "-m", *command] for command in (ours, *rivals)]


def _measure(
    pylsl: Any, names: list[str], participant: SimulatedPerson, n_packets: int
) -> list[list[float]]:
    info, size = participant.info, round(participant.info.sfreq / PACKETS_PER_S)
    channels = [{"label": c.name, "type": c.role, "unit": "microvolts"} for c in info.channels]
    senders = [
        outlets.open_outlet(pylsl, (n, "EEG", n), info.sfreq, "float32", channels, {})
        for n in names
    ]
    resolver = pylsl.ContinuousResolver("name", outlets.PROBABILITIES)
    inlets: dict[int, Any] = {}
    delays: list[list[float]] = [[] for _ in names]
    started, slot_s = pylsl.local_clock(), 1 / PACKETS_PER_S / len(names)
    for slot in count():
        side, due = slot % len(names), started + slot * slot_s
        if min(map(len, delays)) >= n_packets + _SETTLE:
            break
        if due - started > _START_S + 2 * n_packets / PACKETS_PER_S:
            raise BciError("One of the loops sent too few decisions to be timed.")
        if side not in inlets:
            wanted = outlets.outlet_id(outlets.PROBABILITIES, names[side])
            if found := [stream for stream in resolver.results() if stream.source_id() == wanted]:
                inlets[side] = pylsl.StreamInlet(found[0])
        packet = participant.generate(size)
        time.sleep(max(0, due - pylsl.local_clock()))
        pushed = pylsl.local_clock()
        senders[side].push_chunk(packet, due)
        while side in inlets and (left_s := pushed + 0.8 * slot_s - pylsl.local_clock()) > 0:
            _, stamp = inlets[side].pull_sample(left_s)
            if stamp is not None and abs(stamp - due) < 0.5 / info.sfreq:
                delays[side].append(1e6 * (pylsl.local_clock() - pushed))
                break
        else:
            # Too late for its slot counts as the slot's length, once the loop is under way.
            delays[side] += [0.8e6 * slot_s] * bool(delays[side])
    return [times[-n_packets:] for times in delays]


def bench_latency(n_packets: int = 800) -> list[dict[str, Any]]:
    """22 channels at 512 Hz, with our side also gating and recording. Stays on this computer."""
    config, runs, _ = simulated_rig(Config(recipe="paper"), 1)
    names = [f"bench-{uuid.uuid4().hex[:8]}" for _ in range(1 + len(_RIVALS))]
    participant = SimulatedPerson(config.changed("simulator", blinks_per_min=0.0).simulator, 1)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        train(runs, config).save(folder / "decoder.npz")
        (folder / "lsl.cfg").write_text(liblsl.configuration("machine") or "")
        environment = {**os.environ, "LSLAPICFG": str(folder / "lsl.cfg")}
        for command in _commands(names, folder):
            process = stack.enter_context(
                subprocess.Popen(
                    command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
                )
            )
            stack.callback(process.kill)
        ours, *rivals = _measure(liblsl.load("machine"), names, participant, n_packets)
    return [
        comparison(
            f"LSL to LSL, {what}", np.quantile(ours, share), rival, np.quantile(theirs, share)
        )
        for what, share in (("median", 0.5), ("p99", 0.99))
        for rival, theirs in zip(_RIVALS.values(), rivals, strict=True)
    ]
