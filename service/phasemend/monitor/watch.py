"""What is remembered of one live stream. This runs for every epoch, so it only counts; status.py interprets."""

import time
from bisect import bisect_left
from collections import deque
from dataclasses import dataclass
from typing import Literal

from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice
from phasemend.monitor.decisions import Decisions
from phasemend.monitor.observe import Fault, Happening, NavEvent, OutputEvent, Sent, SourceEvent
from phasemend.monitor.reception import Pace
from phasemend.monitor.timeline import Timeline
from phasemend.repair.events import Event
from phasemend.streams.link import LinkEvent

SourceState = Literal["starting", "listening", "connected", "disconnected", "ended", "failed"]

LATENCY_EDGES_S = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.2)
_COLUMNS = 300  # of a second each, or of an epoch if that is longer
_LATENCIES = 300
_EVENTS = 20


@dataclass(frozen=True, slots=True)
class Message:
    notice: Notice  # the latest of its code
    at_s: float  # on the monotonic clock
    count: int


class Watch:
    def __init__(self) -> None:
        self.source_state: SourceState = "starting"
        self.source_message = ""
        self.epochs = self.observations = 0
        self.latest: Epoch | None = None
        self.received: Epoch | None = None  # the same epoch, as it came
        self.pace = Pace()
        self.decisions = Decisions()
        self.events: deque[tuple[Event, bool]] = deque(maxlen=_EVENTS)  # with whether its week was known
        self.timeline = Timeline(_COLUMNS, 1.0)
        self.latencies_s: deque[float] = deque(maxlen=_LATENCIES)
        self.latency_counts = [0] * (len(LATENCY_EDGES_S) + 1)
        self.latency_sum_s = 0.0
        self.disconnects = self.dropped_subscribers = self.faults = 0
        self.messages: dict[str, Message] = {}  # codes come from a fixed set

    def take(self, happening: Happening) -> None:
        if isinstance(happening, Sent):
            self._take_epoch(happening)
        elif isinstance(happening, Notice):
            if happening.code == "stream_failed":
                self.source_state, self.source_message = "failed", happening.message
            else:
                self._note(happening)
        elif isinstance(happening, Fault):
            self.faults += 1
            self._note(Notice("internal_error", "an internal error restarted every arc: the log has the details"))
        elif isinstance(happening, SourceEvent):
            self._take_source(happening.link)
        elif isinstance(happening, OutputEvent):
            self.dropped_subscribers += happening.link.code == "subscriber_dropped"
            self._note_link("output", happening.link)
        elif isinstance(happening, NavEvent):
            self._note_link("nav", happening.link)

    def _take_epoch(self, sent: Sent) -> None:
        mended = sent.mended
        self.epochs += 1
        self.observations += len(mended.epoch.key)
        self.latest, self.received = mended.epoch, mended.received
        self.pace.take(mended.epoch)
        self.latencies_s.append(sent.latency_s)
        self.latency_counts[bisect_left(LATENCY_EDGES_S, sent.latency_s)] += 1
        self.latency_sum_s += sent.latency_s
        self.timeline.take(mended)
        for event in mended.events:
            self.decisions.take(event)
            if event.action not in ("withheld", "confirmed", "screened"):
                self.events.append((event, mended.epoch.week_known))

    def _take_source(self, link: LinkEvent) -> None:
        match link.code:
            case "listening" | "connected" | "disconnected" | "ended":
                self.source_state, self.source_message = link.code, link.message
        self.disconnects += link.code == "disconnected"
        self._note_link("source", link)

    def _note_link(self, role: str, link: LinkEvent) -> None:
        if link.warning:
            self._note(Notice(f"{role}_{link.code}", f"{link.url}: {link.message}"))

    def _note(self, notice: Notice) -> None:
        before = self.messages.pop(notice.code, None)
        self.messages[notice.code] = Message(notice, time.monotonic(), before.count + 1 if before else 1)
