"""Times whole commands beside an earlier commit, on simulated signal.

    python scripts/compare_release.py [waits] [--commit COMMIT] [--openbci SUBJECT_FOLDER]
    python scripts/compare_release.py first-start [--commit COMMIT]

``waits`` times the commands that a user waits for, with compiled code in the caches.
``first-start`` times ``online --decoder population --fast`` with empty caches, and then again.

The commit is exported with git, and both sides run on this environment's libraries. They take
turns, and each side's quickest turn counts. Peak memory is that of the largest process. Neither it
nor processor time is measured on Windows.
"""

import argparse
import compileall
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "836847f"
SIMULATED = ["--source", "sim", "--fast", "--seed", "1"]
OPENBCI = ["--classes", "right=OVTK_GDF_Right,rest=OVTK_GDF_Tongue", "--task", "0:4"]
"""What the events of the OpenBCI recordings mean."""


@dataclass(frozen=True)
class Cost:
    """What one command took."""

    seconds: float
    """By the clock."""
    processor_s: float
    """On all cores together, with the processes that it started."""
    megabytes: float
    """The peak memory of the largest of those processes."""


def measure(command: Sequence[object], folder: Path, environment: Mapping[str, str]) -> Cost:
    """Run a command, and exit with its error message if it fails.

    Parameters
    ----------
    command : sequence
        The program and its arguments.
    folder : Path
        The working directory. The command's output is left there, in out.txt and err.txt.
    environment : mapping
        Its environment variables.

    Returns
    -------
    Cost
        Its time and memory.
    """
    processor_s = megabytes = np.nan
    started = time.perf_counter()
    with (folder / "out.txt").open("wb") as out, (folder / "err.txt").open("wb") as err:
        words = [str(word) for word in command]
        process = subprocess.Popen(words, cwd=folder, env=environment, stdout=out, stderr=err)
        if sys.platform != "win32":
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            processor_s = usage.ru_utime + usage.ru_stime
            megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    if process.wait():
        sys.exit((folder / "err.txt").read_text(errors="replace"))
    return Cost(time.perf_counter() - started, processor_s, megabytes)


def run(python: str, arguments: Sequence[object], folder: Path) -> tuple[float, float]:
    """Run ``bci-online`` as it is installed.

    Parameters
    ----------
    python : str
        The interpreter.
    arguments : sequence
        The command and its flags.
    folder : Path
        The working directory.

    Returns
    -------
    seconds, megabytes : float
        Its time by the clock, and its peak memory.
    """
    cost = measure([python, "-m", "bci_online", *arguments], folder, os.environ)
    return cost.seconds, cost.megabytes


def run_from(checkout: Path, arguments: Sequence[object], folder: Path, **variables: str) -> Cost:
    """Run ``python -m ARGUMENTS`` in ``folder``, with a checkout's code and further variables."""
    environment = {**os.environ, "PYTHONPATH": str(checkout), **variables}
    return measure([sys.executable, "-m", *arguments], folder, environment)


def export(commit: str, folder: Path) -> Path:
    """Write the files of a commit into ``folder``, and return where they are."""
    archive, checkout = folder / "release.zip", folder / "release"
    subprocess.run(["git", "archive", "--output", str(archive), commit], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, checkout)
    return checkout


def print_header(commit: str) -> None:
    """Print the head of a Markdown table."""
    sides = f"{commit} | This checkout"
    print(f"| Command | {sides} | Ratio | Processor: {sides} | Memory: {sides} |")
    print("|---" * 8 + "|")


