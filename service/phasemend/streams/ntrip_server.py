"""ntrips://, which pushes a mount to a caster. NTRIP calls that role the server."""

import asyncio

from phasemend.streams.chunked import chunk_of
from phasemend.streams.errors import LinkError
from phasemend.streams.link import READ_BYTES, Report
from phasemend.streams.ntrip_reply import Reply
from phasemend.streams.ntrip_request import fits_version_1, push_request
from phasemend.streams.options import LinkOptions
from phasemend.streams.peers import Connection
from phasemend.streams.tcp import TcpClientOutput
from phasemend.streams.urls import Url


class NtripOutput(TcpClientOutput):
    """Casters ban a base that logs in and sends nothing. So for an intermittent owner, only data starts a login."""

    logs_in = True

    def __init__(self, url: Url, options: LinkOptions, report: Report) -> None:
        super().__init__(url, options, report)
        self._only_version = options.ntrip_version or (None if fits_version_1(url) else 2)
        self._version = self._only_version or (2 if url.user else 1)  # only version 2 has user names
        self._needed = asyncio.Event()
        self._held: list[bytes] | None = None  # what is written during a login, and sent after it

    @property
    def chunked(self) -> bool:
        return self._version == 2

    async def start(self) -> None:
        if self._version == 1 and not fits_version_1(self.url):
            raise LinkError(f"{self.url}: NTRIP 1 can't send a password that holds spaces or control characters")
        await super().start()

    async def connect(self) -> Connection:
        try:
            return await self._log_in()
        except BaseException:
            self._held = None
            raise

    async def _log_in(self) -> Connection:
        reader, writer = await super().connect()
        reply = Reply(self.url.path, tls=self.url.tls)
        try:
            writer.write(push_request(self.url, self._version))
            while not reply.accepted:
                try:
                    data = await reader.read(READ_BYTES)
                except ConnectionError:  # a reset is one more way to hang up
                    data = b""
                if data:
                    reply.feed(data)
                else:
                    reply.finish()
        except BaseException:
            writer.transport.abort()
            # Even "bad password" may only mean the wrong version: casters keep separate logins for the two.
            self._version = self._only_version or 3 - self._version
            raise
        return reader, writer

    async def serve(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, *, name: str = "", chunked: bool = False
    ) -> None:
        held, self._held = b"".join(self._held or ()), None
        writer.write(chunk_of(held) if chunked else held)
        await super().serve(reader, writer, name=name, chunked=chunked)

    def write(self, data: bytes) -> None:
        if self._held is not None:
            self._needed.set()
            self._held.append(data)
            while sum(map(len, self._held)) > self.options.max_queue_bytes:
                del self._held[0]
        super().write(data)

    async def wait_for_reader(self) -> None:
        self.intermittent = False  # the owner has data, and holds it back
        self._needed.set()
        await super().wait_for_reader()

    async def _wait_for_need(self) -> None:
        if self.intermittent:
            self._held = []
            self._needed.clear()
            if not self.trouble:
                self.report("waiting", "the login waits until there is something to send")
            await self._needed.wait()
