"""Lets other LSL programs on this computer find all our outlets without being configured for it.

An outlet is a stream that we publish on Lab Streaming Layer (LSL). A program with the default
configuration searches this computer by sending a query to one shared UDP port on 127.0.0.1. Every
outlet listens there, but the operating system delivers each query to only one of them. So the relay
listens there too, and forwards each query to the range of ports that the outlets have to
themselves. They then answer the program directly. Nothing leaves this computer.
"""

import configparser
import contextlib
import re
import select
import socket
import sys
import threading
import time
from collections.abc import Iterable
from functools import cache
from typing import Any

from bci_online.acquisition import liblsl
from bci_online.notices.acquisition import discovery_relay_failed, lsl_ports_exhausted
from bci_online.notices.notice import Notice

HOST = "127.0.0.1"
_QUERY_PREFIX = b"LSL:shortinfo"
_REBIND_EVERY_S = 0.5
_SERVICE_PORT = re.compile(r"<v[46]service_port>(\d+)<")
"""The port on which an outlet answers searches, as its header gives it."""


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


def _read_settings(scope: str | None) -> configparser.ConfigParser:
    settings = configparser.ConfigParser(strict=False, interpolation=None)
    settings.read_string(liblsl.effective_configuration(scope))
    return settings


def _outlet_ports(settings: configparser.ConfigParser) -> range:
    """Return the ports on which searches look for outlets. The fallbacks are liblsl's defaults."""
    first_port = settings.getint("ports", "BasePort", fallback=16572)
    return range(first_port, first_port + settings.getint("ports", "PortRange", fallback=32))


def check_ports(outlets: Iterable[Any], scope: str | None) -> list[Notice]:
    """Look for outlets that got none of LSL's ports, to which liblsl silently gives a random one.

    Parameters
    ----------
    outlets : iterable of pylsl.StreamOutlet
        The outlets that were just opened.
    scope : {"machine", "network", None}
        Where LSL searches for streams. None follows the user's ``lsl_api.cfg``, if there is one.

    Returns
    -------
    list of Notice
        A warning that names those outlets, or nothing if there are none.
    """
    try:
        ports = _outlet_ports(_read_settings(scope))
    except (OSError, ValueError, configparser.Error):
        return []  # `start_relay` has told of this.
    names = []
    for outlet in outlets:
        info = outlet.get_info()
        own = [int(port) for port in _SERVICE_PORT.findall(info.as_xml())]
        if not any(port in ports for port in own):
            names.append(info.name())
    return [lsl_ports_exhausted(names, len(ports))] if names else []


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
    try:
        settings = _read_settings(scope)
        if settings.get("multicast", "ResolveScope", fallback="site") != "machine":
            return []  # A multicast query reaches every outlet without help.
        shared_port = settings.getint("ports", "MulticastPort", fallback=16571)
        _start_once(shared_port, _outlet_ports(settings))
    except (OSError, ValueError, configparser.Error):
        return [discovery_relay_failed()]
    return []
