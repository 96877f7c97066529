"""Check that every dependency has a wheel for Windows and for both kinds of Mac.

    python scripts/check_wheels.py [PYTHON_VERSION...]

The README's commands tell pip to prefer a wheel to a newer release that has none, and so does the
``pip download --platform`` used here. A plain ``pip install .`` would try to build that newer
release instead. For the package's own dependencies, the versions found are therefore also compared
with those that pip takes on this computer. This needs the package index.
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import parse_wheel_filename

ROOT = Path(__file__).resolve().parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
SYSTEMS = {
    "Windows": ("win32", "AMD64", "win_amd64"),
    "Intel Mac": ("darwin", "x86_64", "macosx_13_0_x86_64"),
    "Apple silicon": ("darwin", "arm64", "macosx_13_0_arm64"),
}
"""For each system: ``sys_platform``, ``platform_machine`` and the platform tag of its wheels."""


def _requirements_on(environment: dict[str, str], lines: list[str]) -> list[str]:
    """Keep the requirements whose markers hold on another system, and expand our own extras."""
    # pip would evaluate the markers for this computer, whatever --platform says.
    applicable = []
    for requirement in map(Requirement, lines):
        if requirement.name == PROJECT["name"]:
            for extra in requirement.extras:
                applicable += _requirements_on(environment, PROJECT["optional-dependencies"][extra])
        elif requirement.marker is None or requirement.marker.evaluate(environment):
            applicable.append(f"{requirement.name}{requirement.specifier}")
    return applicable


def _wheel_versions(requirements: list[str], python: str, platforms: list[str]) -> dict[str, str]:
    """Return the version that pip takes of each package; raise ``LookupError`` if one has none."""
    with tempfile.TemporaryDirectory() as folder:
        flags = [f"--platform={tag}" for tag in platforms] + [f"--python-version={python}"]
        pip = [sys.executable, "-m", "pip", "download", "-q", "--only-binary=:all:", "-d", folder]
        done = subprocess.run([*pip, *flags, *requirements], capture_output=True, text=True)
        if done.returncode:
            raise LookupError(done.stderr[done.stderr.rfind("ERROR") :].strip())
        wheels = (parse_wheel_filename(path.name) for path in Path(folder).iterdir())
        return {name: str(version) for name, version, *_ in wheels}


def _problems_on(system: tuple[str, str, str], python: str) -> list[str]:
    """Describe each package that lacks a wheel on one of ``SYSTEMS``, or has only an older one."""
    platform, machine, wheel_tag = system
    environment = {"sys_platform": platform, "platform_machine": machine, "python_version": python}
    to_run = _requirements_on(environment, PROJECT["dependencies"])
    to_develop = _requirements_on(environment, ["bci-online[dev]"])
    try:
        there = _wheel_versions(to_run + to_develop, python, [wheel_tag])
        here = _wheel_versions(to_run, python, [])
    except LookupError as error:
        return [str(error)]
    return [
        f"{name} has a wheel of {there[name]}, but pip would take {version}"
        for name, version in here.items()
        if name in there and there[name] != version
    ]


def main(pythons: list[str]) -> None:
    """Print a line for each system and Python version, and exit with 1 if any has a problem."""
    failed = False
    for python in pythons:
        for name, system in SYSTEMS.items():
            problems = _problems_on(system, python)
            outcome = "; ".join(problems) if problems else "all wheels"
            print(f"{name}, Python {python}: {outcome}", flush=True)
            if problems:
                failed = True
    sys.exit(1 if failed else 0)


if __name__ == "__main__":
    main(sys.argv[1:] or ["3.11", "3.13"])
