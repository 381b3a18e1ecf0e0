"""How many workers there are, and what each of them serves."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from phasemend.live.nav_feed import FeedKey, feed_keys
from phasemend.settings.load import Settings

STREAMS_A_WORKER = 25  # fewer aren't worth another process's memory
_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


@dataclass(frozen=True, slots=True)
class Share:
    settings: Settings
    feeds: frozenset[FeedKey]  # those that it connects to; of the others it gets copies
    caster_ports: dict[tuple[str, int | None], int | None] = field(default_factory=dict)  # as given, and as bound


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # no container, or no limit
        quota_us, period_us = map(int, _CPU_QUOTA.read_text().split())
        cores = min(cores, math.ceil(quota_us / period_us))
    return cores


def worker_count(settings: Settings) -> int:
    if settings.service.workers:
        return settings.service.workers
    if settings.service.replicas > 1:  # the cores have been divided by hand
        return 1
    live = sum(stream.source.url.scheme != "file" for stream in settings.streams.values())
    return max(min(usable_cores(), math.ceil(live / STREAMS_A_WORKER)), 1)


def plan(settings: Settings) -> list[Share]:
    """As even as can be. Nothing is stored by worker, so a stream may be on another one next time."""
    first_users: dict[FeedKey, str] = {}
    for name, stream in settings.streams.items():
        for key in feed_keys(stream):
            first_users.setdefault(key, name)
    # A link that sends a stream's position as GGA must be in that stream's process.
    ties = [(name, stream.source.link.gga_stream()) for name, stream in settings.streams.items()]
    ties += ((name, nav.link.gga_stream()) for (nav, _), name in first_users.items())
    groups = {name: frozenset([name]) for name in settings.streams}
    for name, other in ties:
        if other:
            joined = groups[name] | groups[other]
            groups |= dict.fromkeys(joined, joined)
    shares: list[set[str]] = [set() for _ in range(worker_count(settings))]
    for group in sorted(dict.fromkeys(groups.values()), key=len, reverse=True):
        min(shares, key=len).update(group)
    own = replace(settings, service=replace(settings.service, http="off"))
    return [
        Share(
            replace(own, streams={name: stream for name, stream in settings.streams.items() if name in names}),
            frozenset(key for key, name in first_users.items() if name in names),
        )
        for names in shares
        if names
    ]
