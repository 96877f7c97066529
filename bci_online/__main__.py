"""``python -m bci_online``"""

from bci_online.cli import main

main()
