"""Many stations at 1 Hz through one command: each pushes to its caster, and has one rover pulling from it.

The stations and rovers run on the same cores as the service, so they are kept to bare sockets.
"""

import os
import resource
import selectors
import socket
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import cache
from http.client import HTTPConnection
from typing import NamedTuple

from bench.harness import (
    BUSY_SKY,
    HOST,
    PATIENCE_S,
    PHASEMEND,
    Bench,
    EpochCounter,
    Row,
    cpu_so_far_s,
    family,
    percentile,
    resident_mb,
)
from phasemend.simulate.receiver import simulate

_START_S = 30  # stations join during this time, whose delays are shown apart
_DURATION_S = 90
_SKIES = 20  # simulated receivers; further stations repeat them
_SCRAPE_S = 15
_LAST_EPOCH_S = 10  # what isn't out by then counts as dropped


class _Run(NamedTuple):
    epochs: int
    start_delays_s: list[float]
    delays_s: list[float]
    cores: float
    peak_mb: float

    @property
    def dropped(self) -> int:
        return self.epochs - len(self.start_delays_s) - len(self.delays_s)

    def delay_s(self, share: float) -> float:
        return percentile(self.delays_s or [float("inf")], share)

    def __str__(self) -> str:
        return (
            f"**{self.dropped} of {self.epochs:,} epochs dropped**; delay median {self.delay_s(0.5) * 1e3:.0f} ms, "
            f"**p99 {self.delay_s(0.99) * 1e3:.0f} ms**, at the start up to "
            f"{max(self.start_delays_s, default=float('inf')):.1f} s; {self.cores:.2f} cores, {self.peak_mb:,.0f} MB"
        )


def _connect(port: int, request: str) -> socket.socket:
    deadline_s = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline_s:
        with suppress(ConnectionError), ExitStack() as stack:  # the service may still be starting
            link = stack.enter_context(socket.create_connection((HOST, port), PATIENCE_S))
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            link.sendall(f"{request}\r\n\r\n".encode())
            if link.recv(1024).startswith(b"ICY 200"):
                stack.pop_all()
                link.settimeout(None)
                return link
        time.sleep(0.1)
    raise TimeoutError("the caster admits nobody")


def _scrape(port: int) -> None:
    with closing(HTTPConnection(HOST, port, timeout=PATIENCE_S)) as http:
        http.request("GET", "/metrics")
        if b"phasemend_epochs_total" not in http.getresponse().read():
            raise ConnectionError("/metrics lacks the streams")


def _drive(pid: int, port: int, http_port: int, feeds: list[list[bytes]], joins_s: list[int]) -> _Run:
    """Every station sends at the same instant, as real ones do."""
    with ExitStack() as stack:
        selector, scraper = stack.enter_context(selectors.DefaultSelector()), stack.enter_context(ThreadPoolExecutor())
        rovers = [stack.enter_context(_connect(port, f"GET /S{at} HTTP/1.0")) for at in range(len(feeds))]
        bases = [stack.enter_context(_connect(port, f"SOURCE secret /S{at}")) for at in range(len(feeds))]
        for rover, join_s in zip(rovers, joins_s, strict=True):
            selector.register(rover, selectors.EVENT_READ, (rover, EpochCounter(), join_s))
        pids, start_s, scrapes = family(pid), time.perf_counter() + 1, []
        delays_s: list[list[float]] = [[] for _ in range(_DURATION_S)]

        def read_until(end_s: float) -> None:
            while len(delays_s[-1]) < len(feeds) and (left_s := start_s + end_s - time.perf_counter()) > 0:
                for key, _ in selector.select(left_s):
                    rover, counter, join_s = key.data
                    if not (data := rover.recv(1 << 16)):
                        selector.unregister(rover)
                    first = counter.epochs
                    counter.feed(data)
                    for second in range(join_s + first, join_s + counter.epochs):
                        delays_s[second].append(time.perf_counter() - start_s - second)
                time.sleep(0.005)  # counted as delay; waking for each epoch would cost the service more

        before_s = 0.0
        for second in range(_DURATION_S):
            read_until(second)
            if second == _START_S:
                before_s = sum(map(cpu_so_far_s, pids))
            for base, feed, join_s in zip(bases, feeds, joins_s, strict=True):
                if second >= join_s:
                    base.sendall(feed[second - join_s])
            if second % _SCRAPE_S == _SCRAPE_S - 1:
                scrapes.append(scraper.submit(_scrape, http_port))
        read_until(_DURATION_S + _LAST_EPOCH_S)
        for scrape in scrapes:
            scrape.result()
        return _Run(
            len(feeds) * _DURATION_S - sum(joins_s),
            [delay_s for own in delays_s[:_START_S] for delay_s in own],
            [delay_s for own in delays_s[_START_S:] for delay_s in own],
            (sum(map(cpu_so_far_s, pids)) - before_s) / (_DURATION_S - _START_S),
            sum(resident_mb(one, peak=True) for one in pids),
        )


@cache
def _sky(seed: int) -> list[bytes]:
    return [sample.rtcm() for sample in simulate(replace(BUSY_SKY, seed=seed, duration_s=_DURATION_S))]


def _serve(bench: Bench, count: int, *flags: str, together: bool = False) -> _Run:
    """Stations that start `together` also repeat their ephemerides, and are reviewed, in the same seconds."""
    joins_s = [0 if together else number * _START_S // count for number in range(count)]
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    feeds = [_sky(number % _SKIES) for number in range(count)]
    with socket.create_server((HOST, 0)) as probe, socket.create_server((HOST, 0)) as http_probe:
        port, http_port = probe.getsockname()[1], http_probe.getsockname()[1]
    config = bench.folder / "stations.toml"
    config.write_text(
        f"link.stall_timeout_s = {2 * _START_S}\n"
        f'state = "state-{port}"\nrepair.motion = "static"\nservice.http = ":{http_port}"\n'
        + "".join(
            f'[streams.S{number}]\nin = "ntripc://:secret@:{port}/S{number}"\nout = "ntripc://:{port}/S{number}"\n'
            for number in range(count)
        )
    )
    with bench.running(*PHASEMEND, "serve", "--config", config, *flags) as pid:
        return _drive(pid, port, http_port, feeds, joins_s)


def streams(bench: Bench) -> Iterator[Row]:
    count = bench.stations or 200
    many = _serve(bench, count, "--workers", "1")
    yield Row(f"{count} stations at 1 Hz, one process", str(many), "none dropped", not many.dropped)
    few = _serve(bench, tenth := count // 10, "--workers", "1")
    ratio = many.cores / few.cores
    measured = f"{many.cores:.3f} cores against {few.cores:.3f} for {tenth}: **{ratio:.1f}**"
    yield Row("CPU for ten times the streams", measured, "at most 11", ratio <= 11)
    each_mb = (many.peak_mb - few.peak_mb) / (count - tenth)
    yield Row("One station's cost", f"{many.cores / count * 1e3:.2f} ms of CPU a second, and {each_mb:.2f} MB")


def network(bench: Bench) -> Iterator[Row]:
    count, cores = bench.stations or 1000, os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(cores)[:2])  # the service inherits this
    try:
        run = _serve(bench, count)
        met = not run.dropped and run.delay_s(0.99) < 1
        yield Row(f"{count:,} stations at 1 Hz on two cores", str(run), "none dropped, p99 under 1 s", met)
        yield Row("The same, all started in one second", str(_serve(bench, count, together=True)))
    finally:
        os.sched_setaffinity(0, cores)
