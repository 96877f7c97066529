"""Twenty minutes in real time: 64 channels over LSL, both windows, recording, and a busy core.

    python scripts/soak.py [MINUTES]

A second stream is recorded, and triggers go to a local UDP port and, but on Windows, to a
pseudo-terminal. Needs a display. Exits 1 if a sample is lost, a decision is later than one
packet, or the recording does not verify.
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
LOCAL = ["--lsl-scope", "machine"]


def listen_for_triggers(stack: ExitStack) -> list[str]:
    """The settings that lead to them. What they get is never read; the buffers have room."""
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
    """One long feedback run, which times out in every trial and so has a known length."""
    sites, name = ",".join(head.cap(64)), f"soak-{uuid.uuid4().hex[:8]}"
    common = ["--out", str(folder), "--runs", "1"]
    calibrate = ["calibrate", "--source", "sim", "--fast", "--channels", sites, *common]
    subprocess.run([*COMMAND, *calibrate, "--set", f"simulator.channels={sites}"], check=True)
    settings = [
        "display.operator=true",
        "feedback.threshold=0.9999",
        "protocol.rest_jitter_s=0",
        "lsl.timeout_s=60",
    ]
    online = [
        "online",
        "--source",
        f"lsl:{name}",
        "--decoder",
        str(folder / "decoder.npz"),
        *common,
        *LOCAL,
    ]
    with ExitStack() as stack:
        settings += [f"record.streams={name}-other", *listen_for_triggers(stack)]
        online += ["--trials", str(round(minutes * 60 / 13.5))]
        online += [x for setting in settings for x in ("--set", setting)]
        for helper in (
            [*COMMAND, "simulate", "--name", name, "--channels", sites, *LOCAL],
            [*COMMAND, "simulate", "--name", f"{name}-other", "--channels", "C3,C4", *LOCAL],
            [sys.executable, "-c", "while True: pass"],
        ):
            stack.callback(stack.enter_context(subprocess.Popen(helper)).kill)
        subprocess.run([*COMMAND, *online], check=True)
    return folder / "feedback_run-01.xdf"


def judge(path: Path) -> bool:
    """Print the figures, and say whether they pass."""
    recording = bci.read_recording(path)
    assert recording.log is not None and recording.log.ending and recording.timestamps is not None
    sfreq, log = recording.info.sfreq, recording.log
    # The sender stamps by its sample count, so the stamps say how many samples it sent.
    sent = round(np.ptp(recording.timestamps) * sfreq) + 1
    # Where one read brought several packets, the earlier ones are older than its last sample.
    ends, (age_s, compute_s) = log.outputs[:, 0], log.outputs[:, -2:].T
    read = np.cumsum(np.diff(compute_s, prepend=-1) != 0)
    newest = ends[np.searchsorted(read, read, side="right") - 1]
    delays_ms = 1000 * (age_s + compute_s + (newest - ends) / sfreq)
    worst = delays_ms.argmax()
    verified = subprocess.run([*COMMAND, "replay", str(path), "--verify"]).returncode == 0
    figures = {
        "minutes": len(recording.samples) / sfreq / 60,
        "samples_lost": sent - len(recording.samples),
        "decisions": len(delays_ms),
        "late_decisions": int((delays_ms > 1000 / PACKETS_PER_S).sum()),
        "sample_to_decision_ms": dict(
            zip(
                ("median", "p99", "max"),
                np.quantile(delays_ms, (0.5, 0.99, 1)).tolist(),
                strict=True,
            )
        ),
        "slowest": {
            "at_s": ends[worst] / sfreq,
            "until_read_ms": delays_ms[worst] - 1000 * compute_s[worst],
            "record_and_decide_ms": 1000 * compute_s[worst],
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
        sys.exit(not judge(record(Path(scratch), float(sys.argv[1]) if sys.argv[1:] else 20)))
