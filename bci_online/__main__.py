"""Runs the command line as ``python -m bci_online``."""

from bci_online.cli import main

main()
