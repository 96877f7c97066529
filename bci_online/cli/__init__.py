"""The ``bci-online`` command: argument parsing and printing.

Commands import what they need when they run, so that ``--help`` loads no numerical library.
"""

from bci_online.cli import (
    analysing,
    checking,
    cued_runs,
    inspecting,
    offline,
    publishing,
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
    "uncued_runs",
    "visits",
]
