"""What can be told of a connection's other end."""

import asyncio
import ipaddress
import socket
from contextlib import suppress

from phasemend.streams.urls import join_address

Connection = tuple[asyncio.StreamReader, asyncio.StreamWriter]

_LOCAL_DOMAINS = (".local", ".localhost", ".lan", ".internal", ".home.arpa")
_NEARBY_PROBE_S = 2
# Left to itself the kernel would queue megabytes, which is many minutes of stale data.
_SEND_BUFFER_BYTES = 64 * 1024


def peer_host(writer: asyncio.StreamWriter) -> str:
    address = writer.get_extra_info("peername")
    return address[0] if address else ""


def peer_name(writer: asyncio.StreamWriter) -> str:
    address = writer.get_extra_info("peername")
    return join_address(*address[:2]) if address else "a peer"


def is_nearby(host: str) -> bool:
    """This host, or one on a private network."""
    try:
        return not ipaddress.ip_address(host).is_global
    except ValueError:
        return bool(host) and ("." not in host or host.lower().endswith(_LOCAL_DOMAINS))


def keep_alive(writer: asyncio.StreamWriter, idle_s: int) -> None:
    """The kernel probes a silent peer, with no data. One that has forgotten the connection answers with a reset."""
    with suppress(OSError, AttributeError):  # not TCP, already closed, or a system without these options
        raw = writer.get_extra_info("socket")
        raw.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, idle_s)
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, idle_s)


def probe_if_nearby(writer: asyncio.StreamWriter) -> None:
    """For a source: a receiver that has lost power closes nothing."""
    if is_nearby(peer_host(writer)):
        keep_alive(writer, _NEARBY_PROBE_S)


def limit_backlog(writer: asyncio.StreamWriter) -> None:
    """Also makes `drain` wait for the last byte. Raises OSError."""
    if raw := writer.get_extra_info("socket"):
        raw.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
    # A TLS transport pauses at its limit, and a plain one above it.
    writer.transport.set_write_buffer_limits(high=1 if writer.get_extra_info("ssl_object") else 0, low=0)
