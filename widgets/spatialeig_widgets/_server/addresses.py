"""Where the server listens, and the links by which others reach it."""

import ipaddress
import os
import socket

import psutil
from tornado import netutil

_USUAL_PORTS = range(8866, 8866 + 50)  # Voila's own, and then the next free one
# Interfaces of containers and virtual machines, by which no other computer can connect.
_VIRTUAL = ("docker", "br-", "veth", "virbr", "vmnet", "vboxnet", "vEthernet")


class CannotServe(OSError):
    """The message says why, and what to do."""


def listen_on_port(ip: str, wanted: int | None) -> socket.socket:
    """A listening socket on the wanted port; without one, on the first usual port that is free."""
    family = socket.AF_INET6 if ":" in ip else socket.AF_INET
    ports = _USUAL_PORTS if wanted is None else [wanted]
    for port in ports:
        try:
            listener = socket.create_server((ip, port), family=family)
        except OSError as error:
            reason = os.strerror(error.errno or 0).lower()
        else:
            listener.setblocking(False)
            return listener
    # Every port failed. The error names the last.
    raise CannotServe(f"{ip} port {port} cannot be used ({reason}). Choose another with --port.")


def listen_on_file(path: str) -> socket.socket:
    """A Unix socket that only this user can open."""
    try:
        return netutil.bind_unix_socket(path, mode=0o600)
    except (OSError, ValueError, AttributeError) as error:
        raise CannotServe(f"{path} cannot be made a socket ({error}). Name another.") from error


def hosts(ip: str) -> list[str]:
    """What to put in a link, the surest first. Nothing is sent to find out."""
    bound = ipaddress.ip_address(ip)
    if not bound.is_unspecified:
        return [_in_link(ip)]
    family = socket.AF_INET6 if bound.version == 6 else socket.AF_INET
    up = {name for name, state in psutil.net_if_stats().items() if state.isup}
    own = [
        ipaddress.ip_address(entry.address)
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if entry.family == family and name in up and not name.startswith(_VIRTUAL)
    ]
    outward = [_in_link(str(one)) for one in own if not (one.is_loopback or one.is_link_local)]
    return [*outward, socket.gethostname()]


def own_host(ip: str) -> str:
    """The host by which a browser on this computer reaches a server that listens on `ip`."""
    return _in_link({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(ip, ip))


def _in_link(ip: str) -> str:
    return f"[{ip}]" if ":" in ip else ip
