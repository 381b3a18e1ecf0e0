"""The one stream of events that the log, the health check and any other observer watch."""

from collections.abc import Callable
from dataclasses import dataclass

from phasemend.gnss.notice import Notice
from phasemend.pipeline import Mended
from phasemend.streams.link import LinkEvent


@dataclass(frozen=True, slots=True)
class Sent:
    """An epoch has been handed to every output."""

    mended: Mended
    latency_s: float  # since the read, or the timeout, that completed it


@dataclass(frozen=True, slots=True)
class SourceEvent:
    link: LinkEvent


@dataclass(frozen=True, slots=True)
class OutputEvent:
    link: LinkEvent


@dataclass(frozen=True, slots=True)
class NavEvent:
    """On a second stream, read for its ephemerides."""

    link: LinkEvent


@dataclass(frozen=True, slots=True)
class Fault:
    """A defect of ours, which the stream has survived."""

    error: Exception


Happening = Sent | Notice | SourceEvent | OutputEvent | NavEvent | Fault
Emit = Callable[[Happening], None]

# Called on the event loop with the stream's name, after the data has gone out. It must be quick and not raise.
Observer = Callable[[str, Happening], None]
