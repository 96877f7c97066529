"""The ``bci-online`` command: argument parsing and printing.

Commands import what they need when they run, so that ``--help`` loads no numerical library.
"""

from bci_online.cli import analysing, checking, inspecting, publishing, running, training, visits
from bci_online.cli.app import app, main

__all__ = [
    "analysing",
    "app",
    "checking",
    "inspecting",
    "main",
    "publishing",
    "running",
    "training",
    "visits",
]
