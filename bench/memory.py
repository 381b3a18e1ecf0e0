"""The memory of `phasemend serve` through a simulated day."""

from collections.abc import Iterator
from dataclasses import replace

from bench.harness import BUSY_SKY, SERVE, Bench, EpochCounter, Row, relay, resident_mb
from phasemend.simulate.receiver import simulate

_HOUR_S = 3600
_AHEAD_EPOCHS = 8  # sent before their answers are read, so that the simulator and the service work side by side
_FLAT_MB = 2.0


def day(bench: Bench) -> Iterator[Row]:
    hourly_mb, counter = [], EpochCounter()
    with relay(bench, *SERVE, "--state", "day") as (pid, sender, reader):
        for count, sample in enumerate(simulate(replace(BUSY_SKY, duration_s=24 * _HOUR_S)), 1):
            sender.sendall(sample.rtcm())
            counter.read_until(reader, count - _AHEAD_EPOCHS)
            if count % _HOUR_S == 0:
                hourly_mb.append(resident_mb(pid))
        peak_mb = resident_mb(pid, peak=True)
    yield Row("Peak memory of `serve`, one stream", f"**{peak_mb:.0f} MB**", "under 100 MB", peak_mb < 100)
    growth_mb = hourly_mb[-1] - hourly_mb[11]
    yield Row(
        "Memory through a day",
        f"{hourly_mb[0]:.1f} MB after 1 h, {hourly_mb[11]:.1f} after 12 h, {hourly_mb[-1]:.1f} after 24 h",
        f"flat: within {_FLAT_MB:g} MB in the second half",
        growth_mb <= _FLAT_MB,
    )
