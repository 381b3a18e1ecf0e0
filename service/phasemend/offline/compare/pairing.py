"""What a rover's log and a base's have in common: a span of time, signals and orbits."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from phasemend.errors import UserError
from phasemend.gnss.ephemeris import Ephemeris
from phasemend.gnss.epoch import Ints
from phasemend.gnss.signals import SYSTEM_NAMES, System
from phasemend.gnss.time import SECOND_NS, to_calendar
from phasemend.offline.compare.logs import Band, Stretch, Survey
from phasemend.orbits.navigation import Navigation

BASE_AGE_S = 40  # the oldest base epoch that the engine may use
# Which of its three frequencies the engine takes each carrier for. It has none for B1C, B3I or E6.
FREQUENCIES: dict[Band, int] = {
    (system, band): frequency
    for system, bands in {
        System.GPS: "125",
        System.GLONASS: "12",
        System.GALILEO: "175",
        System.QZSS: "125",
        System.BEIDOU: "275",
    }.items()
    for frequency, band in enumerate(bands)
}

_SHORTEST_S = 30
_FEWEST_SATELLITES = 5
_PATCHY_SHARE = 0.1


@dataclass(frozen=True)
class Pairing:
    times_ns: Ints  # the rover's epochs that the base covers, sorted
    station: Stretch  # the part of the base's log that covers them
    systems: list[int]  # that both logs have phase of, and that have ephemerides
    frequencies: list[int]
    warnings: list[str]

    @property
    def interval_s(self) -> float:
        return float(np.median(np.diff(self.times_ns))) / SECOND_NS


def navigation_of(ephemerides: Iterable[Ephemeris]) -> Navigation:
    navigation = Navigation()
    for ephemeris in ephemerides:
        navigation.add(ephemeris, live=False)
    return navigation


def pair(rover: Survey, base: Survey, navigation: Navigation) -> Pairing:
    """Raises UserError if the engine would have nothing to work on."""
    rover_ns = np.unique(rover.times_ns)
    times_ns, station = max(((_covered(rover_ns, one), one) for one in base.stretches), key=lambda both: len(both[0]))
    span_s = (times_ns[-1] - times_ns[0]) / SECOND_NS if len(times_ns) else 0
    if span_s < _SHORTEST_S:
        how = f"overlap by only {span_s:.0f} s, and {_SHORTEST_S} s is the least" if span_s else "don't overlap"
        raise UserError(
            f"the logs {how}: the rover's runs {span_text(rover.times_ns)}, and the base's {span_text(base.times_ns)}"
        )
    warnings = []
    if len(base.stretches) > 1:
        warnings.append(f"the base's station changes, so only the one that covers most is used: {span_text(times_ns)}")
    elif len(times_ns) < 0.9 * len(rover_ns):
        warnings.append(f"the base covers only {len(times_ns):,} of the rover's {len(rover_ns):,} epochs")

    bands = set().union(*(one.bands for one in rover.stretches)) & station.bands & FREQUENCIES.keys()
    shared = {system for system, band in bands if FREQUENCIES[system, band] == 0}  # it needs each satellite's first
    if not shared:
        raise UserError("the logs have no system's L1, E1 or B1I phase in common, and the engine needs that")
    seen = {key >> 5 for epoch in station.samples for key in epoch.key.tolist() if key >> 11 in shared}
    moments_ns = times_ns[[0, len(times_ns) // 2, -1]].tolist()
    placed = {one for one in seen if any(navigation.select(one, moment_ns) for moment_ns in moments_ns)}
    if len(placed) < _FEWEST_SATELLITES:
        raise UserError(
            f"there are ephemerides for {len(placed)} of the {len(seen)} satellites in view {span_text(times_ns)}. "
            "Log the receiver's ephemerides too, or add --nav FILE for that day"
        )
    systems = {satellite >> 6 for satellite in placed}
    warnings += [
        f"there are no ephemerides for {SYSTEM_NAMES[system]}, so the engine leaves it out; --nav FILE can add them"
        for system in sorted(shared - systems)
    ]
    if (share := _patchy_share(station, systems)) > _PATCHY_SHARE:
        warnings.append(f"about {share:.0%} of the base's epochs lack a whole system, which lowers every fix rate")
    frequencies = {FREQUENCIES[band] for band in bands if band[0] in systems}
    return Pairing(times_ns, station, sorted(systems), sorted(frequencies), warnings)


def span_text(times_ns: Ints | list[int]) -> str:
    first, last = (to_calendar(int(time_ns)) for time_ns in (np.min(times_ns), np.max(times_ns)))
    day = "" if first.date() == last.date() else f"{last:%Y-%m-%d} "
    return f"from {first:%Y-%m-%d %H:%M:%S} to {day}{last:%H:%M:%S} GPS time"


def _patchy_share(station: Stretch, systems: set[int]) -> float:
    """A lossy link drops single messages. QZSS isn't counted, since its few satellites may all be out of view."""
    wanted = systems - {System.QZSS}
    return sum(not wanted <= set((epoch.key >> 11).tolist()) for epoch in station.samples) / len(station.samples)


def _covered(rover_ns: Ints, station: Stretch) -> Ints:
    base_ns = np.unique(station.times_ns)
    latest = np.searchsorted(base_ns, rover_ns, side="right") - 1
    fresh = rover_ns - base_ns[latest] <= BASE_AGE_S * SECOND_NS
    covered_ns: Ints = rover_ns[(latest >= 0) & fresh & (rover_ns <= base_ns[-1] + SECOND_NS)]
    return covered_ns
