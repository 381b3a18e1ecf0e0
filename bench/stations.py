"""Many stations at 1 Hz through one process: each pushes to its caster, and has one rover pulling from it."""

import asyncio
import resource
import socket
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import aiohttp

from bench.harness import (
    BUSY_SKY,
    HOST,
    PATIENCE_S,
    PHASEMEND,
    Bench,
    EpochCounter,
    Row,
    cpu_so_far_s,
    percentile,
    resident_mb,
)
from phasemend.simulate.receiver import simulate

_DURATION_S = 40
_SKIES = 20  # simulated receivers; further stations repeat them
_SCRAPE_S = 15
_SAVE_S = 30  # half the default, so that every stream saves within the run
_LAST_EPOCH_S = 5  # what isn't out by then counts as dropped


class _Run(NamedTuple):
    dropped: int
    delays_s: list[float]
    cores: float
    peak_mb: float


async def _connect(port: int, request: str) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    async with asyncio.timeout(PATIENCE_S):
        while True:
            try:
                reader, writer = await asyncio.open_connection(HOST, port)
                writer.write(f"{request}\r\n\r\n".encode())
                if (await reader.readuntil(b"\r\n\r\n")).startswith(b"ICY 200"):
                    return reader, writer
                writer.close()
            except (ConnectionError, asyncio.IncompleteReadError):
                pass  # the service is still starting
            await asyncio.sleep(0.1)


async def _scrape(port: int) -> None:
    async with aiohttp.ClientSession(raise_for_status=True) as session:
        for _ in range(_DURATION_S // _SCRAPE_S):
            await asyncio.sleep(_SCRAPE_S)
            async with session.get(f"http://{HOST}:{port}/metrics") as response:
                await response.read()


async def _drive(pid: int, port: int, http_port: int, feeds: list[list[bytes]]) -> _Run:
    """Every station sends at the same instant, as real ones do."""
    bases = [(await _connect(port, f"SOURCE secret /S{number}"))[1] for number in range(len(feeds))]
    rovers = [await _connect(port, f"GET /S{number} HTTP/1.0") for number in range(len(feeds))]
    start_s, before_s = time.perf_counter() + 1, cpu_so_far_s(pid)
    delays_s: list[float] = []

    async def read(reader: asyncio.StreamReader) -> None:
        counter = EpochCounter()
        while counter.epochs < _DURATION_S and (data := await reader.read(1 << 16)):
            first = counter.epochs
            counter.feed(data)
            delays_s.extend(time.perf_counter() - start_s - second for second in range(first, counter.epochs))

    reading = [asyncio.create_task(read(reader)) for reader, _ in rovers]
    scraping = asyncio.create_task(_scrape(http_port))
    for second in range(_DURATION_S):
        await asyncio.sleep(start_s + second - time.perf_counter())
        for base, feed in zip(bases, feeds, strict=True):
            base.write(feed[second])
    await asyncio.wait(reading, timeout=_LAST_EPOCH_S)
    await scraping
    cores = (cpu_so_far_s(pid) - before_s) / _DURATION_S
    run = _Run(len(feeds) * _DURATION_S - len(delays_s), delays_s, cores, resident_mb(pid, peak=True))
    for writer in (*bases, *(writer for _, writer in rovers)):
        writer.close()
    return run


def _serve(bench: Bench, skies: list[list[bytes]], count: int) -> _Run:
    with socket.create_server((HOST, 0)) as probe, socket.create_server((HOST, 0)) as http_probe:
        port, http_port = probe.getsockname()[1], http_probe.getsockname()[1]
    config = bench.folder / "stations.toml"
    config.write_text(
        f'state = "state-{count}"\nrepair.motion = "static"\nservice.http = ":{http_port}"\n'
        f"service.save_interval_s = {_SAVE_S}\n"
        + "".join(
            f'[streams.S{number}]\nin = "ntripc://:secret@:{port}/S{number}"\nout = "ntripc://:{port}/S{number}"\n'
            for number in range(count)
        )
    )
    with bench.running(*PHASEMEND, "serve", "--config", config) as pid:
        return asyncio.run(_drive(pid, port, http_port, [skies[number % _SKIES] for number in range(count)]))


def streams(bench: Bench) -> Iterator[Row]:
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    scenarios = [replace(BUSY_SKY, seed=seed, duration_s=_DURATION_S) for seed in range(_SKIES)]
    skies = [[sample.rtcm() for sample in simulate(scenario)] for scenario in scenarios]
    count, tenth = bench.stations, bench.stations // 10
    many = _serve(bench, skies, count)
    delays_s = many.delays_s or [float("inf")]
    yield Row(
        f"{count} stations at 1 Hz, one process",
        f"**{many.dropped} of {count * _DURATION_S:,} epochs dropped**; "
        f"delay median {percentile(delays_s, 0.5) * 1e3:.0f} ms, p99 {percentile(delays_s, 0.99) * 1e3:.0f} ms; "
        f"{many.cores:.2f} cores, {many.peak_mb:.0f} MB",
        "none dropped, on two cores",
        not many.dropped,
    )
    few = _serve(bench, skies, tenth)
    ratio = many.cores / few.cores
    measured = f"{many.cores:.3f} cores against {few.cores:.3f} for {tenth}: **{ratio:.1f}**"
    yield Row("CPU for ten times the streams", measured, "at most 11", ratio <= 11)
    each_mb = (many.peak_mb - few.peak_mb) / (count - tenth)
    yield Row("One station's cost", f"{many.cores / count * 1e3:.2f} ms of CPU a second, and {each_mb:.2f} MB")
