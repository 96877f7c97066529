"""Compiles numerical functions (kernels) in a second process, which leaves them in the cache.

Numba compiles one function at a time in each process, so only another process can use a second
core. Nothing depends on its success: whatever it fails to store is compiled on first use as usual.

This file is also that process's script, and so imports only the standard library at its top.
"""

import contextlib
import gc
import importlib
import importlib.util
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[2]
_TIMEOUT_S = 120.0
"""The job takes seconds. A process that needs this long is taken to be stuck."""
_HEARTBEAT_S = 0.2


class SecondProcess:
    """Runs a job in another Python process, at most once. The caller must ``close`` it.

    Parameters
    ----------
    job : callable
        A module-level function of this package, without arguments, that calls the kernels.
    """

    def __init__(self, job: Callable[[], None]) -> None:
        self._job = job
        self._process: subprocess.Popen[bytes] | None = None
        self._may_start = _usable_cores() > 1 and not getattr(sys, "frozen", False)

    @property
    def running(self) -> bool:
        """Whether the process has been started and has not ended."""
        return self._process is not None and self._process.poll() is None

    def start(self) -> None:
        """Start the process, unless there is only one core or it was started or closed before."""
        if not self._may_start:
            return
        self._may_start = False
        # A user's random.py must not be run in place of Python's. With -P and this search path,
        # neither the working directory nor the script's folder is searched for modules.
        command = [sys.executable, "-P", __file__, self._job.__module__, self._job.__name__]
        with contextlib.suppress(OSError, ValueError):
            search_path = [
                entry for entry in sys.path if Path(entry).resolve() != Path.cwd().resolve()
            ]
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, search_path))},
            )

    def finish(self) -> None:
        """Wait until the job is done, if it was started, and then close."""
        if self._process is not None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_TIMEOUT_S)
        self.close()

    def close(self) -> None:
        """End the process if it is running, and start none afterwards."""
        self._may_start = False
        if self._process is not None:
            with self._process:
                self._process.kill()
            self._process = None


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _exit_with_parent() -> None:
    """Write to the parent's pipe until that fails, as it does however the parent ends."""
    with contextlib.suppress(OSError):
        while True:
            os.write(sys.stdout.fileno(), b".")
            time.sleep(_HEARTBEAT_S)
    os._exit(1)


def _run_job(module: str, function: str) -> None:
    """Run the job, with the very copy of the package that this file belongs to."""
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    gc.disable()  # The process is short-lived, and compiling makes many objects to go through.
    spec = importlib.util.spec_from_file_location(_PACKAGE.name, _PACKAGE / "__init__.py")
    assert spec is not None and spec.loader is not None
    sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[spec.name])
    getattr(importlib.import_module(module), function)()
    os._exit(0)  # The parent is waiting, and tearing down the compiler takes time.


if __name__ == "__main__":
    _run_job(*sys.argv[1:])
