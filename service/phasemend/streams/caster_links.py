"""ntripc://, a mount on our own caster: rovers read an output, and a base pushes to a source."""

import asyncio
from dataclasses import replace

from phasemend.streams.caster import Mount
from phasemend.streams.chunked import Dechunker
from phasemend.streams.link import Report
from phasemend.streams.options import LinkOptions
from phasemend.streams.peers import Connection
from phasemend.streams.sourcetable import Entry, parse_fields
from phasemend.streams.subscribers import SocketOutput
from phasemend.streams.tcp import TcpClientSource
from phasemend.streams.urls import Url

_FIXED_FIELDS = {
    "network": "phasemend",
    "needs_gga": "0",
    "networked": "0",
    "generator": "phasemend",
    "compression": "none",
    "fee": "N",
    "bits_per_s": "0",
}


class CasterOutput(SocketOutput, Mount):
    pushed = False

    async def take(self, connection: Connection, peer: str, *, chunked: bool) -> None:
        await self.serve(*connection, name=peer, chunked=chunked)

    def entry(self) -> Entry:
        url = self.url
        fields = _FIXED_FIELDS | {"identifier": url.path} | parse_fields(f"{url.path};{url.details}")
        return replace(self.describe(), **fields | {"authentication": "B" if url.password else "N"})

    async def close(self) -> None:
        await self.leave()
        await super().close()


class CasterSource(Mount, TcpClientSource):
    """One sender at a time."""

    pushed = True
    listens = True

    def __init__(self, url: Url, options: LinkOptions, report: Report) -> None:
        super().__init__(url, options, report)
        self._chunks: Dechunker | None = None
        self._taken = asyncio.Event()

    def has_room(self) -> bool:
        return self._connection is None

    async def take(self, connection: Connection, peer: str, *, chunked: bool) -> None:
        self._adopt(connection)
        self._chunks = Dechunker() if chunked else None
        self._taken.set()

    async def connect(self) -> None:
        await self._taken.wait()

    async def read(self) -> bytes:
        if not self._chunks:
            return await super().read()
        data = b""
        while not data and not self._chunks.ended and (raw := await super().read()):
            data = self._chunks.feed(raw)
        return data

    def disconnect(self) -> None:
        self._taken.clear()
        super().disconnect()

    async def close(self) -> None:
        await self.leave()
        self.disconnect()