def print_row(title: str, turns: Sequence[Sequence[Cost]]) -> None:
    """Print each side's quickest turn, given every turn's costs with the release's first."""
    old, new = (min(side, key=lambda cost: cost.seconds) for side in zip(*turns, strict=True))
    cells = [
        title,
        f"{old.seconds:.1f} s",
        f"{new.seconds:.1f} s",
        f"{old.seconds / new.seconds:.2f}×",
        f"{old.processor_s:.1f} s",
        f"{new.processor_s:.1f} s",
        f"{old.megabytes:.0f} MB",
        f"{new.megabytes:.0f} MB",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


def first_and_later_start(checkout: Path, folder: Path) -> tuple[Cost, Cost]:
    """Time feedback runs without calibration with empty caches, and then with filled ones."""
    scratch = Path(tempfile.mkdtemp(dir=folder))
    if checkout != ROOT:
        # Up to version 0.2.0, filter designs are kept inside the package.
        shutil.rmtree(checkout / "bci_online/dsp/__pycache__/filters", ignore_errors=True)
    caches = dict.fromkeys(("NUMBA_CACHE_DIR", "BCI_ONLINE_CACHE_DIR"), str(scratch / "cache"))
    online = ["bci_online", "online", "--decoder", "population", *SIMULATED, "--out"]
    first = run_from(checkout, [*online, "first"], scratch, **caches)
    later = run_from(checkout, [*online, "later"], scratch, **caches)
    return first, later


def compare_first_start(checkouts: Sequence[Path], folder: Path, n_turns: int) -> None:
    """Print the rows for a first start and for a later one."""
    turns = [[first_and_later_start(side, folder) for side in checkouts] for _ in range(n_turns)]
    for index, title in enumerate(("First start", "Later start")):
        print_row(title, [[starts[index] for starts in turn] for turn in turns])


def largest_difference(checkouts: Sequence[Path], runs: Sequence[Path], folder: Path) -> float:
    """Return how far the two sides' decoders and scores for ``paper`` differ, relatively."""
    train = ["bci_online", "train", *runs, "--recipe", "paper", "--out", "paper.npz", "--json"]
    sides = []
    for checkout in checkouts:
        run_from(checkout, train, folder)
        kappa = json.loads((folder / "out.txt").read_bytes())["kappa"]
        with np.load(folder / "paper.npz") as file:
            sides.append([file["reference_0"], file["classifier_means"], np.array(kappa)])
    return max(np.abs(old - new).max() / np.abs(old).max() for old, new in zip(*sides, strict=True))


def compare_waits(
    checkouts: Sequence[Path], folder: Path, n_turns: int, openbci: Path | None
) -> None:
    """Record a visit with the release, and print a row for each command that works on it."""
    session = ["bci_online", "session", *SIMULATED, "--subject", "P01", "--out", "."]
    run_from(checkouts[0], session, folder)
    visit = folder / "sub-P01" / "ses-01"
    runs = sorted(visit.glob("*calibration*.xdf"))
    commands: dict[str, list[object]] = {
        "train --recipe auto": ["train", *runs, "--recipe", "auto", "--out", "decoder.npz"],
        "train": ["train", *runs, "--out", "decoder.npz"],
        "report": ["report", visit],
        "info": ["info", next(visit.glob("*.npz"))],
    }
    if openbci is not None:
        commands["evaluate"] = ["evaluate", openbci.resolve(), "--recipes", "paper,auto", *OPENBCI]
    for title, arguments in commands.items():
        turns = [
            [run_from(side, ["bci_online", *arguments], folder) for side in checkouts]
            for _ in range(n_turns)
        ]
        print_row(f"`{title}`", turns)
    print(f"\nResults of paper differ by {largest_difference(checkouts, runs, folder):.0e}.")
    for name, checkout in zip(("the release", "this checkout"), checkouts, strict=True):
        if (checkout / "scripts" / "measure_training.py").exists():
            run_from(checkout, ["scripts.measure_training", "retraining"], folder)
            print(f"\nRetraining, {name}:\n{(folder / 'out.txt').read_text(errors='replace')}")


def main() -> None:
    """Parse the arguments and print the comparison."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("mode", nargs="?", choices=("waits", "first-start"), default="waits")
    parser.add_argument("--commit", default=RELEASE, help=f"what to compare with ({RELEASE})")
    parser.add_argument("--openbci", type=Path, help="one person's recordings, to time evaluate")
    parser.add_argument("--turns", type=int, default=3, help="how often each side runs (3)")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        checkouts = [export(options.commit, folder), ROOT]
        for checkout in checkouts:
            compileall.compile_dir(checkout / "bci_online", quiet=1)  # as pip does on installing
        print_header(options.commit)
        if options.mode == "first-start":
            compare_first_start(checkouts, folder, options.turns)
        else:
            compare_waits(checkouts, folder, options.turns, options.openbci)


if __name__ == "__main__":
    main()
