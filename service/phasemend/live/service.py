"""The running service: its streams, their ephemeris feeds, and HTTP.

    settings = parse_settings({"in": "tcpsvr://:0", "out": ["tcpsvr://:0"], "service": {"http": "off"}})
    async with Service(settings, observers=[print]) as service:
        stream = service.streams["main"]
        ports = stream.source.port, stream.outputs[0].port
        await service.wait()

Leaving the block sends the last epoch, saves the calibration and closes every link.
"""

import asyncio
from collections.abc import Iterable
from contextlib import AsyncExitStack
from functools import cache, partial
from pathlib import Path
from typing import Self

from phasemend.errors import UserError
from phasemend.gnss.notice import Notice
from phasemend.live.gga import gga_supplier
from phasemend.live.nav_feed import FeedKey, NavFeed, feed_keys
from phasemend.live.stream import Stream
from phasemend.monitor.health import Health
from phasemend.monitor.observe import Fault, Happening, Observer
from phasemend.monitor.status import Status
from phasemend.monitor.watch import Watch
from phasemend.orbits.navigation import Navigation
from phasemend.pipeline import Pipeline
from phasemend.settings.load import Settings
from phasemend.settings.output_options import Triple
from phasemend.store.nav_files import read_nav_file
from phasemend.streams.errors import LinkError
from phasemend.streams.urls import join_address


class Service:
    def __init__(self, settings: Settings, observers: Iterable[Observer] = ()) -> None:
        self.settings = settings
        self.streams: dict[str, Stream] = {}
        self.nav_feeds: list[NavFeed] = []
        self.http_port: int | None = None
        health = Health(settings.streams, settings.service.health_max_age_s)
        self.status = Status(self.streams, {name: Watch() for name in settings.streams}, health)
        self._observers: list[Observer] = [health, self.status, *observers]
        self._feeds: dict[FeedKey, NavFeed] = {}
        self._peers: list[Navigation] = []  # the live streams' ephemerides
        self._stack = AsyncExitStack()
        self._running: list[asyncio.Task[None]] = []

    async def __aenter__(self) -> Self:
        """Returns once every port is bound. Raises UserError, having given back whatever it took."""
        async with AsyncExitStack() as stack:
            self._build()
            try:
                await self._start(stack)
            except LinkError as error:
                raise UserError(str(error)) from None
            self._running = [asyncio.create_task(self._run(name)) for name in self.streams]
            feeding = [asyncio.create_task(feed.run()) for feed in self.nav_feeds]
            stack.push_async_callback(cancel_all, self._running + feeding)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    @property
    def page_url(self) -> str | None:
        return page_url(self.settings, self.http_port)

    def stand_in(self, why: str) -> None:
        """In place of starting: the status then shows every stream as failed, for this reason."""
        self._build()
        idle = Pipeline()  # one for all, since this may be needed just when the host is short of time
        for name, stream in self.streams.items():
            stream.pipeline = idle
            self._emit(name, Notice("stream_failed", why))

    async def wait(self) -> None:
        """Until every stream has ended, as only a recording does. Then raises the first one's failure, if any."""
        await asyncio.wait(self._running or [asyncio.Future[None]()])  # a replica with no share idles
        for task in self._running:
            task.result()

    def _build(self) -> None:
        load_once = cache(_load)
        feeds = self._feeds
        for name, settings in self.settings.streams.items():
            for key in feed_keys(settings):
                if key not in feeds:
                    feeds[key] = NavFeed(*key)
                    feeds[key].source.gga = gga_supplier(key[0].link, name, self._locate)
            own_feeds = [feeds[key] for key in feed_keys(settings)]
            sources = [feed.navigation for feed in own_feeds]
            sources += (load_once(Path(nav.url.path)) for nav in settings.nav if nav.url.scheme == "file")
            emit = partial(self._emit, name)
            stream = self.streams[name] = Stream(settings, sources, self._peers, emit)
            stream.source.gga = gga_supplier(settings.source.link, name, self._locate)
            for feed in own_feeds:
                feed.subscribe(stream.set_channel, emit)
        self.nav_feeds = list(feeds.values())

    def _locate(self, name: str) -> Triple | None:
        return self.streams[name].position_ecef_m() if name in self.streams else None

    async def _start(self, stack: AsyncExitStack) -> None:
        # Streams close side by side, so that waits for slow subscribers don't add up.
        stacks = [AsyncExitStack() for _ in self.streams]
        stack.push_async_callback(lambda: asyncio.gather(*(own.aclose() for own in stacks)))
        for stream, own in zip(self.streams.values(), stacks, strict=True):
            await stream.start(own, self.settings.service.save_interval_s)
        for feed in self.nav_feeds:
            stack.push_async_callback(feed.source.close)
            await feed.source.start()
        if address := self.settings.service.http_address():  # last, so that every stream has something to show
            from phasemend.monitor.http import serving_http  # aiohttp is slow to import

            self.http_port = await stack.enter_async_context(serving_http(*address, self.status))

    async def _run(self, name: str) -> None:
        try:
            await self.streams[name].run()
        except (LinkError, UserError) as error:
            self._emit(name, Notice("stream_failed", str(error)))  # the other streams go on
            raise UserError(str(error)) from None
        except Exception as error:
            self._emit(name, Fault(error))
            self._emit(name, Notice("stream_failed", "an internal error stopped the stream: the log has the details"))
            raise

    def _emit(self, stream: str, happening: Happening) -> None:
        for observer in self._observers:
            observer(stream, happening)


def page_url(settings: Settings, http_port: int | None) -> str | None:
    address = settings.service.http_address()
    return f"http://{join_address(address[0], http_port)}/" if address and http_port else None


def _load(path: Path) -> Navigation:
    navigation = Navigation()
    navigation.load(str(path), read_nav_file(path))
    return navigation


async def cancel_all(tasks: list[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
