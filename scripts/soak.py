"""Run a long feedback run in real time under load, and check that nothing is lost or late.

    python scripts/soak.py [MINUTES]

The run lasts 20 minutes by default. It reads 64 simulated channels over LSL, shows the
participant's and the operator's windows, and records a second stream too, while another process
keeps one core busy. Triggers go to a local UDP port and, except on Windows, to a pseudo-terminal.

It needs a display. It exits with 1 if a sample is lost, if a decision takes longer than one packet
(the 62.5 ms between decisions), or if replaying the recording gives other decisions.
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import uuid
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import bci_online as bci
from bci_online import head
from bci_online.dsp.packets import PACKETS_PER_S

COMMAND = [sys.executable, "-m", "bci_online"]
THIS_COMPUTER_ONLY = ["--lsl-scope", "machine"]
TRIAL_S = 13.5
"""The length of a trial that times out, from its fixation cross to the end of its rest."""


def _listen_for_triggers(stack: ExitStack) -> list[str]:
    """Open receivers for the triggers, and return the settings that send triggers to them."""
    # Nothing reads from them, since the system's buffers have room for a whole run.
    listener = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
    listener.bind(("127.0.0.1", 0))
    settings = [f"triggers.udp={listener.getsockname()[1]}"]
    if sys.platform != "win32":
        ours, theirs = os.openpty()
        stack.callback(os.close, ours)
        stack.callback(os.close, theirs)
        settings.append(f"triggers.serial={os.ttyname(theirs)}")
    return settings


def record(folder: Path, minutes: float) -> Path:
    """Calibrate the simulated participant, then record one long feedback run under load.

    Parameters
    ----------
    folder : Path
        Where the decoder and the recordings are written.
    minutes : float
        The length of the feedback run. It is known in advance because every trial times out.

    Returns
    -------
    Path
        The recording of the feedback run.
    """
    sites = ",".join(head.choose_cap(64))
    name = f"soak-{uuid.uuid4().hex[:8]}"
    one_run = ["--out", str(folder), "--runs", "1"]
    calibrate = ["calibrate", "--source", "sim", "--fast", "--channels", sites, *one_run]
    subprocess.run([*COMMAND, *calibrate, "--set", f"simulator.channels={sites}"], check=True)

    online = ["online", "--source", f"lsl:{name}", "--decoder", str(folder / "decoder.npz")]
    online += [*one_run, *THIS_COMPUTER_ONLY, "--trials", str(round(minutes * 60 / TRIAL_S))]
    simulate = [*COMMAND, "simulate", *THIS_COMPUTER_ONLY]
    with ExitStack() as stack:
        for setting in (
            "display.operator=true",
            "feedback.threshold=0.9999",
            "protocol.rest_jitter_s=0",
            "lsl.timeout_s=60",
            f"record.streams={name}-other",
            *_listen_for_triggers(stack),
        ):
            online += ["--set", setting]
        for command in (
            [*simulate, "--name", name, "--channels", sites],
            [*simulate, "--name", f"{name}-other", "--channels", "C3,C4"],
            [sys.executable, "-c", "while True: pass"],
        ):
            process = stack.enter_context(subprocess.Popen(command))
            stack.callback(process.kill)
        subprocess.run([*COMMAND, *online], check=True)
    return folder / "feedback_run-01.xdf"


def evaluate(path: Path) -> bool:
    """Print the figures of a recorded run as JSON, and return whether the run passes."""
    recording = bci.read_recording(path)
    assert recording.log is not None and recording.log.ending and recording.timestamps is not None
    sfreq, log = recording.info.sfreq, recording.log
    # The simulator derives its timestamps from its sample count, so they say how many it sent.
    n_sent = round(np.ptp(recording.timestamps) * sfreq) + 1

    # Each decision has its packet's last sample, and two times that belong to the read that
    # brought the packet: the age of the newest sample on arrival, and the time to process it.
    ends = log.outputs[:, 0]
    age_s, compute_s = log.outputs[:, -2:].T
    # Where one read brought several packets, the earlier ones are older than that newest sample.
    read_number = np.cumsum(np.diff(compute_s, prepend=-1) != 0)
    last_end_of_read = ends[np.searchsorted(read_number, read_number, side="right") - 1]
    delays_ms = 1000 * (age_s + compute_s + (last_end_of_read - ends) / sfreq)
    median_ms, p99_ms, max_ms = np.quantile(delays_ms, (0.5, 0.99, 1)).tolist()
    slowest = delays_ms.argmax()

    verified = subprocess.run([*COMMAND, "replay", str(path), "--verify"]).returncode == 0
    figures = {
        "minutes": len(recording.samples) / sfreq / 60,
        "samples_lost": n_sent - len(recording.samples),
        "decisions": len(delays_ms),
        "late_decisions": int((delays_ms > 1000 / PACKETS_PER_S).sum()),
        "sample_to_decision_ms": {"median": median_ms, "p99": p99_ms, "max": max_ms},
        "slowest": {
            "at_s": ends[slowest] / sfreq,
            "until_read_ms": delays_ms[slowest] - 1000 * compute_s[slowest],
            "record_and_decide_ms": 1000 * compute_s[slowest],
        },
        "sample_to_frame_s": log.entries("end")[0]["frame_age_s"],
        "other_streams": log.entries("stream"),
        "notices": [entry["text"] for entry in log.entries("notice")],
        "verified": verified,
    }
    print(json.dumps(figures, indent=1))
    return verified and not figures["samples_lost"] and not figures["late_decisions"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        passed = evaluate(record(Path(scratch), float(sys.argv[1]) if sys.argv[1:] else 20))
    sys.exit(0 if passed else 1)
