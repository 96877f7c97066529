"""Install the committed project into clean environments, and run the demo outside the checkout.

    python scripts/check_install.py

It tries a built wheel and a local git URL. That takes a few minutes and needs the package index.
"""

import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def check_install(folder: Path, requirement: str) -> None:
    """Install one requirement into a new environment in ``folder`` and run the demo there."""
    venv.create(folder, with_pip=True)
    programs = folder / ("Scripts" if os.name == "nt" else "bin")
    pip = [str(programs / "python"), "-m", "pip", "install", "--quiet"]
    # The newest setuptools has no pkg_resources, which BrainFlow needs on Python 3.11.
    subprocess.run([*pip, "--upgrade", "setuptools"], check=True)
    subprocess.run([*pip, requirement], check=True)

    def run_for_json(*arguments: str) -> dict:
        command = [str(programs / "bci-online"), *arguments, "--json"]
        return json.loads(subprocess.check_output(command, cwd=folder))

    commands = run_for_json("demo", "--headless", "--fast", "--seed", "0")["commands"]
    boards = run_for_json("sources", "--lsl-scope", "machine")["brainflow"]
    if commands["hits"] <= commands["misses"] or not boards:
        sys.exit(f"{requirement}: commands {commands}, {len(boards)} BrainFlow boards")
    print(f"OK {requirement}: {commands['hits']} hits, {len(boards)} BrainFlow boards")


def main() -> None:
    """Check an install from a freshly built wheel, and one from the repository's git URL."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        build = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", name]
        subprocess.run([*build, str(ROOT)], check=True)
        check_install(folder / "wheel", str(next(folder.glob("*.whl"))))
        check_install(folder / "git", f"git+{ROOT.as_uri()}")


if __name__ == "__main__":
    main()
