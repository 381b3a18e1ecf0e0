"""The dearest epoch, from bytes in to bytes out, when every signal has slipped."""

import time
from collections.abc import Iterator
from dataclasses import replace
from random import Random

from bench.harness import Bench, Row
from phasemend import Mender
from phasemend.gnss.signals import satellite_name, signal_code
from phasemend.simulate.receiver import simulate
from phasemend.simulate.scenario import ALL_BANDS, Fault, Outage, Scenario, Slip

_STRIKE_S = 30
_RUNS = 3


def _silent_slips(scenario: Scenario) -> tuple[Fault, ...]:
    random = Random(1)
    return tuple(
        Slip(
            _STRIKE_S,
            random.choice((-1, 1)) * random.randint(1, 40) / 2,
            f"{satellite_name(key >> 5)} {signal_code(key)}",
        )
        for sample in simulate(scenario)
        if sample.t_s == _STRIKE_S
        for key in sample.epoch.key.tolist()
    )


def _cases() -> Iterator[tuple[str, Scenario]]:
    car = Scenario(signals=ALL_BANDS, motion="car", duration_s=_STRIKE_S + 15)
    for antenna, scenario in {
        "a car": car,
        "a car at 20 Hz": replace(car, interval_s=0.05),
        "a car with noisy phase": replace(car, noise_scale=4),
        "a still antenna with no orbits": replace(car, motion="still", ephemerides=False),
    }.items():
        for fault, faults in {
            "unflagged slips": _silent_slips(scenario),
            "one epoch lost": (Outage(_STRIKE_S, scenario.interval_s, half_unknown_s=5),),
            "3 s lost": (Outage(_STRIKE_S, 3, half_unknown_s=5),),
        }.items():
            yield f"{antenna}, {fault}", replace(scenario, faults=faults)


def _costs_s(pieces: list[bytes]) -> list[float]:
    mender, costs_s = Mender(), []
    for piece in pieces:
        since_s = time.thread_time()
        mender.feed(piece)
        costs_s.append(time.thread_time() - since_s)
    return costs_s


def worst(_: Bench) -> Iterator[Row]:
    found = []
    for name, scenario in _cases():
        pieces = [sample.rtcm() for sample in simulate(scenario)]
        runs = [_costs_s(pieces) for _ in range(_RUNS)]
        found.append((max(map(min, *runs)), name))
    cost_s, name = max(found)
    measured = f"**{cost_s * 1e3:.1f} ms**, for {name}"
    yield Row("CPU of the worst epoch, every signal slipped", measured, "at most 25 ms", cost_s <= 0.025)
