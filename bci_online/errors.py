"""The errors that a user can expect to meet.

Each message says what was found and what to do. The command line prints it without a traceback.
"""

import sys


class BciError(Exception):
    """The work was tried and failed, because of a device, the disk or an unacceptable result.

    This is the base class of the package's other errors.

    Attributes
    ----------
    exit_code : int
        The status with which a command exits after such an error.
    """

    exit_code = 1


class InputError(BciError, ValueError):
    """A file, flag or setting cannot be used as given. A command then exits with status 2."""

    exit_code = 2


class SourceError(BciError):
    """A stream or board cannot be found, opened or read."""


def missing_extra(need: str, *packages: str) -> InputError:
    """Make the error for optional packages that are not installed.

    The install command names the packages themselves rather than an extra of bci-online, so it
    works however bci-online was installed.

    Parameters
    ----------
    need : str
        What needs the packages, such as a flag. It opens the message.
    *packages : str
        The names under which pip knows the missing packages.

    Returns
    -------
    InputError
        The error, for the caller to raise.
    """
    return InputError(
        f"{need} needs {' and '.join(packages)}. Install that with:\n"
        f'  "{sys.executable}" -m pip install {" ".join(packages)}'
    )
