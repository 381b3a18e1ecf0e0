"""Our own caster's port, which all the mounts at one address share.

It reads each request within set limits, checks the login, and hands the connection to the mount's link.
"""

import asyncio
from abc import ABC, abstractmethod
from contextlib import suppress
from http import HTTPStatus
from typing import ClassVar

from phasemend.streams.caster_replies import consent, refusal, reply, sourcetable
from phasemend.streams.errors import LinkError
from phasemend.streams.follow import within
from phasemend.streams.link import READ_BYTES, Link
from phasemend.streams.logins import MAX_FAILURES, WINDOW_S, Failures, admits
from phasemend.streams.ntrip_request import Request, parse_request
from phasemend.streams.peers import Connection, peer_host, peer_name
from phasemend.streams.sourcetable import Entry
from phasemend.streams.tcp import MAX_LINE_BYTES, announce, listen
from phasemend.streams.tls import Certificate, certificate_for

MAX_REQUEST_BYTES = MAX_LINE_BYTES
MAX_HANDSHAKES = 1024  # after a restart, a whole network returns at once

_LINGER_S = 1.0  # closing with input unread would reset the connection, and lose the reply
_SLOW_BYTES_PER_S = 10_000  # at which a long sourcetable still gets through


class Door(Link, ABC):
    """A mount as its Caster sees it. One name may have several, each with its own login."""

    pushed: ClassVar[bool]  # peers send to it, rather than read from it
    _caster: "Caster | None" = None

    @abstractmethod
    async def receive(self, connection: Connection, request: Request, peer: str) -> None:
        """The login is right. The connection is now this link's to answer and to close."""

    async def refresh(self) -> None:
        """Called on a caster's first mount before the entries are read."""

    def entry(self) -> Entry | None:
        """What the sourcetable says of it."""
        return None

    async def start(self) -> None:
        place = asyncio.get_running_loop(), self.url.host, self.url.port
        caster = _CASTERS.get(place) or Caster(certificate_for(self))
        await caster.add(self)
        self._caster = _CASTERS[place] = caster

    async def leave(self) -> None:
        caster, self._caster = self._caster, None
        if caster and not caster.remove(self):
            del _CASTERS[asyncio.get_running_loop(), self.url.host, self.url.port]
            await caster.close()

    def refused(self, peer: str, reason: str) -> None:
        self.report("peer_refused", f"refused {peer}: {reason}", warning=True)


class Mount(Door):
    """A link that gets its connections from a Caster. If `port` is set before the start, another process has that."""

    @abstractmethod
    def has_room(self) -> bool: ...

    @abstractmethod
    async def take(self, connection: Connection, peer: str, *, chunked: bool) -> None:
        """The peer has been told yes."""

    async def start(self) -> None:
        if self.port is None:
            await super().start()
        else:
            announce(self, self.url.host, self.port)

    async def receive(self, connection: Connection, request: Request, peer: str) -> None:
        if self.has_room():
            connection[1].write(consent(request))
            await self.take(connection, peer, chunked=request.chunked)
            return
        self.refused(peer, "another sender is connected" if request.pushes else "no room for another subscriber")
        status = HTTPStatus.CONFLICT if request.pushes else HTTPStatus.SERVICE_UNAVAILABLE
        await dismiss(connection, refusal(request, status))


_CASTERS: dict[tuple[asyncio.AbstractEventLoop, str, int | None], "Caster"] = {}


