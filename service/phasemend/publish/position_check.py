"""Holds a base's stated position against the one that its own codes give. An error there moves every rover."""

from math import degrees, dist
from typing import Literal

import numpy as np

from phasemend.formats.items import Relay
from phasemend.formats.rtcm.frames import message_number, payload_of
from phasemend.formats.rtcm.station import decode_position
from phasemend.gnss.notice import Notice
from phasemend.gnss.time import SECOND_NS
from phasemend.orbits.geodesy import geodetic
from phasemend.pipeline import STATION_CHANGED, Mended, Output
from phasemend.settings.output_options import BaseOptions

Origin = Literal["set", "relayed"]
Position = tuple[float, ...]  # ECEF, in metres

# The codes' position has no ionosphere model and is good to some tens of metres. A verdict holds until half of this.
CONTRADICTION_M = 100.0
_PATIENCE_NS = 30 * SECOND_NS  # for a stream's own position, which usually comes every 10 s

_WRONG: dict[Origin, str] = {
    "set": "the position in [base] is {km} from where the codes put the antenna: it isn't sent, so rovers can't use"
    " this base. Set the surveyed position; the codes give roughly {near}",
    "relayed": "the stream's own 1005 or 1006 is {km} from where the codes put the antenna: it is relayed as it is,"
    " and moves every rover by as much. Correct it in the receiver; the codes give roughly {near}",
}
_MISSING = (
    "the base has no position, so rovers can't use it: set position_llh in [base], or have the receiver send 1005"
)


def to_llh(position_ecef_m: Position) -> tuple[float, float, float]:
    """Latitude and longitude in degrees, and ellipsoidal height in metres."""
    latitude_rad, longitude_rad, height_m = geodetic(np.array(position_ecef_m))
    return degrees(latitude_rad), degrees(longitude_rad), height_m


def kilometres(length_m: float) -> str:
    return f"{length_m / 1000:,.{0 if length_m >= 10_000 else 2}f} km"


class PositionCheck:
    def __init__(self, options: BaseOptions) -> None:
        self.stated_m: dict[Origin, Position] = {}
        self.apart_m: dict[Origin, float] = {}  # from the codes' position, once there has been one
        self._set_m = options.position()
        if self._set_m:
            self.stated_m["set"] = self._set_m
        self._due: list[Origin] = list(self.stated_m)
        self._wrong: dict[Origin, Notice] = {}
        self._codes_m: Position | None = None
        self._awaited = options.describes and not self._set_m
        self._waited_ns, self._last_ns = 0, 0

    @property
    def set_is_wrong(self) -> bool:
        return "set" in self._wrong

    def set_position(self) -> tuple[float, float, float] | None:
        """The one from the settings, unless the codes contradict it or the station has changed."""
        return self._set_m if "set" in self.stated_m and not self.set_is_wrong else None

    def advice(self) -> list[Notice]:
        """What stands at the moment."""
        missing = [Notice("no_base_position", _MISSING, self._waited_ns >= _PATIENCE_NS)] if self._awaited else []
        return [*self._wrong.values(), *missing]

    def take(self, output: Output) -> list[Notice]:
        """What has changed with this output."""
        if isinstance(output, Mended):
            return self._wait(output.epoch.gpst_ns) if self._awaited else self._compare(output)
        if isinstance(output, Relay):
            self._hear(output.frame)
        elif isinstance(output, Notice) and output.code == STATION_CHANGED:
            for known in (self.stated_m, self.apart_m, self._due, self._wrong):
                known.clear()
            self._codes_m = None
        return []

    def _hear(self, frame: bytes) -> None:
        """A relayed position is judged once, at the next fix, since a moving base leaves it behind."""
        if message_number(frame) in (1005, 1006) and (position_m := decode_position(payload_of(frame))):
            self.stated_m["relayed"], self._awaited = position_m, False
            if "relayed" not in self._due:
                self._due.append("relayed")

    def _compare(self, mended: Mended) -> list[Notice]:
        if mended.code_fix_ecef_m is None or not len(mended.epoch.key):
            return []
        codes_m = tuple(mended.code_fix_ecef_m.tolist())
        moved_m, self._codes_m = dist(codes_m, self._codes_m or codes_m), codes_m
        notices = [notice for origin in self._due if (notice := self._judge(origin, codes_m, moved_m))]
        self._due = ["set"] if "set" in self._due else []
        return notices

    def _wait(self, gpst_ns: int) -> list[Notice]:
        before_ns, step_ns = self._waited_ns, gpst_ns - self._last_ns
        self._waited_ns += step_ns if 0 < step_ns <= _PATIENCE_NS else 0
        self._last_ns = gpst_ns
        return self.advice() if before_ns < _PATIENCE_NS <= self._waited_ns else []

    def _judge(self, origin: Origin, codes_m: Position, moved_m: float) -> Notice | None:
        """The move since the last fix is allowed for, so neither a moving base nor one wild fix raises an alarm."""
        apart_m = self.apart_m[origin] = dist(self.stated_m[origin], codes_m)
        was_wrong = origin in self._wrong
        if apart_m <= (CONTRADICTION_M / 2 if was_wrong else CONTRADICTION_M + moved_m):
            self._wrong.pop(origin, None)
            message = f"the codes now agree with the {origin} position"
            return Notice(f"{origin}_position_agrees", message, warning=False) if was_wrong else None
        near = "latitude {:.4f}, longitude {:.4f} and height {:.0f} m".format(*to_llh(codes_m))
        self._wrong[origin] = Notice(
            f"{origin}_position_wrong", _WRONG[origin].format(km=kilometres(apart_m), near=near)
        )
        return None if was_wrong else self._wrong[origin]
