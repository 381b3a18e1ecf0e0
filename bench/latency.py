"""From an epoch's last byte in to its last byte out, beside str2str."""

import time
from collections.abc import Iterator
from dataclasses import replace

from bench.harness import BUSY_SKY, SERVE, Bench, EpochCounter, Row, percentile, relay, rtklib
from phasemend.simulate.receiver import simulate

_INTERVAL_S = 0.05
_DURATION_S = 30
_CONNECT_S = 0.5  # str2str drops what comes before it has seen that its output is connected
# A receiver's clock isn't locked to str2str's 10 ms poll, so the epochs are made to drift through it.
_DRIFT_S = 0.0001


def _delays_s(bench: Bench, pieces: list[bytes], *command: str) -> list[float]:
    delays_s, counter = [], EpochCounter()
    with relay(bench, *command) as (_, sender, reader):
        start_s = time.perf_counter() + _CONNECT_S
        for index, piece in enumerate(pieces):
            time.sleep(max(start_s + index * (_INTERVAL_S + _DRIFT_S) - time.perf_counter(), 0))
            sent_s = time.perf_counter()
            sender.sendall(piece)
            counter.read_until(reader, index + 1)
            delays_s.append(time.perf_counter() - sent_s)
    return delays_s


def _spread(delays_s: list[float]) -> str:
    return f"median {percentile(delays_s, 0.5) * 1e3:.1f} ms, p99 {percentile(delays_s, 0.99) * 1e3:.1f} ms"


def added(bench: Bench) -> Iterator[Row]:
    str2str = rtklib("str2str"), "-in", "{source}", "-out", "{output}"
    scenario = replace(BUSY_SKY, motion="car", interval_s=_INTERVAL_S, duration_s=_DURATION_S, calm_s=5)
    samples = list(simulate(scenario))
    pieces = [sample.rtcm() for sample in samples]
    ours, theirs = _delays_s(bench, pieces, *SERVE), _delays_s(bench, pieces, *str2str)
    above_s = percentile(ours, 0.99) - percentile(theirs, 0.99)
    yield Row(
        f"Latency, {len(samples[0].epoch.key)} signals at 20 Hz",
        f"{_spread(ours)}; `str2str` {_spread(theirs)}: **{above_s * 1e3:+.1f} ms**",
        "p99 at most 5 ms above",
        above_s <= 0.005,
    )