class Caster:
    def __init__(self, certificate: Certificate | None) -> None:
        self.mounts: list[Door] = []
        self._named: dict[tuple[str, bool], list[Door]] = {}
        self._certificate = certificate
        self._server: asyncio.Server | None = None
        self._failures = Failures()
        self._handshakes: dict[asyncio.Task[None], asyncio.StreamWriter] = {}  # the oldest first
        self._tasks: set[asyncio.Task[None]] = set()

    async def add(self, mount: Door) -> None:
        for other in self._named.get((mount.url.path, mount.pushed), ()):
            if mount.pushed or not (other.url.user and mount.url.user) or other.url.user == mount.url.user:
                raise LinkError(f"{mount.url}: the mount is given twice; outputs may share one only with a user each")
        if self._server:
            first = self.mounts[0]
            if mount.url.tls != first.url.tls or (mount.url.tls and mount.options.cert_file != first.options.cert_file):
                raise LinkError(f"{mount.url}: a port's mounts must all be plain, or all use TLS with one cert_file")
            announce(mount, *self._server.sockets[0].getsockname()[:2])
        else:
            self._server = await listen(mount, self._accept)
        self.mounts.append(mount)
        self._named.setdefault((mount.url.path, mount.pushed), []).append(mount)

    def remove(self, mount: Door) -> bool:
        """True if there are others."""
        self.mounts.remove(mount)
        self._named[mount.url.path, mount.pushed].remove(mount)
        return bool(self.mounts)

    async def close(self) -> None:
        if self._server:
            self._server.close()
        await asyncio.gather(*(self._abandon(task) for task in tuple(self._handshakes)), return_exceptions=True)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if not self.mounts:
            writer.transport.abort()
            return
        if len(self._handshakes) >= MAX_HANDSHAKES:  # the oldest goes, so that idle sockets can't keep rovers out
            oldest = next(iter(self._handshakes))
            self._tell(peer_name(self._handshakes[oldest]), f"{MAX_HANDSHAKES} newer requests are waiting")
            self._abandon(oldest)
        task = asyncio.create_task(self._attend((reader, writer), self.mounts[0]))
        self._handshakes[task] = writer
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def _abandon(self, task: asyncio.Task[None]) -> asyncio.Task[None]:
        self._handshakes.pop(task).transport.abort()
        task.cancel()
        return task

    async def _attend(self, connection: Connection, first: Door) -> None:
        reader, writer = connection
        task, peer, timeout_s = asyncio.current_task(), peer_name(writer), first.options.connect_timeout_s
        assert task
        request: Request | None = None
        verdict: Door | bytes = b""
        try:
            try:
                if self._certificate:  # before any wait, or the handshake's first bytes would be read as plain ones
                    await self._certificate.secure(writer, timeout_s)
                if request := await within(timeout_s, _read_request(reader), "no whole request"):
                    verdict = await self._answer(request, peer, peer_host(writer))
            except LinkError as error:
                self._tell(peer, str(error))
                verdict = reply(HTTPStatus.BAD_REQUEST)
            except OSError:
                pass
            if isinstance(verdict, bytes):
                await dismiss(connection, verdict)
        finally:
            self._handshakes.pop(task, None)
        if request and isinstance(verdict, Door):
            await verdict.receive(connection, request, peer)

    async def _answer(self, request: Request, peer: str, address: str) -> Door | bytes:
        """The mount that admits the request, or else the whole reply."""
        if named := self._named.get((request.mount, request.pushes)):
            verdict = self._admit(request, named, peer, address)
            return verdict if isinstance(verdict, Door) else refusal(request, verdict)
        if request.mount or request.pushes:
            self._tell(peer, f"there is no mount {request.mount[:100]!r}")
        if request.pushes or (request.version == 2 and request.mount) or not self.mounts:
            return refusal(request, HTTPStatus.NOT_FOUND)
        await self.mounts[0].refresh()
        entries = {entry.mount: entry for mount in self.mounts if (entry := mount.entry())}
        return sourcetable(request, entries.values())

    def _admit(self, request: Request, named: list[Door], peer: str, address: str) -> Door | HTTPStatus:
        now_s = asyncio.get_running_loop().time()
        if named[0].url.password and self._failures.barred(address, now_s):
            return HTTPStatus.TOO_MANY_REQUESTS
        # Every login is compared, so the time taken doesn't tell which users exist.
        if admitting := [mount for mount in named if admits(mount.url, request.user, request.password)]:
            return admitting[0]
        if request.password:
            self._failures.add(address, now_s)
        reason = "wrong user name or password" if request.password else "it gave no password"
        if self._failures.barred(address, now_s):
            reason += f"; after {MAX_FAILURES} of these, the address is barred for up to {WINDOW_S:g} s"
        named[0].refused(peer, reason)
        return HTTPStatus.UNAUTHORIZED

    def _tell(self, peer: str, reason: str) -> None:
        for mount in self.mounts[:1]:
            mount.refused(peer, reason)


async def dismiss(connection: Connection, last_words: bytes) -> None:
    reader, writer = connection
    try:
        with suppress(OSError):  # as is TimeoutError
            if writer.is_closing():
                return
            writer.write(last_words)
            async with asyncio.timeout(_LINGER_S + len(last_words) / _SLOW_BYTES_PER_S):
                if writer.can_write_eof():
                    writer.write_eof()
                    while await reader.read(READ_BYTES):
                        await asyncio.sleep(0)
                writer.close()
                await writer.wait_closed()  # a peer that has closed only its own half may still be reading
    finally:
        writer.transport.abort()


async def _read_request(reader: asyncio.StreamReader) -> Request | None:
    """None if the peer leaves without a word, as a port check does."""
    lines: list[bytes] = []
    size_bytes = 0
    with suppress(ValueError):  # a line beyond the reader's limit
        while (line := await reader.readline()).endswith(b"\n"):
            if (size_bytes := size_bytes + len(line)) > MAX_REQUEST_BYTES:
                break
            if text := line.rstrip(b"\r\n"):
                lines.append(text)
            if lines and (len(lines) == 1 or not text):
                request = parse_request(lines)  # a bad first line is refused at once
                if not text:
                    return request
        else:
            return parse_request(lines) if lines else None  # closing its half of the connection ends a request too
    raise LinkError(f"its request exceeds {MAX_REQUEST_BYTES} bytes")
