"""tcpcli:// and tcpsvr://, in both directions. A source is never written to: it may relay to a receiver."""

import asyncio
import resource
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress

from phasemend.streams.errors import LinkError, cause
from phasemend.streams.follow import Retry, within
from phasemend.streams.link import READ_BYTES, Link, Report, Source
from phasemend.streams.options import LinkOptions
from phasemend.streams.peers import Connection, is_nearby, peer_host, peer_name, probe_if_nearby
from phasemend.streams.subscribers import SocketOutput
from phasemend.streams.tls import context_for
from phasemend.streams.urls import Url, join_address

Accept = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None] | None]

MAX_LINE_BYTES = 8192
_BACKLOG = 1024  # after a restart, every rover returns at once
_OPEN_FILES = 65_536


async def listen(link: Link, accept: Accept) -> asyncio.Server:
    allow_more_files()
    try:
        server = await asyncio.start_server(
            accept, link.url.host, link.url.port, limit=MAX_LINE_BYTES, backlog=_BACKLOG
        )
    except OSError as error:
        raise LinkError(f"can't listen on {link.url}: {cause(error)}") from None
    announce(link, *server.sockets[0].getsockname()[:2])
    return server


def announce(link: Link, host: str, port: int) -> None:
    link.port = port
    link.report("listening", f"listening on {join_address(host, port)}")


def allow_more_files() -> None:
    """Under the usual soft limit of 1024, subscribers could use up the files that saving a calibration needs."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


async def _dial(link: Link, tls: ssl.SSLContext | None) -> Connection:
    link.retry_soon = link.nearby
    connection = await asyncio.open_connection(link.url.host, link.url.port, ssl=tls)
    link.nearby = is_nearby(peer_host(connection[1]))  # a name says less than the address behind it
    link.retry_soon = link.nearby and not link.logs_in
    return connection


class TcpClientSource(Source):
    _connection: Connection | None = None
    _tls: ssl.SSLContext | None = None

    async def start(self) -> None:
        self._tls = await context_for(self)

    async def connect(self) -> None:
        self._adopt(await _dial(self, self._tls))

    async def read(self) -> bytes:
        return await self._connection[0].read(READ_BYTES) if self._connection else b""

    def disconnect(self) -> None:
        if self._connection:
            self._connection[1].transport.abort()
            self._connection = None

    def _adopt(self, connection: Connection) -> None:
        self._connection = connection
        probe_if_nearby(connection[1])


class TcpServerSource(TcpClientSource):
    """Two senders' bytes would interleave, so a second waits its turn and a third is refused."""

    listens = True

    def __init__(self, url: Url, options: LinkOptions, report: Report) -> None:
        super().__init__(url, options, report)
        self._server: asyncio.Server | None = None
        self._waiting: asyncio.Queue[Connection] = asyncio.Queue()

    async def start(self) -> None:
        self._server = await listen(self, self._accept)

    async def connect(self) -> None:
        self._adopt(await self._waiting.get())

    async def close(self) -> None:
        if self._server:
            self._server.close()
        while not self._waiting.empty():
            self._waiting.get_nowait()[1].transport.abort()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if self._waiting.qsize() + bool(self._connection) < 2:
            self._waiting.put_nowait((reader, writer))
        else:
            writer.transport.abort()
            self.report("peer_refused", f"refused {peer_name(writer)}: another sender is connected", warning=True)


class TcpServerOutput(SocketOutput):
    _server: asyncio.Server | None = None

    async def start(self) -> None:
        self._server = await listen(self, self.serve)

    async def close(self) -> None:
        if self._server:
            self._server.close()
        await super().close()


class TcpClientOutput(SocketOutput):
    """What is written while the link is down is lost, since it would be stale by the time it is up."""

    ends_at_eof = True
    _task: asyncio.Task[None] | None = None
    _tls: ssl.SSLContext | None = None

    @property
    def chunked(self) -> bool:
        """Whether the connection just made takes its data in chunks."""
        return False

    async def connect(self) -> Connection:
        return await _dial(self, self._tls)

    async def start(self) -> None:
        self._tls = await context_for(self)
        self._task = asyncio.create_task(self._keep_connected())

    async def close(self) -> None:
        await super().close()
        if self._task:
            self._task.cancel()
            with suppress(asyncio.CancelledError):
                await self._task

    async def _wait_for_need(self) -> None:
        """Called before each attempt to connect."""

    async def _keep_connected(self) -> None:
        retry, clock = Retry(self), asyncio.get_running_loop().time
        while True:
            await self._wait_for_need()
            try:
                connection = await within(self.options.connect_timeout_s, self.connect(), "no answer")
            except (LinkError, OSError) as error:
                reason, worked_s = cause(error), 0.0
            else:
                since_s = clock()
                retry.connected()
                await self.serve(*connection, chunked=self.chunked)
                reason, worked_s = "the connection ended", clock() - since_s
            if self._closed:
                return
            await retry.wait(reason, worked_s)
