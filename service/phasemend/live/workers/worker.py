"""The inside of a worker process: a Service for its share, and what the supervisor may ask of it."""

import asyncio
import socket
from collections.abc import Iterable
from itertools import zip_longest

from phasemend.gnss.notice import Notice
from phasemend.live.nav_feed import FeedKey
from phasemend.live.service import Service
from phasemend.live.workers.exchange import LOANS, Parcel, some
from phasemend.live.workers.plan import Share
from phasemend.monitor.board import StatusBoard
from phasemend.monitor.observe import Observer
from phasemend.orbits.navigation import Navigation
from phasemend.streams.caster import Mount
from phasemend.streams.link import LinkEvent
from phasemend.streams.ntrip_request import Request
from phasemend.streams.sourcetable import Entry
from phasemend.streams.urls import Url

MountKey = tuple[Url, bool]  # with whether it is pushed to


class WorkerService(Service):
    def __init__(self, share: Share, observers: Iterable[Observer]) -> None:
        super().__init__(share.settings, observers)
        self._share = share
        self._board = StatusBoard(self.status)
        self._mounts: dict[MountKey, Mount] = {}
        self._lenders = [Navigation() for _ in range(LOANS)]
        self._feed_versions: dict[FeedKey, int] = {}
        self._guests: set[asyncio.Task[None]] = set()

    async def show(self, document: str, *arguments: object) -> object:
        return await getattr(self._board, document)(*arguments)

    async def note(self, notice: Notice) -> None:
        """For every stream's page. The supervisor has logged it."""
        for name in self.streams:
            self.status(name, notice)

    async def report(self, key: MountKey, event: LinkEvent) -> None:
        self._mounts[key].report(event.code, event.message, warning=event.warning)

    async def entries(self) -> dict[MountKey, Entry | None]:
        return {key: mount.entry() for key, mount in self._mounts.items()}

    async def receive(self, passed: socket.socket, key: MountKey, request: Request, peer: str, early: bytes) -> None:
        """A caster's client, whose login is right. `early` came after its request."""
        loop, reader = asyncio.get_running_loop(), asyncio.StreamReader()
        reader.feed_data(early)
        transport, protocol = await loop.connect_accepted_socket(lambda: asyncio.StreamReaderProtocol(reader), passed)
        connection = reader, asyncio.StreamWriter(transport, protocol, reader, loop)
        self._guests.add(task := asyncio.create_task(self._mounts[key].receive(connection, request, peer)))
        task.add_done_callback(self._guests.discard)

    async def exchange(self, parcel: Parcel) -> Parcel:
        for key in parcel.feeds.keys() & self._feeds.keys():
            for kept in parcel.feeds[key].values():
                for ephemeris in kept.values():
                    self._feeds[key].add(ephemeris)
        for lender, loan in zip_longest(self._lenders, parcel.loans):
            lender.heard = loan or {}
        own = (one.heard for one in self._peers if one not in self._lenders)
        able = some([shelf for shelf in own if not shelf.keys().isdisjoint(parcel.wanted)])
        versions = {key: self._feeds[key].navigation.version for key in self._share.feeds}
        changed = [key for key, version in versions.items() if version != self._feed_versions.get(key, 0)]
        self._feed_versions = versions
        return Parcel(
            frozenset().union(*(stream.shared.wanted for stream in self.streams.values())),
            [{satellite: shelf[satellite] for satellite in parcel.wanted & shelf.keys()} for shelf in able],
            {key: self._feeds[key].navigation.heard for key in changed},
        )

    def _build(self) -> None:
        super()._build()
        self._peers += self._lenders
        self.nav_feeds = [feed for key, feed in self._feeds.items() if key in self._share.feeds]
        links = [link for stream in self.streams.values() for link in (stream.source, *stream.outputs)]
        for link in (*links, *(feed.source for feed in self.nav_feeds)):
            if isinstance(link, Mount):
                link.port = self._share.caster_ports[link.url.host, link.url.port]
                self._mounts[link.url, link.pushed] = link
