"""Runs ``bci-online`` with keys pressed from stdin, and says on stdout what is on screen."""

import sys
import threading

from bci_online.cli import main
from bci_online.ui.windows import Windows, pygame


def announce(method, word):
    def announced(*args):
        print(word, flush=True)
        return method(*args)

    return announced


def press():
    for line in sys.stdin:
        for name in line.split():
            pygame.event.post(pygame.Event(pygame.KEYDOWN, key=getattr(pygame, f"K_{name}"), mod=0))


Windows._page, Windows.watch = announce(Windows._page, "page"), announce(Windows.watch, "run")
threading.Thread(target=press, daemon=True).start()
main()
