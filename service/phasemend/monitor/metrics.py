"""/metrics. Labels are stream names, which the settings bound, and words from fixed sets."""

import asyncio
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import get_args

from prometheus_client import PROCESS_COLLECTOR, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from phasemend.monitor.documents import Document
from phasemend.monitor.status import Status
from phasemend.monitor.watch import LATENCY_EDGES_S, Watch
from phasemend.repair.policy.audit import Caution

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_SAMPLES_A_TURN = 50
_BUCKETS = [*map(str, LATENCY_EDGES_S), "+Inf"]

# The name, its help, and its value from a stream's summary and watch. A name that ends in _total is a counter.
_PLAIN: tuple[tuple[str, str, Callable[[Document, Watch], float | None]], ...] = (
    ("healthy", "1 while epochs flow.", lambda s, _: s["healthy"]),
    ("epoch_age_seconds", "Time since the last epoch.", lambda s, _: s["epoch_age_s"]),
    ("source_connected", "1 while the source is connected.", lambda s, _: s["source"]["state"] == "connected"),
    ("source_disconnects_total", "Connections to the source that failed or ended.", lambda _, w: w.disconnects),
    ("received_bytes_total", "Read from the source.", lambda s, _: s["source"]["bytes"]),
    ("sent_bytes_total", "Handed to readers, counted for each.", lambda s, _: sum(o["bytes"] for o in s["outputs"])),
    ("outputs_down", "Outputs that are losing data.", lambda s, _: sum(bool(o["trouble"]) for o in s["outputs"])),
    ("subscribers", "Connections that receive the output.", lambda s, _: s["subscribers"]),
    ("subscribers_dropped_total", "Subscribers dropped for falling behind.", lambda _, w: w.dropped_subscribers),
    ("epochs_total", "Epochs sent.", lambda s, _: s["epochs"]),
    ("observations_total", "Observations sent: one a signal and epoch.", lambda _, w: w.observations),
    ("signals", "Signals in the last epoch.", lambda s, _: s["signals"]),
    ("caution", "0 normal, 1 careful, 2 flagging only.", lambda s, _: get_args(Caution).index(s["caution"])),
    ("skipped_bytes_total", "Input outside any frame.", lambda s, _: s["source"]["skipped_bytes"]),
    ("bad_checksums_total", "Frames with a bad checksum.", lambda s, _: s["source"]["bad_checksums"]),
    ("dropped_messages_total", "Malformed, late or redundant messages.", lambda s, _: s["source"]["dropped_messages"]),
    ("internal_errors_total", "Defects that a stream survived.", lambda _, w: w.faults),
)


@dataclass(frozen=True)
class _Samples(Collector):
    family: Metric
    first: int
    count: int

    def collect(self) -> Iterator[Metric]:
        family = self.family
        part = Metric(family.name, family.documentation, family.type)
        part.samples = family.samples[self.first : self.first + self.count]
        yield part


async def exposition(status: Status) -> bytes:
    """Written a little at a time, so that a scrape of many streams doesn't hold up an epoch."""
    streams: dict[str, Document] = (await status.overview())["streams"]
    parts = [generate_latest(PROCESS_COLLECTOR)]
    for family in _families(status, streams):
        for first in range(0, len(family.samples) or 1, _SAMPLES_A_TURN):
            await asyncio.sleep(0)
            text = generate_latest(_Samples(family, first, _SAMPLES_A_TURN))
            parts.append(text.split(b"\n", 2)[2] if first else text)  # HELP and TYPE stand once
    return b"".join(parts)


def _families(status: Status, streams: dict[str, Document]) -> Iterator[Metric]:
    build = GaugeMetricFamily("phasemend_build_info", "The version, as a label.", labels=["version"])
    build.add_metric([status.version], 1)
    yield build
    for metric, meaning, value_of in _PLAIN:
        kind = CounterMetricFamily if metric.endswith("_total") else GaugeMetricFamily
        family = kind(f"phasemend_{metric}", meaning, labels=["stream"])
        for name, summary in streams.items():
            if (value := value_of(summary, status.watches[name])) is not None:
                family.add_metric([name], value)
        yield family

    decisions = CounterMetricFamily("phasemend_decisions_total", "Decisions of repair.", labels=["stream", "action"])
    advice = GaugeMetricFamily("phasemend_advice", "1 while this advice stands.", labels=["stream", "code"])
    screened = CounterMetricFamily("phasemend_screened_total", "Observations left out.", labels=["stream", "reason"])
    for name, summary in streams.items():
        for reason, count in summary["screened"].items():
            screened.add_metric([name, reason], count)
        for action, count in summary["decisions"].items():
            decisions.add_metric([name, action], count)
        for code in sorted({one["code"] for one in summary["advice"]}):
            advice.add_metric([name, code], 1)
    yield from (decisions, screened, advice)

    meaning = "From the read that completed an epoch until it was handed to every output."
    latency = HistogramMetricFamily("phasemend_latency_seconds", meaning, labels=["stream"])
    for name, watch in status.watches.items():
        buckets = list(zip(_BUCKETS, accumulate(watch.latency_counts), strict=True))
        latency.add_metric([name], buckets, watch.latency_sum_s)
    yield latency
