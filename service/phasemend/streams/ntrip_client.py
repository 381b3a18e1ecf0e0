"""ntrip://, which pulls a mount from a caster. Version 1 isn't valid HTTP, so no HTTP library will do."""

import asyncio
from base64 import b64encode
from importlib.metadata import version as package_version

from phasemend.streams.link import Report
from phasemend.streams.ntrip_reply import Reply, VersionError
from phasemend.streams.options import LinkOptions
from phasemend.streams.tcp import TcpClientSource
from phasemend.streams.urls import NTRIP_PORT, Url, join_address


def request(url: Url, version: int) -> bytes:
    lines = [
        f"GET /{url.path} HTTP/1.{version - 1}",
        f"Host: {join_address(url.host, url.port or NTRIP_PORT)}",
        f"User-Agent: NTRIP phasemend/{package_version('phasemend')}",
    ]
    if version == 2:
        lines += ["Ntrip-Version: Ntrip/2.0", "Connection: close"]
    if url.user or url.password:
        login = f"{url.user}:{url.password}".encode(errors="surrogateescape")
        lines.append(f"Authorization: Basic {b64encode(login).decode()}")
    return "\r\n".join([*lines, "", ""]).encode()


class NtripSource(TcpClientSource):
    def __init__(self, url: Url, options: LinkOptions, report: Report) -> None:
        super().__init__(url, options, report)
        self._version = options.ntrip_version or 2
        self._reply = Reply(url.path)
        self._early = b""  # data that came with the header

    async def connect(self) -> None:
        await super().connect()
        assert self._connection
        self._connection[1].write(request(self.url, self._version))
        self._reply, self._early = Reply(self.url.path), b""
        try:
            while not self._reply.accepted:
                self._early = await self._receive() or b""
        except (VersionError, ConnectionError, asyncio.CancelledError):
            # A caster that speaks only the other version may refuse, hang up or stay silent.
            self._version = self.options.ntrip_version or 3 - self._version
            raise

    async def read(self) -> bytes:
        data: bytes | None
        data, self._early = self._early, b""
        while data == b"" and not self._reply.ended:
            data = await self._receive()
        return data or b""

    async def _receive(self) -> bytes | None:
        """Whatever data one read of the socket gives, or None at its end."""
        if raw := await super().read():
            return self._reply.feed(raw)
        self._reply.finish()
        return None
