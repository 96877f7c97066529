"""Run the tests with every dependency at the lowest release that ``pyproject.toml`` allows.

    python scripts/check_minimum.py FOLDER [PYTEST_FLAGS]

A virtual environment is made in FOLDER. Run this with the oldest Python that the project supports.
It needs the package index.
"""

import os
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main(folder: Path, flags: list[str]) -> None:
    """Make the environment in ``folder``, run pytest with ``flags``, and exit with its status."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins = [line.replace(">=", "==") for line in project["dependencies"] if ">=" in line]
    venv.create(folder, with_pip=True)
    python = str(folder / ("Scripts" if os.name == "nt" else "bin") / "python")
    install = [python, "-m", "pip", "install", "--quiet", "--no-compile", "--editable", ".[dev]"]
    subprocess.run([*install, *pins], cwd=ROOT, check=True)
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "kernels")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # nothing was compiled when installing
    sys.exit(subprocess.run([python, "-m", "pytest", *flags], cwd=ROOT, env=environment).returncode)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2:])
