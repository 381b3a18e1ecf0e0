"""What every transport provides. A transport is a Source, an Output or both, and a row in transports.py."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal

from phasemend.streams.options import LinkOptions
from phasemend.streams.peers import is_nearby
from phasemend.streams.sourcetable import Entry
from phasemend.streams.urls import Url

READ_BYTES = 16 * 1024
CLOSE_TIMEOUT_S = 2.0

LinkCode = Literal[
    "listening",
    "connected",
    "disconnected",  # or never connected
    "ended",
    "subscriber_joined",
    "subscriber_left",
    "subscriber_dropped",
    "peer_refused",
    "certificate_kept",
    "waiting",  # for something to send
    "write_failed",
    "write_resumed",
]


@dataclass(frozen=True, slots=True)
class LinkEvent:
    code: LinkCode
    url: str  # with the password masked
    message: str
    warning: bool


Report = Callable[[LinkEvent], None]


class Link:
    local: ClassVar[bool] = False  # a device of this host, which doesn't mind being tried often
    logs_in: ClassVar[bool] = False  # to a caster, which counts the attempts

    def __init__(self, url: Url, options: LinkOptions, report: Report) -> None:
        self.url = url
        self.options = options
        self.port: int | None = None  # the port that a listener bound
        self.carried_bytes = 0  # as its owner counts them: read, or handed to each reader
        self.nearby = is_nearby(url.host)
        self.retry_soon = False  # the last attempt bothered nobody
        self._report = report

    def report(self, code: LinkCode, message: str, *, warning: bool = False) -> None:
        self._report(LinkEvent(code, str(self.url), message, warning))

    async def start(self) -> None:
        """Take what is needed on this host, such as a port. Raises LinkError; never waits for a peer."""

    async def close(self) -> None:
        """Give it all back. Safe whether or not `start` succeeded."""


class Source(Link, ABC):
    """One connection at a time. Timeouts and retries are the business of follow.py."""

    live: ClassVar[bool] = True  # if not, it is a recording: read once, at the pace of its readers
    listens: ClassVar[bool] = False  # `connect` waits for a peer, so it has no timeout and no backoff

    def __init__(self, url: Url, options: LinkOptions, report: Report) -> None:
        super().__init__(url, options, report)
        self.gga: Callable[[], bytes] = bytes  # the owner's sentence for a caster; empty while there is no position

    def advice_on_silence(self) -> str:
        """What to add to the message about a stall."""
        return ""

    @abstractmethod
    async def connect(self) -> None:
        """Raises LinkError or OSError."""

    @abstractmethod
    async def read(self) -> bytes:
        """The next bytes, or none at the end. Raises LinkError or OSError."""

    @abstractmethod
    def disconnect(self) -> None:
        """Called after every `connect`, even one that failed."""


class Output(Link, ABC):
    def __init__(self, url: Url, options: LinkOptions, report: Report) -> None:
        super().__init__(url, options, report)
        self.describe: Callable[[], Entry] = Entry  # what the owner can tell a sourcetable about the data
        self.intermittent = False  # set by an owner that may have nothing to send
        self.trouble: str | None = None  # why data is being lost, for as long as it is

    def report(self, code: LinkCode, message: str, *, warning: bool = False) -> None:
        if code in ("disconnected", "write_failed", "connected", "subscriber_joined", "write_resumed"):
            self.trouble = message if warning else None
        super().report(code, message, warning=warning)

    @property
    def readers(self) -> int:
        """How many take what is written now. A file is one."""
        return getattr(self, "subscribers", int(not self.trouble))

    @abstractmethod
    def write(self, data: bytes) -> None:
        """Send whole messages. Never blocks and never raises."""

    @abstractmethod
    async def wait_for_reader(self) -> None:
        """Return once what is written will reach somebody."""

    @abstractmethod
    async def drain(self) -> None:
        """Wait until what was written has been taken. Only a recording waits for its readers."""
