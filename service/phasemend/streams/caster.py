"""Our own caster's port, which all the mounts at one address share.

It reads each request within set limits, checks the login, and hands the connection to the mount's link.
"""

import asyncio
from abc import ABC, abstractmethod
from contextlib import suppress
from email.utils import formatdate
from http import HTTPStatus
from typing import ClassVar

from phasemend.streams.errors import LinkError
from phasemend.streams.follow import within
from phasemend.streams.link import READ_BYTES, Link
from phasemend.streams.logins import MAX_FAILURES, WINDOW_S, Failures, admits
from phasemend.streams.ntrip_request import VERSION_2, Request, agent, header, parse_request
from phasemend.streams.sourcetable import Entry, format_table
from phasemend.streams.subscribers import peer_name
from phasemend.streams.tcp import MAX_LINE_BYTES, Connection, announce, listen

MAX_REQUEST_BYTES = MAX_LINE_BYTES
MAX_HANDSHAKES = 512

_LINGER_S = 1.0  # closing with input unread would reset the connection, and lose the reply
_PUSH_REFUSALS_1 = {
    HTTPStatus.UNAUTHORIZED: "ERROR - Bad Password",
    HTTPStatus.NOT_FOUND: "ERROR - Mount Point Invalid",
    HTTPStatus.CONFLICT: "ERROR - Already Connected",
}


class Mount(Link, ABC):
    """A link that gets its connections from a Caster. One name may have several, each with its own login."""

    pushed: ClassVar[bool]  # peers send to it, rather than read from it
    _caster: "Caster | None" = None

    @abstractmethod
    def has_room(self) -> bool: ...

    @abstractmethod
    async def take(self, connection: Connection, *, chunked: bool) -> None:
        """The peer has been told yes, and the connection is now this link's to close."""

    def entry(self) -> Entry | None:
        """What the sourcetable says of it."""
        return None

    async def start(self) -> None:
        place = asyncio.get_running_loop(), self.url.host, self.url.port
        caster = _CASTERS.get(place) or Caster()
        await caster.add(self)
        self._caster = _CASTERS[place] = caster

    async def leave(self) -> None:
        caster, self._caster = self._caster, None
        if caster:
            caster.mounts.remove(self)
            if not caster.mounts:
                del _CASTERS[asyncio.get_running_loop(), self.url.host, self.url.port]
                await caster.close()


_CASTERS: dict[tuple[asyncio.AbstractEventLoop, str, int | None], "Caster"] = {}


