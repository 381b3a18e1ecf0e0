"""Runs the workers, and holds what they share: the casters' ports, the exchange of ephemerides, and HTTP."""

import asyncio
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AsyncExitStack
from typing import Any, Self

from phasemend.errors import UserError
from phasemend.live.service import cancel_all, page_url
from phasemend.live.workers.doors import OutputDoor, SourceDoor, Table
from phasemend.live.workers.exchange import Exchange
from phasemend.live.workers.plan import Share
from phasemend.live.workers.process import WorkerProcess
from phasemend.monitor.documents import Document
from phasemend.monitor.merge import merge_documents, merge_metrics, supervisor_metrics
from phasemend.settings.load import Settings
from phasemend.streams.errors import LinkError


class Supervisor:
    """Used as a Service is. It is also the Board that HTTP shows."""

    def __init__(
        self, settings: Settings, shares: list[Share], command: Sequence[str], notify: Callable[..., None]
    ) -> None:
        self.settings = settings
        self.names = settings.streams.keys()
        self.http_port: int | None = None
        exchange = Exchange()
        self._workers = [WorkerProcess(number, one, command, exchange, notify) for number, one in enumerate(shares)]
        self._worker_of = {name: worker for worker in self._workers for name in worker.share.settings.streams}
        self._started_s = time.monotonic()
        self._stack = AsyncExitStack()
        self._keeping: list[asyncio.Task[None]] = []

    async def __aenter__(self) -> Self:
        """Returns once every worker has started. Raises UserError, having stopped the others."""
        async with AsyncExitStack() as stack:
            doors = list(self._doors())
            stack.push_async_callback(lambda: asyncio.gather(*(door.close() for door in doors)))
            try:
                for door in doors:
                    await door.start()
            except LinkError as error:
                raise UserError(str(error)) from None
            for worker in self._workers:
                worker.share.caster_ports.update({(door.url.host, door.url.port): door.port for door in doors})
            stack.push_async_callback(lambda: asyncio.gather(*(worker.stop() for worker in self._workers)))
            for failure in await asyncio.gather(*(one.start() for one in self._workers), return_exceptions=True):
                if failure:
                    raise failure
            self._keeping = [asyncio.create_task(worker.keep_running()) for worker in self._workers]
            stack.push_async_callback(cancel_all, self._keeping)
            if address := self.settings.service.http_address():
                from phasemend.monitor.http import serving_http  # aiohttp is slow to import

                self.http_port = await stack.enter_async_context(serving_http(*address, self))
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    @property
    def page_url(self) -> str | None:
        return page_url(self.settings, self.http_port)

    async def wait(self) -> None:
        """Until every stream has ended. Then raises the first failure, if any."""
        while unended := [worker.ended for worker in self._workers if not worker.ended.done()]:
            awaited: list[asyncio.Future[Any]] = [*unended, *self._keeping]
            await asyncio.wait(awaited, return_when=asyncio.FIRST_COMPLETED)
            for task in filter(asyncio.Task.done, self._keeping):  # only a defect ends one
                task.result()
        for worker in self._workers:
            if failure := worker.ended.result():
                raise failure

    async def status(self, name: str | None) -> Document:
        return await self._merged("status", name) | {"uptime_s": round(time.monotonic() - self._started_s, 1)}

    async def health(self, name: str | None) -> Document:
        return await self._merged("health", name)

    async def metrics(self) -> bytes:
        parts = await asyncio.gather(*(worker.show("metrics") for worker in self._workers))
        own = supervisor_metrics([(worker.up.is_set(), worker.restarts) for worker in self._workers])
        return merge_metrics({"supervisor": own} | {str(number): part for number, part in enumerate(parts)})

    async def _merged(self, document: str, name: str | None) -> Document:
        asked = [self._worker_of[name]] if name else self._workers
        return merge_documents(await asyncio.gather(*(one.show(document, name) for one in asked)), self.names)

    def _doors(self) -> Iterator[OutputDoor]:
        """In the order of the settings, which is that of the sourcetable."""
        table = Table(self._workers)
        for name, stream in self.settings.streams.items():
            if (source := stream.source).url.scheme.startswith("ntripc"):
                yield SourceDoor(source.url, source.link, self._worker_of[name], table)
            for output in stream.outputs:
                if output.url.scheme.startswith("ntripc"):
                    yield OutputDoor(output.url, output.link, self._worker_of[name], table)
        for worker in self._workers:
            for nav, _ in worker.share.feeds:
                if nav.url.scheme.startswith("ntripc"):
                    yield SourceDoor(nav.url, nav.link, worker, table)
