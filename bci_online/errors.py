"""The errors a user is expected to meet. Each says what was found and what to do."""

import sys


class BciError(Exception):
    """The work was tried and failed: a device, the disk, or a result found wanting."""

    exit_code = 1


class InputError(BciError, ValueError):
    """A file, flag or setting cannot be used as given."""

    exit_code = 2


class SourceError(BciError):
    """A stream or board cannot be found, opened or read."""


def missing_extra(need: str, *packages: str) -> InputError:
    """The error for optional packages. Naming them suits any way that ours was installed."""
    return InputError(
        f"{need} needs {' and '.join(packages)}. Install that with:\n"
        f'  "{sys.executable}" -m pip install {" ".join(packages)}'
    )
