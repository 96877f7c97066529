"""The ``bci-online`` command: argument parsing and printing.

``app`` holds the application and its handling of errors. ``options``, ``opening``, ``printing``,
``reporting`` and ``results`` are shared by the commands. Each other module defines a few commands,
which are registered by being imported here. A command's docstring is its ``--help`` text.

Commands import what they need when they run, so that ``--help`` loads no numerical library.
"""

from bci_online.cli import (
    analysing,
    checking,
    cued_runs,
    inspecting,
    offline,
    publishing,
    session,
    start,
    study,
    study_edits,
    uncued_runs,
    visits,
)
from bci_online.cli.app import app, main

__all__ = [
    "analysing",
    "app",
    "checking",
    "cued_runs",
    "inspecting",
    "main",
    "offline",
    "publishing",
    "session",
    "start",
    "study",
    "study_edits",
    "uncued_runs",
    "visits",
]
