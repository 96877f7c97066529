"""Lets LSL programs with no configuration of their own find all our outlets on this computer.

Such a program asks one port on 127.0.0.1. Every outlet listens there, but the system gives each
query to one of them. So we listen there too, and pass the query on to the ports that the outlets
have to themselves. They answer the asker directly. Nothing leaves this computer.
"""

import configparser
import contextlib
import select
import socket
import sys
import threading
import time
from functools import cache

from bci_online.acquisition import liblsl

HOST = "127.0.0.1"
ADVICE = (
    "Other LSL programs may find only one of our streams. For all of them, put 'KnownPeers = "
    "{127.0.0.1}' under [lab] in that program's lsl_api.cfg, or pass --lsl-scope network."
)
_QUERY = b"LSL:shortinfo"
_RENEW_S = 0.5


def _bound(port: int) -> socket.socket:
    listener = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if sys.platform == "darwin":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        listener.bind((HOST, port))
    except OSError:
        listener.close()
        raise
    return listener


def _relay(first: socket.socket, port: int, own_ports: range) -> None:
    """Some systems favour the socket that was bound first and others the last, so we hold both."""
    sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    while True:
        renew_at = time.monotonic() + _RENEW_S
        with contextlib.suppress(OSError), _bound(port) as last:
            while (left_s := renew_at - time.monotonic()) > 0:
                for listener in select.select([first, last], [], [], left_s)[0]:
                    if (query := listener.recv(65_536)).startswith(_QUERY):
                        for own in own_ports:
                            with contextlib.suppress(OSError):
                                sender.sendto(query, (HOST, own))
        time.sleep(max(0.0, renew_at - time.monotonic()))


@cache
def _start(port: int, own_ports: range) -> None:
    work = threading.Thread(target=_relay, args=(_bound(port), port, own_ports), name="discovery")
    work.daemon = True
    work.start()


def help_clients(scope: str | None) -> list[str]:
    """Call before opening outlets. Gives advice for the operator if the help cannot be given."""
    settings = configparser.ConfigParser(strict=False, interpolation=None)
    try:
        settings.read_string(liblsl.text_in_force(scope))
        if settings.get("multicast", "ResolveScope", fallback="site") != "machine":
            return []  # multicast reaches every outlet
        port, base, n = (
            settings.getint("ports", key, fallback=usual)
            for key, usual in (("MulticastPort", 16571), ("BasePort", 16572), ("PortRange", 32))
        )
        _start(port, range(base, base + n))
    except (OSError, ValueError, configparser.Error):
        return [ADVICE]
    return []
