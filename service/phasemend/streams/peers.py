"""What can be told of a connection's other end."""

import asyncio
import ipaddress
import socket
from contextlib import suppress

from phasemend.streams.urls import join_address

Connection = tuple[asyncio.StreamReader, asyncio.StreamWriter]

_LOCAL_DOMAINS = (".local", ".localhost", ".lan", ".internal", ".home.arpa")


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