class Caster:
    def __init__(self) -> None:
        self.mounts: list[Mount] = []
        self._server: asyncio.Server | None = None
        self._failures = Failures()
        self._handshakes: dict[asyncio.Task[None], asyncio.StreamWriter] = {}  # the oldest first
        self._tasks: set[asyncio.Task[None]] = set()

    async def add(self, mount: Mount) -> None:
        for other in self._named(mount.url.path, mount.pushed):
            if mount.pushed or not (other.url.user and mount.url.user) or other.url.user == mount.url.user:
                raise LinkError(f"{mount.url}: the mount is given twice; outputs may share one only with a user each")
        if self._server:
            announce(mount, self._server)
        else:
            self._server = await listen(mount, self._accept)
        self.mounts.append(mount)

    async def close(self) -> None:
        if self._server:
            self._server.close()
        await asyncio.gather(*(self._abandon(task) for task in tuple(self._handshakes)), return_exceptions=True)

    def _named(self, name: str, pushed: bool) -> list[Mount]:
        return [mount for mount in self.mounts if (mount.url.path, mount.pushed) == (name, pushed)]

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if not self.mounts:
            writer.transport.abort()
            return
        if len(self._handshakes) >= MAX_HANDSHAKES:  # the oldest goes, so that idle sockets can't keep rovers out
            oldest = next(iter(self._handshakes))
            self._tell(self.mounts, self._handshakes[oldest], f"{MAX_HANDSHAKES} newer requests are waiting")
            self._abandon(oldest)
        task = asyncio.create_task(self._attend((reader, writer), self.mounts[0].options.connect_timeout_s))
        self._handshakes[task] = writer
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def _abandon(self, task: asyncio.Task[None]) -> asyncio.Task[None]:
        self._handshakes.pop(task).transport.abort()
        task.cancel()
        return task

    async def _attend(self, connection: Connection, timeout_s: float) -> None:
        reader, writer = connection
        task, mount = asyncio.current_task(), None
        assert task
        try:
            with suppress(OSError):  # as is TimeoutError
                try:
                    request = await within(timeout_s, _read_request(reader), "no whole request")
                    mount = request and self._answer(request, writer)
                except LinkError as error:
                    self._tell(self.mounts, writer, str(error))
                    writer.write(_reply(HTTPStatus.BAD_REQUEST))
                if not mount:
                    writer.write_eof()
                    async with asyncio.timeout(_LINGER_S):
                        while await reader.read(READ_BYTES):
                            await asyncio.sleep(0)
        finally:
            self._handshakes.pop(task, None)
            if not mount:
                writer.transport.abort()
        if mount and request:
            await mount.take(connection, chunked=request.chunked)

    def _answer(self, request: Request, writer: asyncio.StreamWriter) -> Mount | None:
        """Writes the reply. Returns the mount if that is yes."""
        named = self._named(request.mount, request.pushes)
        if not named and (request.mount or request.pushes):
            self._tell(self.mounts, writer, f"there is no mount {request.mount[:100]!r}")
        if not named and not request.pushes and (request.version == 1 or not request.mount):
            writer.write(self._table(request.version))
            return None
        verdict = self._admit(request, named, writer) if named else HTTPStatus.NOT_FOUND
        writer.write(_consent(request) if isinstance(verdict, Mount) else _refusal(request, verdict))
        return verdict if isinstance(verdict, Mount) else None

    def _admit(self, request: Request, named: list[Mount], writer: asyncio.StreamWriter) -> Mount | HTTPStatus:
        address, now_s = (writer.get_extra_info("peername") or [""])[0], asyncio.get_running_loop().time()
        if named[0].url.password and self._failures.barred(address, now_s):
            return HTTPStatus.TOO_MANY_REQUESTS
        # Every login is compared, so the time taken doesn't tell which users exist.
        admitting = [mount for mount in named if admits(mount.url, request.user, request.password)]
        if not admitting:
            if request.password:
                self._failures.add(address, now_s)
            reason = "wrong user name or password" if request.password else "it gave no password"
            if self._failures.barred(address, now_s):
                reason += f"; after {MAX_FAILURES} of these, the address is barred for up to {WINDOW_S:g} s"
            self._tell(named, writer, reason)
            return HTTPStatus.UNAUTHORIZED
        if not admitting[0].has_room():
            reason = "another sender is connected" if request.pushes else "no room for another subscriber"
            self._tell(admitting, writer, reason)
            return HTTPStatus.CONFLICT if request.pushes else HTTPStatus.SERVICE_UNAVAILABLE
        return admitting[0]

    def _table(self, version: int) -> bytes:
        entries = {entry.mount: entry for mount in self.mounts if (entry := mount.entry())}
        table = format_table(entries.values())
        length = f"Content-Length: {len(table)}"
        if version == 1:
            return header("SOURCETABLE 200 OK", f"Server: {agent()}", "Content-Type: text/plain", length) + table
        return _reply(HTTPStatus.OK, VERSION_2, "Content-Type: gnss/sourcetable", length) + table

    @staticmethod
    def _tell(mounts: list[Mount], writer: asyncio.StreamWriter, reason: str) -> None:
        for mount in mounts[:1]:
            mount.report("peer_refused", f"refused {peer_name(writer)}: {reason}", warning=True)


async def _read_request(reader: asyncio.StreamReader) -> Request | None:
    """None if the peer leaves first, as a port check does."""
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
            return None
    raise LinkError(f"its request exceeds {MAX_REQUEST_BYTES} bytes")


def _reply(status: HTTPStatus, *lines: str, version: int = 2) -> bytes:
    first = f"HTTP/1.{version - 1} {status.value} {status.phrase}"
    return header(first, f"Server: {agent()}", f"Date: {formatdate(usegmt=True)}", "Connection: close", *lines)


def _consent(request: Request) -> bytes:
    if request.version == 1:
        return header("ICY 200 OK")
    if request.pushes:
        return _reply(HTTPStatus.OK, VERSION_2)
    coding = ["Transfer-Encoding: chunked"] if request.chunked else []
    return _reply(HTTPStatus.OK, VERSION_2, "Content-Type: gnss/data", "Cache-Control: no-store", *coding)


def _refusal(request: Request, status: HTTPStatus) -> bytes:
    if request.pushes and request.version == 1 and status in _PUSH_REFUSALS_1:
        return header(_PUSH_REFUSALS_1[status])
    lines = [VERSION_2] if request.version == 2 else []
    if status == HTTPStatus.UNAUTHORIZED:  # the mount is one of ours, so its name is safe in a header
        lines.append(f'WWW-Authenticate: Basic realm="/{request.mount}"')
    return _reply(status, *lines, "Content-Length: 0", version=request.version)
