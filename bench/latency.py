"""From an epoch's last byte in to its last byte out, beside str2str."""

import socket
import time
from collections.abc import Iterator
from dataclasses import replace

from bench.harness import BUSY_SKY, SERVE, Bench, EpochCounter, Row, percentile, relay, rtklib
from phasemend.simulate.receiver import simulate
from phasemend.simulate.sample import Sample

_INTERVAL_S = 0.05
_DURATION_S = 30
_CONNECT_S = 1.0  # lets either program finish starting
# A receiver's clock isn't locked to str2str's 10 ms poll, so the epochs are made to drift through it.
_DRIFT_S = 0.0001


def rover_epochs(duration_s: float) -> list[Sample]:
    return list(simulate(replace(BUSY_SKY, motion="car", interval_s=_INTERVAL_S, duration_s=duration_s, calm_s=5)))


def delays_s(sender: socket.socket, reader: socket.socket, pieces: list[bytes]) -> list[float]:
    found_s, counter, start_s = [], EpochCounter(), time.perf_counter() + _CONNECT_S
    for index, piece in enumerate(pieces):
        time.sleep(max(start_s + index * (_INTERVAL_S + _DRIFT_S) - time.perf_counter(), 0))
        sent_s = time.perf_counter()
        sender.sendall(piece)
        counter.read_until(reader, index + 1)
        found_s.append(time.perf_counter() - sent_s)
    return found_s


def spread(times_s: list[float]) -> str:
    return f"median {percentile(times_s, 0.5) * 1e3:.1f} ms, p99 {percentile(times_s, 0.99) * 1e3:.1f} ms"


def added(bench: Bench) -> Iterator[Row]:
    str2str = rtklib("str2str"), "-in", "{source}", "-out", "{output}"
    samples = rover_epochs(_DURATION_S)
    pieces = [sample.rtcm() for sample in samples]
    with relay(bench, *SERVE) as (_, sender, reader):
        ours = delays_s(sender, reader, pieces)
    with relay(bench, *str2str) as (_, sender, reader):
        theirs = delays_s(sender, reader, pieces)
    above_s = percentile(ours, 0.99) - percentile(theirs, 0.99)
    yield Row(
        f"Latency, {len(samples[0].epoch.key)} signals at 20 Hz",
        f"{spread(ours)}; `str2str` {spread(theirs)}: **{above_s * 1e3:+.1f} ms**",
        "p99 at most 5 ms above",
        above_s <= 0.005,
    )
