"""/status.json, which docs/monitoring.md describes. It is worked out only when somebody asks."""

import asyncio
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Protocol

from phasemend.formats.errors import FormatError
from phasemend.formats.reader import Reader
from phasemend.gnss.notice import Notice
from phasemend.monitor.documents import (
    Document,
    actions_document,
    calibration_document,
    event_record,
    gpst_text,
    notice_document,
    rounded,
    satellites_document,
)
from phasemend.monitor.health import Health
from phasemend.monitor.observe import Happening
from phasemend.monitor.reception import arrivals_document, positions_document, strengths_document
from phasemend.monitor.watch import Watch
from phasemend.pipeline import Pipeline
from phasemend.publish.publisher import Publisher
from phasemend.repair.calibration import Calibration
from phasemend.repair.status import RepairStatus
from phasemend.streams.link import Link, Output

_REUSE_S = 10.0  # with many streams, how long one's repair status is reused


class WatchedStream(Protocol):
    """As much of a live stream as is shown."""

    @property
    def source(self) -> Link: ...

    @property
    def outputs(self) -> Sequence[Output]: ...

    @property
    def pipeline(self) -> Pipeline: ...

    @property
    def publisher(self) -> Publisher: ...

    def calibration(self) -> Calibration: ...


class Status:
    """An Observer."""

    def __init__(self, streams: Mapping[str, WatchedStream], watches: Mapping[str, Watch], health: Health) -> None:
        self.watches, self.health = watches, health
        self.version = version("phasemend")
        self._streams = streams
        self._started_s = time.monotonic()
        self._cache: dict[str, tuple[float, int, RepairStatus]] = {}

    def __call__(self, stream: str, happening: Happening) -> None:
        self.watches[stream].take(happening)

    async def overview(self) -> Document:
        streams = {}
        for name in self._streams:
            streams[name] = self._summary(name, self._repair_status(name, _REUSE_S if len(self._streams) > 1 else 0))
            await asyncio.sleep(0)  # epochs come first
        return self._document(streams)

    def detail(self, name: str) -> Document:
        watch, status, now_s = self.watches[name], self._repair_status(name, 0), time.monotonic()
        stream, summary, received = self._streams[name], self._summary(name, status), watch.received
        advised = {advice["code"] for advice in summary["advice"]}
        more = {
            "positions": positions_document(status.position_ecef_m, stream.publisher.positions),
            "strengths": strengths_document(received.key, received.cn0_dbhz) if received else [],
            "arrivals": arrivals_document(stream.pipeline.reader.counts, now_s),
            "observations": watch.observations,
            "interval_s": watch.pace.interval_s(),
            "top_flag": watch.decisions.top_flag(),
            "satellites": satellites_document(status),
            "calibration": calibration_document(stream.calibration(), watch.latest),
            "events": [event_record(*event) for event in reversed(watch.events)],
            "messages": [
                notice_document(one.notice) | {"count": one.count, "age_s": round(now_s - one.at_s, 1)}
                for one in reversed(watch.messages.values())
                if one.notice.code not in advised
            ],
            "timeline": watch.timeline.document(),
        }
        return self._document({name: summary | more})

    def _document(self, streams: dict[str, Document]) -> Document:
        return {
            "version": self.version,
            "uptime_s": round(time.monotonic() - self._started_s, 1),
            "healthy": all(stream["healthy"] for stream in streams.values()),
            "streams": streams,
        }

    def _repair_status(self, name: str, reuse_s: float) -> RepairStatus:
        now_s, epochs, cached = time.monotonic(), self.watches[name].epochs, self._cache.get(name)
        if cached is None or now_s - cached[0] >= reuse_s or not cached[1]:
            cached = self._cache[name] = now_s, epochs, self._streams[name].pipeline.status()
        return cached[2]

    def _summary(self, name: str, status: RepairStatus) -> Document:
        stream, watch, age_s = self._streams[name], self.watches[name], self.health.epoch_age_s(name)
        healthy, latest, reader = self.health.is_fresh(age_s), watch.latest, stream.pipeline.reader
        return {
            "healthy": healthy,
            "epoch_age_s": rounded(age_s, 3),
            "last_gpst": gpst_text(latest.gpst_ns) if latest and latest.week_known else None,
            "source": {
                "url": _url(stream.source),
                "state": watch.source_state,
                "message": watch.source_message,
                "format": reader.format_name,
                "bytes": stream.source.carried_bytes,
                "skipped_bytes": reader.counts.skipped_bytes,
                "bad_checksums": reader.counts.bad_checksums,
                "dropped_messages": reader.counts.dropped_messages,
            },
            "outputs": [_output(link) for link in stream.outputs],
            "subscribers": sum(getattr(link, "subscribers", 0) for link in stream.outputs),
            "latency_s": _latency(watch),
            "epochs": watch.epochs,
            "signals": len(latest.key) if latest else 0,
            "decisions": actions_document(watch.decisions.actions),
            "screened": dict(status.screened),
            "caution": status.caution,
            "advice": [notice_document(notice) for notice in _advice(stream, watch, healthy, status)],
        }


