"""ntrip://, which pulls a mount from a caster. Version 1 isn't valid HTTP, so no HTTP library will do."""

import asyncio

from phasemend.streams.errors import LinkError
from phasemend.streams.follow import within
from phasemend.streams.link import Report
from phasemend.streams.ntrip_reply import Reply, TableError, VersionError
from phasemend.streams.ntrip_request import pull_request
from phasemend.streams.options import LinkOptions
from phasemend.streams.sourcetable import END, Entry, parse_table
from phasemend.streams.tcp import TcpClientSource
from phasemend.streams.urls import Url

_POSITION_POLL_S = 1.0


class NtripSource(TcpClientSource):
    logs_in = True

    def __init__(self, url: Url, options: LinkOptions, report: Report) -> None:
        super().__init__(url, options, report)
        self.version = options.ntrip_version or 2
        self._reply = Reply(url.path)
        self._early = b""  # data that came with the header
        self._gga_timer: asyncio.TimerHandle | None = None
        self._gga_sent = self._flowing = False

    async def connect(self) -> None:
        await super().connect()
        assert self._connection
        self._connection[1].write(pull_request(self.url, self.version, self.gga()))
        self._reply, self._early = Reply(self.url.path, tls=self.url.tls), b""
        self._gga_sent = self._flowing = False
        try:
            while not self._reply.accepted:
                self._early = await self._receive() or b""
        except (VersionError, ConnectionError, asyncio.CancelledError):
            # A caster that speaks only the other version may refuse, hang up or stay silent.
            self.version = self.options.ntrip_version or 3 - self.version
            raise
        except LinkError:
            # One that wants version 2 may refuse 1 in any words, so a passing fault mustn't leave us on 1.
            self.version = self.options.ntrip_version or 2
            raise
        if self.options.gga != "off":
            self._send_gga()

    async def read(self) -> bytes:
        data: bytes | None
        data, self._early = self._early, b""
        while data == b"" and not self._reply.ended:
            data = await self._receive()
        self._flowing = True
        return data or b""

    def disconnect(self) -> None:
        if self._gga_timer:
            self._gga_timer.cancel()
        super().disconnect()

    def advice_on_silence(self) -> str:
        if self._flowing or self._gga_sent:
            return ""
        if self.options.gga == "off":
            return " (a VRS mount waits for a position: set gga)"
        return " (no position is known yet to send as GGA)"

    def _send_gga(self) -> None:
        assert self._connection
        writer, sentence = self._connection[1], self.gga()
        if sentence and not writer.is_closing() and not writer.transport.get_write_buffer_size():
            writer.write(sentence)
            self._gga_sent = True
        wait_s = self.options.gga_interval_s if sentence else _POSITION_POLL_S
        self._gga_timer = asyncio.get_running_loop().call_later(wait_s, self._send_gga)

    async def _receive(self) -> bytes | None:
        """Whatever data one read of the socket gives, or None at its end."""
        try:
            raw = await super().read()
        except ConnectionError:
            if not self._reply.accepted:  # a reset is one more way to hang up
                self._reply.finish()
            raise
        if raw:
            return self._reply.feed(raw)
        self._reply.finish()
        return None


async def fetch_table(url: Url, options: LinkOptions) -> tuple[list[Entry], bool]:
    """A caster's mounts, and whether the table came whole. `url` names no mount. Raises LinkError or OSError."""
    source = NtripSource(url, options, lambda _: None)
    await source.start()
    untried = {options.ntrip_version} if options.ntrip_version else {1, 2}

    async def ask() -> None:
        await source.connect()
        await source.read()

    while True:
        untried.remove(source.version)
        try:
            await within(options.connect_timeout_s, ask(), "no sourcetable")
            raise LinkError("the reply holds no sourcetable; is this an NTRIP caster?")
        except TableError as reply:
            return parse_table(reply.table), END in reply.table
        except (LinkError, OSError):
            if source.version not in untried:
                raise
        finally:
            source.disconnect()
