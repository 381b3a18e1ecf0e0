"""ntrips://, which pushes a mount to a caster. NTRIP calls that role the server."""

from phasemend.streams.errors import LinkError
from phasemend.streams.link import READ_BYTES, Report
from phasemend.streams.ntrip_reply import Reply
from phasemend.streams.ntrip_request import fits_version_1, push_request
from phasemend.streams.options import LinkOptions
from phasemend.streams.tcp import Connection, TcpClientOutput
from phasemend.streams.urls import Url


class NtripOutput(TcpClientOutput):
    def __init__(self, url: Url, options: LinkOptions, report: Report) -> None:
        super().__init__(url, options, report)
        self._only_version = options.ntrip_version or (None if fits_version_1(url) else 2)
        self._version = self._only_version or (2 if url.user else 1)  # only version 2 has user names

    @property
    def chunked(self) -> bool:
        return self._version == 2

    async def start(self) -> None:
        if self._version == 1 and not fits_version_1(self.url):
            raise LinkError(f"{self.url}: NTRIP 1 can't send a password that holds spaces or control characters")
        await super().start()

    async def connect(self) -> Connection:
        reader, writer = await super().connect()
        reply = Reply(self.url.path)
        try:
            writer.write(push_request(self.url, self._version))
            while not reply.accepted:
                if data := await reader.read(READ_BYTES):
                    reply.feed(data)
                else:
                    reply.finish()
        except BaseException:
            writer.transport.abort()
            # Even "bad password" may only mean the wrong version: casters keep separate logins for the two.
            self._version = self._only_version or 3 - self._version
            raise
        return reader, writer
