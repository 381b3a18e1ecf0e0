"""Several workers' documents and metrics as one. Nothing here knows a stream's fields."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from prometheus_client import PROCESS_COLLECTOR, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from phasemend.monitor.documents import Document

_FAMILY = re.compile(rb"(?m)^(?=# HELP )")


def merge_documents(parts: Sequence[Document], order: Iterable[str]) -> Document:
    streams = {name: stream for part in parts for name, stream in part["streams"].items()}
    ordered = {name: streams[name] for name in order if name in streams}
    return parts[0] | {"healthy": all(part["healthy"] for part in parts), "streams": ordered}


def merge_metrics(parts: Mapping[str, bytes]) -> bytes:
    """`parts` are by worker. Streams' samples are gathered, a process's get its name, and others stand once."""
    families: dict[bytes, list[bytes]] = {}
    for worker, text in parts.items():
        for family in filter(None, _FAMILY.split(text)):
            meaning, kind, samples = family.split(b"\n", 2)
            gathered = families.setdefault(b"%b\n%b\n" % (meaning, kind), [])
            if samples.startswith(b"process_"):
                gathered.append(samples.replace(b" ", b'{worker="%b"} ' % worker.encode(), 1))
            elif b'stream="' in samples or not any(gathered):
                gathered.append(samples)
    return b"".join(head + b"".join(samples) for head, samples in families.items())


def supervisor_metrics(workers: Sequence[tuple[bool, int]]) -> bytes:
    """For each worker, whether it is up and how often it has been restarted."""
    up = GaugeMetricFamily("phasemend_worker_up", "1 while the worker process answers.", labels=["worker"])
    restarts = CounterMetricFamily("phasemend_worker_restarts_total", "Starts after a death.", labels=["worker"])
    for number, (is_up, count) in enumerate(workers):
        up.add_metric([str(number)], is_up)
        restarts.add_metric([str(number)], count)
    return generate_latest(_Families([*PROCESS_COLLECTOR.collect(), up, restarts]))


def without_process(text: bytes) -> bytes:
    return b"".join(family for family in _FAMILY.split(text) if not family.startswith(b"# HELP process_"))


@dataclass(frozen=True)
class _Families(Collector):
    families: list[Metric]

    def collect(self) -> list[Metric]:
        return self.families
