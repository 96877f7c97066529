"""Lets other LSL programs on this computer find all our outlets without being configured for it.

An outlet is a stream that we publish on Lab Streaming Layer (LSL). A program with the default
configuration searches this computer by sending a query to one shared UDP port on 127.0.0.1. Every
outlet listens there, but the operating system delivers each query to only one of them. So the relay
listens there too, and forwards each query to the range of ports that the outlets have to
themselves. They then answer the program directly. Nothing leaves this computer.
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
from bci_online.notices.acquisition import discovery_relay_failed
from bci_online.notices.notice import Notice

HOST = "127.0.0.1"
_QUERY_PREFIX = b"LSL:shortinfo"
_REBIND_EVERY_S = 0.5


def _listen_on(port: int) -> socket.socket:
    """Open a UDP socket that shares this port with the outlets."""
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


def _forward(query: bytes, sender: socket.socket, outlet_ports: range) -> None:
    for port in outlet_ports:
        with contextlib.suppress(OSError):
            sender.sendto(query, (HOST, port))


def _relay(oldest: socket.socket, shared_port: int, outlet_ports: range) -> None:
    """Forward queries for as long as the process lives.

    Some systems deliver to the socket that was bound first, and others to the one bound last. So
    one socket is older than all outlets, and a second is bound anew twice a second.
    """
    sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    while True:
        rebind_at = time.monotonic() + _REBIND_EVERY_S
        with contextlib.suppress(OSError), _listen_on(shared_port) as newest:
            while (remaining_s := rebind_at - time.monotonic()) > 0:
                readable, _, _ = select.select([oldest, newest], [], [], remaining_s)
                for listener in readable:
                    query = listener.recv(65_536)
                    if query.startswith(_QUERY_PREFIX):
                        _forward(query, sender, outlet_ports)
        time.sleep(max(0.0, rebind_at - time.monotonic()))


@cache
def _start_once(shared_port: int, outlet_ports: range) -> None:
    arguments = (_listen_on(shared_port), shared_port, outlet_ports)
    threading.Thread(target=_relay, args=arguments, name="discovery", daemon=True).start()


def start_relay(scope: str | None) -> list[Notice]:
    """Start the relay if it is needed and not yet running. Call this before opening outlets.

    Parameters
    ----------
    scope : {"machine", "network", None}
        Where LSL searches for streams. None follows the user's ``lsl_api.cfg``, if there is one.

    Returns
    -------
    list of Notice
        Advice for the operator if the relay could not be started, and otherwise nothing.
    """
    settings = configparser.ConfigParser(strict=False, interpolation=None)
    try:
        settings.read_string(liblsl.effective_configuration(scope))
        if settings.get("multicast", "ResolveScope", fallback="site") != "machine":
            return []  # A multicast query reaches every outlet without help.
        # The fallbacks are liblsl's defaults.
        shared_port = settings.getint("ports", "MulticastPort", fallback=16571)
        first_port = settings.getint("ports", "BasePort", fallback=16572)
        n_ports = settings.getint("ports", "PortRange", fallback=32)
        _start_once(shared_port, range(first_port, first_port + n_ports))
    except (OSError, ValueError, configparser.Error):
        return [discovery_relay_failed()]
    return []
