"""Runs a ``bci-online`` command in a process of its own, and words it for the system's shell."""

import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

_PACKAGE_PARENT = Path(__file__).parents[3]


def flag(name: str, value: object) -> list[str]:
    """Return a flag with its value, which may start with a dash, or nothing if that is empty."""
    text = "" if value is None else str(value)
    if not text:
        return []
    return [f"{name}={text}"] if text.startswith("-") else [name, text]


def _quote_for_cmd(word: str) -> str:
    if re.fullmatch(r"[\w\-.:/\\=]+", word):
        return word
    # Backslashes count double before a quotation mark, and % is expanded even between two.
    parts = [re.sub(r'(\\+)("|$)', r"\1\1\2", part).replace('"', '""') for part in word.split("%")]
    return "^%".join(f'"{part}"' for part in parts)


def command_line(arguments: Sequence[str], *, windows: bool = os.name == "nt") -> str:
    """Word a command as one would type it, in Windows' Command Prompt or in a POSIX shell."""
    return " ".join(["bci-online", *map(_quote_for_cmd if windows else shlex.quote, arguments)])


def program(arguments: Sequence[str]) -> list[str]:
    """Return what to execute. With ``-P``, Python imports nothing from the working directory."""
    return [sys.executable, "-P", "-m", "bci_online", *arguments, "--json"]


def _environment() -> dict[str, str]:
    environment = {**os.environ, "PYTHONIOENCODING": "utf-8"}
    if (_PACKAGE_PARENT / "pyproject.toml").is_file():  # a checkout, which may not be installed
        folders = [str(_PACKAGE_PARENT), os.environ.get("PYTHONPATH")]
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, folders))
    return environment


def _read_and_close(file: IO[bytes]) -> str:
    with file:
        file.seek(0)
        return file.read().decode("utf-8", errors="replace").strip()


@dataclass(frozen=True)
class Outcome:
    """How a command ended: its exit code, its JSON result if any, and what it said besides."""

    exit_code: int
    result: dict[str, Any]
    said: str


class Job:
    """A running command, which outlives this program and its terminal.

    Parameters
    ----------
    arguments : sequence of str
        What follows ``bci-online``.
    """

    def __init__(self, arguments: Sequence[str]) -> None:
        # Files, unlike pipes, can still be written to when the window has been closed.
        self._stdout, self._stderr = (tempfile.TemporaryFile() for _ in range(2))  # noqa: SIM115
        try:
            self._process = subprocess.Popen(
                program(arguments),
                stdin=subprocess.DEVNULL,
                stdout=self._stdout,
                stderr=self._stderr,
                env=_environment(),
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except (OSError, ValueError):
            self.let_go()
            raise

    def poll(self) -> Outcome | None:
        """Return None while the command runs, and then its outcome, which can be had only once."""
        exit_code = self._process.poll()
        if exit_code is None:
            return None
        try:
            result = json.loads(_read_and_close(self._stdout))
        except ValueError:
            result = {}
        return Outcome(exit_code, result, _read_and_close(self._stderr))

    def let_go(self) -> None:
        """Stop following the command, and leave it running."""
        self._stdout.close()
        self._stderr.close()
