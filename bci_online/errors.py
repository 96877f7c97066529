"""The errors a user is expected to meet. Each says what was found and what to do."""


class BciError(Exception):
    """The work was tried and failed: a device, the disk, or a result found wanting."""

    exit_code = 1


class InputError(BciError, ValueError):
    """A file, flag or setting cannot be used as given."""

    exit_code = 2


class SourceError(BciError):
    """A stream or board cannot be found, opened or read."""


def missing_extra(need: str, extra: str) -> InputError:
    """The error for an optional dependency that is not installed."""
    return InputError(
        f"{need} needs the '{extra}' extra. In the project's folder run:\n"
        f'  python -m pip install ".[{extra}]"'
    )
