"""An output that copies to sockets. Each has a bounded queue, so a slow one can't delay another."""

import asyncio
import socket
from contextlib import suppress
from typing import ClassVar

from phasemend.streams.chunked import LAST_CHUNK, chunk_of
from phasemend.streams.link import CLOSE_TIMEOUT_S, READ_BYTES, Output, Report
from phasemend.streams.options import LinkOptions
from phasemend.streams.peers import keep_alive, limit_backlog, peer_name
from phasemend.streams.urls import Url

# Closing a socket with unread input resets it, and the peer loses our last bytes. So let the peer close first.
_LINGER_S = 0.25
_CHECK_S = 1.0  # on a peer that has closed its half
_PROBE_S = 30


class SocketOutput(Output):
    """A transport makes the connections, and awaits `serve` for each.

    A peer that ends its own half of the connection may still be reading, as `nc` does, or may have gone. Only
    sending to it tells which. Until then it is sent everything, but isn't counted and yields its place.
    """

    ends_at_eof: ClassVar[bool] = False

    def __init__(self, url: Url, options: LinkOptions, report: Report) -> None:
        super().__init__(url, options, report)
        self._writers: dict[asyncio.StreamWriter, str] = {}  # with their names
        self._half_closed: set[asyncio.StreamWriter] = set()
        self._doubted: dict[asyncio.StreamWriter, None] = {}  # the oldest first
        self._writes = 0
        self._chunked: set[asyncio.StreamWriter] = set()  # those that speak NTRIP 2
        self._serving: set[asyncio.Future[None]] = set()
        self._joined = asyncio.Event()
        self._closed = False

    @property
    def subscribers(self) -> int:
        return len(self._writers) - len(self._doubted)

    def has_room(self) -> bool:
        return not self._closed and self.subscribers < self.options.max_subscribers

    async def serve(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, *, name: str = "", chunked: bool = False
    ) -> None:
        """Copy to one connection until it ends. What it sends, such as a rover's GGA, is discarded."""
        name = name or self._name(writer)
        if not self.has_room():
            writer.transport.abort()
            self.report("peer_refused", f"refused {name}: no room for another subscriber", warning=True)
            return
        if len(self._writers) >= self.options.max_subscribers:
            self._leave(next(iter(self._doubted)))
        done = asyncio.get_running_loop().create_future()
        self._serving.add(done)
        self._writers[writer] = name
        if chunked:
            self._chunked.add(writer)
        self._joined.set()
        self.report("subscriber_joined", f"{name} joined")
        try:
            with suppress(OSError):
                limit_backlog(writer)
                while await reader.read(READ_BYTES):
                    pass
                if not (self.ends_at_eof or self._closed or writer.is_closing()):
                    await self._outlast_eof(writer)
        finally:
            self._leave(writer)
            self._serving.discard(done)
            done.set_result(None)

    def write(self, data: bytes) -> None:
        self._writes += 1
        chunk = chunk_of(data) if self._chunked else b""
        for writer in tuple(self._writers):
            if writer.transport.get_write_buffer_size() > self.options.max_queue_bytes:
                self._drop(writer, f"it fell more than {self.options.max_queue_bytes} bytes behind")
            elif not (self._closed or writer.is_closing()):
                writer.write(chunk if writer in self._chunked else data)

    async def wait_for_reader(self) -> None:
        await self._joined.wait()

    async def drain(self) -> None:
        await self._drain_all(self.options.stall_timeout_s)

    async def close(self) -> None:
        self._closed = True
        for writer in self._chunked:
            if not writer.is_closing():
                writer.write(LAST_CHUNK)
        await self._drain_all(CLOSE_TIMEOUT_S)
        for writer in self._writers:
            with suppress(OSError):
                if writer in self._half_closed:
                    writer.close()
                elif writer.can_write_eof():
                    writer.write_eof()
                elif not writer.is_closing():
                    writer.close()  # TLS has a goodbye of its own
        if self._serving:
            await asyncio.wait(self._serving, timeout=_LINGER_S)
        for writer in tuple(self._writers):
            self._remove(writer)
        if self._serving:
            await asyncio.wait(self._serving)

    def _name(self, writer: asyncio.StreamWriter) -> str:
        return peer_name(writer)

    async def _outlast_eof(self, writer: asyncio.StreamWriter) -> None:
        self._half_closed.add(writer)
        self._doubted[writer] = None
        keep_alive(writer, _PROBE_S)  # for when there is nothing to send
        raw, writes_at_eof = writer.get_extra_info("socket"), self._writes
        closed = asyncio.ensure_future(writer.wait_closed())
        try:
            while True:
                tested = self._writes > writes_at_eof
                await asyncio.wait([closed], timeout=_CHECK_S)
                if closed.done() or raw.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                    return
                if tested:
                    self._doubted.pop(writer, None)
        finally:
            closed.add_done_callback(lambda _: closed.cancelled() or closed.exception())

    async def _drain_all(self, timeout_s: float | None) -> None:
        behind = [writer for writer in self._writers if writer.transport.get_write_buffer_size()]
        await asyncio.gather(*(self._drain_one(writer, timeout_s) for writer in behind))

    async def _drain_one(self, writer: asyncio.StreamWriter, timeout_s: float | None) -> None:
        try:
            async with asyncio.timeout(timeout_s):
                await writer.drain()
        except TimeoutError:
            self._drop(writer, f"it didn't catch up within {timeout_s:g} s")
        except OSError:
            pass  # `serve` sees the same error, and reports it

    def _drop(self, writer: asyncio.StreamWriter, reason: str) -> None:
        if name := self._remove(writer):
            self.report("subscriber_dropped", f"dropped {name}: {reason}", warning=True)

    def _leave(self, writer: asyncio.StreamWriter) -> None:
        if name := self._remove(writer):
            self.report("subscriber_left", f"{name} left")

    def _remove(self, writer: asyncio.StreamWriter) -> str | None:
        """Its name, unless it has been removed before."""
        if not (name := self._writers.pop(writer, None)):
            return None
        self._half_closed.discard(writer)
        self._doubted.pop(writer, None)
        self._chunked.discard(writer)
        writer.transport.abort()  # the kernel still sends what it holds
        return name
