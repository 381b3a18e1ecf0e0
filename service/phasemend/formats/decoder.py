"""What a binary format provides, and what the formats of one stream share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from phasemend.formats.annotations import TIME_MARK, Annotation, Mark
from phasemend.formats.calendar import Calendar
from phasemend.formats.items import Item
from phasemend.formats.options import InputOptions
from phasemend.gnss.ephemeris import Ephemeris, GlonassEphemeris
from phasemend.gnss.epoch import Ints
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import NO_CHANNEL, System

_MOST_MESSAGE_NAMES = 100
_MOST_TOPICS = 200


@dataclass(slots=True)
class Counts:
    frames: int = 0  # with a good checksum
    skipped_bytes: int = 0  # outside any such frame, and no NMEA
    bad_checksums: int = 0
    dropped_messages: int = 0  # malformed, late or redundant observations
    nmea_bytes: int = 0
    messages: dict[str, tuple[int, float]] = field(default_factory=dict)  # by name: how many, and when the last came

    def note_message(self, name: str, now_s: float) -> None:
        if name in self.messages:
            self.messages[name] = self.messages[name][0] + 1, now_s
        elif len(self.messages) < _MOST_MESSAGE_NAMES:
            self.messages[name] = 1, now_s


@dataclass(slots=True)
class Context:
    options: InputOptions
    calendar: Calendar
    counts: Counts = field(default_factory=Counts)
    channels: dict[int, int] = field(default_factory=dict)  # GLONASS, by satellite
    channel_of_slot: Ints = field(default_factory=lambda: np.full(64, NO_CHANNEL))  # the same, for kernels
    station_id: int = 0  # as the stream's RTCM states it
    binary_gpst_ns: int | None = None  # the latest epoch that came in a receiver's own format
    annotating: bool = False  # the output can carry the station's setup and events
    observed: bool = False  # an epoch has come, in any format
    _said: set[str] = field(default_factory=set)

    def set_channel(self, satellite: int, channel: int) -> None:
        if satellite >> 6 == System.GLONASS and -7 <= channel <= 6:
            self.channels[satellite] = self.channel_of_slot[satellite & 63] = channel

    def is_news(self, topic: str) -> bool:
        """True the first time only."""
        news = topic not in self._said
        self._said.add(topic)
        return news

    def once(self, code: str, message: str) -> list[Item]:
        """A notice, unless this stream has already had one with its code."""
        return [Notice(code, message)] if self.is_news(code) else []

    def note(self, code: str, message: str) -> list[Item]:
        """As `once`, for what is no fault."""
        return [Notice(code, message, warning=False)] if self.is_news(code) else []

    def annotate(self, annotation: Annotation) -> list[Item]:
        if self.annotating:
            return [annotation]
        if isinstance(annotation, Mark) and annotation.flag == TIME_MARK:
            return self.once(
                "time_marks", "RTCM has no place for the input's time marks; `repair -o FILE.obs` keeps them"
            )
        return []

    def untimed_mark(self) -> list[Item]:
        return self.once("untimed_mark", "time marks from while the receiver had no valid time are left out")

    def malformed(self, message: str) -> list[Item]:
        """Count a message that has a good checksum but can't be read."""
        self.counts.dropped_messages += 1
        return self.once("malformed_message", message)

    def unknown_signals(self, source: str, names: Iterable[str]) -> list[Item]:
        """Each is named once."""
        new = [name for name in names if len(self._said) < _MOST_TOPICS and self.is_news(f"{source} {name}")]
        message = f"{source} signals that MSM has no number for are left out: {', '.join(new)}"
        return [Notice("unknown_signal", message)] if new else []

    def no_glonass_slot(self) -> list[Item]:
        return self.note("no_glonass_slot", "a GLONASS satellite is left out until its slot is known")

    def second_antenna(self) -> list[Item]:
        return self.once("second_antenna", "the observations of the second antenna are left out")

    def found(self, *ephemerides: Ephemeris | None) -> list[Item]:
        """As items, noting any GLONASS channel."""
        for ephemeris in ephemerides:
            if isinstance(ephemeris, GlonassEphemeris):
                self.set_channel(ephemeris.satellite, ephemeris.channel)
        return [ephemeris for ephemeris in ephemerides if ephemeris]


class Decoder(ABC):
    """One binary format: how to find its frames, and what they mean. reader.py lists the subclasses."""

    NAME: ClassVar[str]
    OBSERVATIONS: ClassVar[str]  # the messages that they are read from
    SYNC: ClassVar[bytes]
    HEADER_SIZE: ClassVar[int]
    ADVICE: ClassVar[str]  # what to say of a stream that has frames but is not usable

    def __init__(self, context: Context) -> None:
        self.context = context
        self.usable = False  # a message has come that leads to output
        self.unread: str | None = None  # a message has come that holds observations but isn't read: its name

    @staticmethod
    @abstractmethod
    def frame_size(header: bytes) -> int:
        """The whole frame's size, or 0 if no frame starts like this. Input waits for that much, so set a limit."""

    @staticmethod
    @abstractmethod
    def is_intact(frame: bytes) -> bool: ...

    @abstractmethod
    def decode(self, frame: bytes) -> list[Item]: ...

    def message_name(self, frame: bytes) -> str:
        """What an operator knows this message by."""
        return self.NAME

    @property
    def timeouts(self) -> int:
        """For how many times `epoch_timeout_s` of silence part of an epoch is held for the rest; 0 if none is held."""
        return 0

    def flush(self) -> list[Item]:
        """Give up waiting."""
        return []
