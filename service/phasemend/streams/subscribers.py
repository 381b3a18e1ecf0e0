"""An output that copies to sockets. Each has a bounded queue, so a slow one can't delay another."""

import asyncio
import socket
from contextlib import suppress

from phasemend.streams.chunked import LAST_CHUNK, chunk_of
from phasemend.streams.link import CLOSE_TIMEOUT_S, READ_BYTES, Output, Report
from phasemend.streams.options import LinkOptions
from phasemend.streams.urls import Url, join_address

# Left to itself the kernel would queue megabytes, which is many minutes of stale data.
_SEND_BUFFER_BYTES = 64 * 1024
# Closing a socket with unread input resets it, and the peer loses our last bytes. So let the peer close first.
_LINGER_S = 0.25


def peer_name(writer: asyncio.StreamWriter) -> str:
    address = writer.get_extra_info("peername")
    return join_address(*address[:2]) if address else "a peer"


class SocketOutput(Output):
    """A transport makes the connections, and awaits `serve` for each."""

    def __init__(self, url: Url, options: LinkOptions, report: Report) -> None:
        super().__init__(url, options, report)
        self._writers: set[asyncio.StreamWriter] = set()
        self._chunked: set[asyncio.StreamWriter] = set()  # those that speak NTRIP 2
        self._serving: set[asyncio.Future[None]] = set()
        self._joined = asyncio.Event()
        self._closed = False

    @property
    def subscribers(self) -> int:
        return len(self._writers)

    def has_room(self) -> bool:
        return not self._closed and self.subscribers < self.options.max_subscribers

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, *, chunked: bool = False) -> None:
        """Copy to one connection until it ends. What it sends, such as a rover's GGA, is discarded."""
        name = self._name(writer)
        if not self.has_room():
            writer.transport.abort()
            self.report("peer_refused", f"refused {name}: no room for another subscriber", warning=True)
            return
        done = asyncio.get_running_loop().create_future()
        self._serving.add(done)
        self._writers.add(writer)
        if chunked:
            self._chunked.add(writer)
        self._joined.set()
        self.report("subscriber_joined", f"{name} joined")
        try:
            with suppress(OSError):
                if raw := writer.get_extra_info("socket"):
                    raw.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
                writer.transport.set_write_buffer_limits(high=0)  # so that drain() waits for the last byte
                while await reader.read(READ_BYTES):
                    pass
        finally:
            if self._remove(writer):
                self.report("subscriber_left", f"{name} left")
            self._serving.discard(done)
            done.set_result(None)

    def write(self, data: bytes) -> None:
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
                if writer.can_write_eof():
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
        name = self._name(writer)
        if self._remove(writer):
            self.report("subscriber_dropped", f"dropped {name}: {reason}", warning=True)

    def _remove(self, writer: asyncio.StreamWriter) -> bool:
        if writer not in self._writers:
            return False
        self._writers.remove(writer)
        self._chunked.discard(writer)
        writer.transport.abort()  # the kernel still sends what it holds
        return True
