"""The supervisor's end of a mount. It checks the login, and the mount's worker then gets the socket itself.

TLS can't be passed between processes, so for that the supervisor stays in the middle.
"""

import asyncio
import socket
from contextlib import suppress
from http import HTTPStatus

from phasemend.live.workers.channel import WorkerDownError
from phasemend.live.workers.process import WorkerProcess
from phasemend.live.workers.worker import MountKey
from phasemend.streams.caster import Door, dismiss
from phasemend.streams.caster_replies import refusal
from phasemend.streams.link import CLOSE_TIMEOUT_S, READ_BYTES, LinkEvent
from phasemend.streams.ntrip_request import Request
from phasemend.streams.options import LinkOptions
from phasemend.streams.peers import Connection, limit_backlog, probe_if_nearby
from phasemend.streams.sourcetable import Entry
from phasemend.streams.urls import Url


class Table:
    """The workers' sourcetable entries. One round of questions answers all the clients that wait for it."""

    def __init__(self, workers: list[WorkerProcess]) -> None:
        self.entries: dict[MountKey, Entry | None] = {}
        self._workers = workers
        self._round: asyncio.Task[None] | None = None

    async def refresh(self) -> None:
        if not self._round or self._round.done():
            self._round = asyncio.create_task(self._ask())
        await asyncio.shield(self._round)

    async def _ask(self) -> None:
        asked = (worker.ask(lambda caller: caller.call("entries")) for worker in self._workers)
        answers = await asyncio.gather(*asked, return_exceptions=True)  # one that is down serves no mount
        self.entries = {key: entry for answer in answers if isinstance(answer, dict) for key, entry in answer.items()}


class OutputDoor(Door):
    pushed = False

    def __init__(self, url: Url, options: LinkOptions, worker: WorkerProcess, table: Table) -> None:
        super().__init__(url, options, self._pass_on)
        self._worker, self._table, self._key = worker, table, (url, self.pushed)
        self._relays: set[asyncio.Future[None]] = set()

    async def refresh(self) -> None:
        await self._table.refresh()

    def entry(self) -> Entry | None:
        return self._table.entries.get(self._key)

    async def receive(self, connection: Connection, request: Request, peer: str) -> None:
        reader, writer = connection
        try:
            await asyncio.wait_for(self._worker.up.wait(), self.options.connect_timeout_s)
        except TimeoutError:
            await dismiss(connection, refusal(request, HTTPStatus.SERVICE_UNAVAILABLE))
            return
        try:
            with suppress(WorkerDownError, OSError):
                if self.url.tls:
                    await self._relay(connection, request, peer)
                elif not writer.is_closing():
                    writer.transport.pause_reading()  # type: ignore[attr-defined]
                    reader.feed_eof()
                    early = await reader.read()  # all that it holds, at once
                    with writer.get_extra_info("socket").dup() as passed:
                        writer.transport.abort()  # which closes only this descriptor
                        await self._hand_over(passed, request, peer, early)
        finally:
            writer.transport.abort()

    async def close(self) -> None:
        await self.leave()
        if self._relays:  # the last epoch is on its way through
            await asyncio.wait(self._relays, timeout=CLOSE_TIMEOUT_S)

    async def _hand_over(self, passed: socket.socket, request: Request, peer: str, early: bytes) -> None:
        await self._worker.ask(lambda caller: caller.hand_over(passed, "receive", self._key, request, peer, early))

    async def _relay(self, outer: Connection, request: Request, peer: str) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            inner = await asyncio.open_connection(sock=ours, limit=READ_BYTES)
            try:
                await self._hand_over(theirs, request, peer, b"")
            except BaseException:
                inner[1].close()
                raise
        limit_backlog(outer[1])
        if self.pushed:
            probe_if_nearby(outer[1])
        down = asyncio.create_task(self._copy(inner[0], outer[1]))
        self._relays.add(down)
        down.add_done_callback(self._relays.discard)
        await asyncio.gather(down, self._copy(outer[0], inner[1]))

    async def _copy(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Closing the writer ends the copy that goes the other way."""
        with suppress(OSError):  # as is TimeoutError
            while (data := await reader.read(READ_BYTES)) and not writer.is_closing():
                writer.write(data)
                await asyncio.wait_for(writer.drain(), self.options.stall_timeout_s)
            writer.close()
            await asyncio.wait_for(writer.wait_closed(), CLOSE_TIMEOUT_S)
        writer.transport.abort()

    def _pass_on(self, event: LinkEvent) -> None:
        if event.code != "listening":  # the worker's own link says that
            self._worker.tell("report", self._key, event)


class SourceDoor(OutputDoor):
    pushed = True
