"""Set up a private environment in ``.venv``, then run the demo, the checks or any command.

    python scripts/bootstrap.py demo [FLAGS]    any bci-online command works here
    python scripts/bootstrap.py test [FLAGS]    ruff, mypy, import rules and the quick tests
    python scripts/bootstrap.py test --slow     the long simulations and real-time scenes

Needs nothing but Python. The set-up is repeated only when ``pyproject.toml`` changes.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENV = ROOT / ".venv"
BIN = ENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(BIN / "python")
COMPILE = "from tests.helpers import compile_kernels; compile_kernels()"


def install(extras: str) -> None:
    """Install the project as editable, with extras such as ``[dev]``, unless that is done."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENV / f"installed{extras}.txt"
    if stamp.is_file() and stamp.read_text() == digest:
        return
    print(f"Setting up {ENV}. This takes a minute or two, once.", file=sys.stderr, flush=True)
    if not (BIN / ("pip.exe" if os.name == "nt" else "pip")).exists():
        venv.create(ENV, with_pip=True, symlinks=os.name != "nt")
    run(
        PYTHON,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--prefer-binary",
        "--no-compile",
        "--editable",
        f".{extras}",
    )
    stamp.write_text(digest)


def run(*command: str, cwd: Path | None = ROOT) -> None:
    """Run a command, and exit as it did if it fails."""
    with subprocess.Popen(command, cwd=cwd) as process:
        while process.returncode is None:
            try:
                process.wait()
            except KeyboardInterrupt:
                continue  # it got the Ctrl-C too, and needs time to close its recording
    if process.returncode:
        sys.exit(process.returncode)


def test(pytest_arguments: list[str], slow: bool) -> None:
    """Run the static checks and the quick tests or, with ``slow``, only the slow tests."""
    # The kernels compile meanwhile, once, and not in each of the test processes.
    with subprocess.Popen([PYTHON, "-c", COMPILE], cwd=ROOT):
        if not slow:
            run(PYTHON, "-m", "ruff", "check", ".")
            run(PYTHON, "-m", "ruff", "format", "--check", ".")
            run(PYTHON, "-m", "mypy")
            run(str(BIN / "lint-imports"))
    selection = ["-m", "slow"] if slow else []
    run(PYTHON, "-m", "pytest", "-n", "3", "--dist", "worksteal", *selection, *pytest_arguments)


def main(arguments: list[str]) -> None:
    """Run the checks if the first argument is ``test``, and otherwise that bci-online command."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"bci-online needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")
    # Modules are compiled when first used, not when installed, so their bytecode must be kept.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    if arguments[:1] != ["test"]:
        install("")
        run(PYTHON, "-P", "-m", "bci_online", *(arguments or ["--help"]), cwd=None)
        return
    install("[dev]")
    test([argument for argument in arguments[1:] if argument != "--slow"], "--slow" in arguments)


if __name__ == "__main__":
    main(sys.argv[1:])