def _url(link: Link) -> str:
    """With the port that was bound, and without the password."""
    return str(replace(link.url, port=link.port) if link.port else link.url)


def _output(link: Output) -> Document:
    subscribers = getattr(link, "subscribers", None)  # a file has no count
    return {"url": _url(link), "subscribers": subscribers, "bytes": link.carried_bytes, "trouble": link.trouble}


def _latency(watch: Watch) -> Document | None:
    if not (ordered := sorted(watch.latencies_s)):
        return None
    ranks = {"median": len(ordered) // 2, "p99": len(ordered) * 99 // 100, "max": -1}
    return {name: round(ordered[rank], 6) for name, rank in ranks.items()}


def _advice(stream: WatchedStream, watch: Watch, healthy: bool, status: RepairStatus) -> Iterator[Notice]:
    """The gravest first."""
    if not healthy:
        yield _silence(watch, stream.pipeline.reader)
    for link in stream.outputs:
        if link.trouble:
            todo = "" if link.url.scheme in ("file", "serial") else ". Check its URL, and the other end"
            yield Notice("output_down", f"the output {_url(link)} is down: {link.trouble}{todo}")
    if watch.epochs:
        yield from stream.publisher.positions.advice()
    if status.caution != "normal" and (told := watch.messages.get(f"caution_{status.caution}")):
        yield told.notice
    yield from status.limits
    listeners = [link for link in stream.outputs if link.port]
    if listeners and not any(getattr(link, "subscribers", 0) for link in stream.outputs):
        where = " or ".join(map(_url, listeners))
        yield Notice("no_subscribers", f"nobody is subscribed: point the engine or a rover at {where}", warning=False)


def _silence(watch: Watch, reader: Reader) -> Notice:
    """Why no epochs come."""
    match watch.source_state:
        case "failed":
            return Notice("stream_failed", watch.source_message)
        case "disconnected":
            return Notice("source_down", f"the source is down: {watch.source_message}")
        case "ended":
            return Notice("no_epochs", "the recording has ended", warning=False)
        case "starting" | "listening":
            waits = "waiting for a sender" if watch.source_state == "listening" else "waiting for the source to start"
            return Notice("no_epochs", f"no epochs yet: {waits}")
    if watch.epochs:
        return Notice(
            "no_epochs", "the source is connected but its epochs have stopped: check the receiver and antenna"
        )
    if reader.counts.frames or reader.counts.skipped_bytes or reader.counts.nmea_bytes:
        try:
            reader.check_format()
        except FormatError as error:
            return Notice("unusable_input", str(error))
    return Notice("no_epochs", "the source is connected but sends no epochs: enable RTCM MSM7 or raw observations")
