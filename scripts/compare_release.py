"""Whole commands beside release 2656e59, which is installed into an environment of its own.

    python scripts/compare_release.py [--release FOLDER] [--openbci SUBJECT_FOLDER]

Needs git and, unless FOLDER already holds that environment, the package index. The sides take
turns, and each one's quicker of two counts. Peak memory is that of the largest process, and
is not measured on Windows.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
RELEASE, REPEATS = "2656e59", 2
OPENBCI = ["--classes", "right=OVTK_GDF_Right,rest=OVTK_GDF_Tongue", "--task", "0:4"]


def released_python(folder: Path) -> str:
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
        subprocess.run(
            [python, "-m", "pip", "install", "-q", f"git+{ROOT.as_uri()}@{RELEASE}"], check=True
        )
    return str(python)


def run(python: str, arguments: list[object], folder: Path) -> tuple[float, float]:
    """Seconds, and the peak memory in MB."""
    command, started = [python, "-m", "bci_online", *map(str, arguments)], time.perf_counter()
    with (folder / "out.txt").open("wb") as out, (folder / "err.txt").open("wb") as err:
        process, megabytes = subprocess.Popen(command, cwd=folder, stdout=out, stderr=err), np.nan
        if sys.platform != "win32":
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    if process.wait():
        sys.exit((folder / "err.txt").read_text(errors="replace"))
    return time.perf_counter() - started, megabytes


def difference(pythons: list[str], runs: list[Path], folder: Path) -> float:
    """The largest between the two sides' decoders and held-out scores, for the recipe ``paper``."""
    sides = []
    for python in pythons:
        run(python, ["train", *runs, "--recipe", "paper", "--out", "paper.npz", "--json"], folder)
        kappa = json.loads((folder / "out.txt").read_bytes())["kappa"]
        with np.load(folder / "paper.npz") as file:
            sides.append([file["reference_0"], file["classifier_means"], np.array(kappa)])
    return max(np.abs(a - b).max() / np.abs(a).max() for a, b in zip(*sides, strict=True))


def main(release: Path | None, openbci: Path | None) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pythons = [released_python(release or folder / "release"), sys.executable]
        session = [
            "session",
            "--source",
            "sim",
            "--fast",
            "--seed",
            1,
            "--subject",
            "P01",
            "--out",
            ".",
        ]
        run(pythons[0], session, folder)
        visit = folder / "sub-P01" / "ses-01"
        runs = sorted(visit.glob("*calibration*.xdf"))
        commands: dict[str, list[object]] = {
            "train --recipe auto": ["train", *runs, "--recipe", "auto", "--out", "d.npz"],
            "train": ["train", *runs, "--out", "d.npz"],
            "report": ["report", visit],
            "info": ["info", next(visit.glob("*.npz"))],
        }
        if openbci:
            commands["evaluate"] = [
                "evaluate",
                openbci.resolve(),
                "--recipes",
                "paper,auto",
                *OPENBCI,
            ]
        print("| Command | Release | Now | Ratio | Memory, release | Now |")
        for title, arguments in commands.items():
            turns = [[run(python, arguments, folder) for python in pythons] for _ in range(REPEATS)]
            (then_s, then_mb), (now_s, now_mb) = np.min(turns, axis=0)
            times = f"{then_s:.1f} s | {now_s:.1f} s | {then_s / now_s:.1f}×"
            print(f"| `{title}` | {times} | {then_mb:.0f} MB | {now_mb:.0f} MB |", flush=True)
        print(f"Results of paper differ by {difference(pythons, runs, folder):.0e}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path)
    parser.add_argument("--openbci", type=Path)
    main(**vars(parser.parse_args()))
