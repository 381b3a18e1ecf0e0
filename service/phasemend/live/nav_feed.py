"""Ephemerides from a second live stream, for every stream that names it."""

import time
from collections.abc import Callable

from phasemend.formats.errors import FormatError
from phasemend.formats.items import Item
from phasemend.formats.options import InputOptions
from phasemend.formats.reader import Reader
from phasemend.gnss.ephemeris import Ephemeris, GlonassEphemeris
from phasemend.gnss.notice import Notice
from phasemend.gnss.time import from_unix
from phasemend.monitor.observe import Emit, Fault, Happening, NavEvent
from phasemend.orbits.navigation import Navigation
from phasemend.settings.load import NavSettings, StreamSettings
from phasemend.settings.options import noon_gpst_ns
from phasemend.streams.follow import follow
from phasemend.streams.transports import make_source

FeedKey = tuple[NavSettings, int | None]  # streams with the same key share a feed


def feed_keys(stream: StreamSettings) -> list[FeedKey]:
    return [(nav, noon_gpst_ns(stream.date)) for nav in stream.nav if nav.url.scheme != "file"]


class NavFeed:
    def __init__(self, settings: NavSettings, near_gpst_ns: int | None) -> None:
        self.source = make_source(settings.url, settings.link, lambda event: self._emit(NavEvent(event)))
        self.navigation = Navigation()
        self._near_gpst_ns = near_gpst_ns
        self._reader = self._new_reader()
        self._users: list[tuple[Callable[[int, int], None], Emit]] = []

    def subscribe(self, set_channel: Callable[[int, int], None], emit: Emit) -> None:
        """A stream reads the ephemerides from `navigation`, but its decoder must be told each GLONASS channel."""
        self._users.append((set_channel, emit))

    async def run(self) -> None:
        await follow(
            self.source,
            lambda data: self._decode(lambda: self._reader.feed(data, time.monotonic())),
            lambda: self._decode(self._reader.flush),
        )

    def _new_reader(self) -> Reader:
        return Reader(InputOptions(), near_gpst_ns=self._near_gpst_ns, host_gpst_ns=from_unix(time.time()))

    def _decode(self, step: Callable[[], list[Item]]) -> None:
        try:
            for item in step():
                if isinstance(item, Ephemeris):
                    self.add(item)
                elif isinstance(item, Notice):
                    self._emit(Notice(item.code, f"{self.source.url}: {item.message}", item.warning))
        except Exception as error:
            self._reader = self._new_reader()
            bad_input = isinstance(error, FormatError)
            self._emit(Notice("bad_input", f"{self.source.url}: {error}") if bad_input else Fault(error))

    def add(self, ephemeris: Ephemeris) -> None:
        self.navigation.add(ephemeris, live=True)
        if isinstance(ephemeris, GlonassEphemeris):
            for set_channel, _ in self._users:
                set_channel(ephemeris.satellite, ephemeris.channel)

    def _emit(self, happening: Happening) -> None:
        for _, emit in self._users:
            emit(happening)
