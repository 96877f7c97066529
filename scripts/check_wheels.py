"""Do the README's two commands find a wheel of everything on Windows and on both Macs?

    python scripts/check_wheels.py [PYTHON_VERSION...]

Needs the package index. Those commands tell pip to prefer a wheel to a newer release without one,
which is also what ``pip download --platform`` does. A plain ``pip install .`` would not, so for the
product's own packages the releases are compared with those that it takes on this computer.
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


def requirements(lines: list[str], environment: dict[str, str]) -> list[str]:
    """Those that hold there. pip itself would judge the markers by this computer."""
    found = []
    for need in map(Requirement, lines):
        if need.name == PROJECT["name"]:
            extras = [x for extra in need.extras for x in PROJECT["optional-dependencies"][extra]]
            found += requirements(extras, environment)
        elif need.marker is None or need.marker.evaluate(environment):
            found.append(f"{need.name}{need.specifier}")
    return found


def download(needs: list[str], python: str, platforms: list[str]) -> dict[str, str]:
    """The release of each package that pip takes. Raises with pip's reason if there is none."""
    with tempfile.TemporaryDirectory() as folder:
        flags = [f"--platform={tag}" for tag in platforms] + [f"--python-version={python}"]
        pip = [sys.executable, "-m", "pip", "download", "-q", "--only-binary=:all:", "-d", folder]
        done = subprocess.run([*pip, *flags, *needs], capture_output=True, text=True)
        if done.returncode:
            raise LookupError(done.stderr[done.stderr.rfind("ERROR") :].strip())
        wheels = (parse_wheel_filename(path.name) for path in Path(folder).iterdir())
        return {name: str(version) for name, version, *_ in wheels}


def problems(python: str, system: tuple[str, str, str]) -> list[str]:
    markers = {"sys_platform": system[0], "platform_machine": system[1], "python_version": python}
    needs, more = (requirements(x, markers) for x in (PROJECT["dependencies"], ["bci-online[dev]"]))
    try:
        there, here = download(needs + more, python, [system[2]]), download(needs, python, [])
    except LookupError as error:
        return [str(error)]
    older = (name for name in here if there.get(name, here[name]) != here[name])
    return [
        f"{name} has a wheel of {there[name]}, but pip would take {here[name]}" for name in older
    ]


def main(pythons: list[str]) -> None:
    failed = False
    for python in pythons:
        for name, system in SYSTEMS.items():
            found = problems(python, system)
            print(f"{name}, Python {python}: {'; '.join(found) or 'all wheels'}", flush=True)
            failed |= bool(found)
    sys.exit(failed)


if __name__ == "__main__":
    main(sys.argv[1:] or ["3.11", "3.13"])
