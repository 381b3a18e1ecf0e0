"""Where the base is. An error of metres moves the whole track, but hardly changes the fix rate."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from phasemend.errors import UserError
from phasemend.gnss.epoch import Epoch
from phasemend.offline.compare.logs import Position, Stretch
from phasemend.orbits.navigation import Navigation
from phasemend.orbits.position import locate
from phasemend.orbits.sky import Sky

Source = Literal["engine-config", "rtcm", "header", "codes"]
SOURCE_TEXTS: dict[Source, str] = {
    "engine-config": "the engine's settings",
    "rtcm": "its message 1005 or 1006",
    "header": "its RINEX header",
    "codes": "its codes",
}

_BELIEF_M = 100.0  # a stated position is wrong if the codes put the base further from it
_STILL_M = 20.0  # what a still base's code positions may typically wander


@dataclass(frozen=True)
class Base:
    position_ecef_m: Position
    source: Source
    moves: bool
    warnings: list[str]


def place_base(station: Stretch, header: Position | None, given: Position | None, navigation: Navigation) -> Base:
    """`given` is the user's own."""
    fixes = code_positions(station.samples, navigation)
    by_codes = middle(fixes) if fixes else None
    moves = by_codes is not None and bool(np.median([math.dist(one, by_codes) for one in fixes]) > _STILL_M)
    warnings = ["the base moves, so the engine takes it for a moving base. Are the logs swapped?"] if moves else []
    choices: dict[Source, Position | None] = {
        "engine-config": given,
        "rtcm": middle(station.positions) if station.positions else None,
        "header": header,
        "codes": by_codes,
    }
    for source, position in choices.items():
        if position is None:
            continue
        off_m = math.dist(position, by_codes) if by_codes and not moves else 0.0
        if off_m <= _BELIEF_M:
            return Base(position, source, moves, warnings)
        warnings.append(f"the base's position in {SOURCE_TEXTS[source]} is {off_m:,.0f} m off, so it isn't used")
    raise UserError("the base's log states no position, and its codes give none. Are the ephemerides for that day?")


def code_positions(epochs: list[Epoch], navigation: Navigation) -> list[Position]:
    sky, positions = Sky(navigation), []
    for epoch in epochs:
        sky.select(np.unique(epoch.key >> 5), epoch.gpst_ns, epoch.week_known)
        if rough := locate(sky, epoch, None, 0.0):
            sky.settle(rough[0])  # the troposphere and the horizon need a place
            if fix := locate(sky, epoch, *rough):
                positions.append(tuple(fix[0].tolist()))
    return positions


def middle(positions: list[Position]) -> Position:
    return tuple(np.median(positions, axis=0).tolist())
