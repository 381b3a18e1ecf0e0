"""The ephemerides at hand, and the choice of one for a satellite and a time."""

import math

from phasemend.gnss.ephemeris import Ephemeris, GlonassEphemeris
from phasemend.gnss.time import SECOND_NS, WEEK_NS, nearest

# Beyond the fit intervals, since only the change of a range over seconds matters here.
_KEPLER_AGE_NS = 4 * 3600 * SECOND_NS
_GLONASS_AGE_NS = 3600 * SECOND_NS
_LIVE_KEPT = 4


class Navigation:
    """May be shared by many streams."""

    def __init__(self) -> None:
        self.version = 0  # counts changes
        self._loaded: dict[int, dict[int, Ephemeris]] = {}
        self._live: dict[int, dict[int, Ephemeris]] = {}

    def add(self, ephemeris: Ephemeris, *, live: bool) -> None:
        """Of a live source only the last few are kept, so that memory stays flat. A file is kept whole."""
        kept = (self._live if live else self._loaded).setdefault(ephemeris.satellite, {})
        if kept.get(ephemeris.toe_gpst_ns) == ephemeris or not _plausible(ephemeris):
            return
        kept[ephemeris.toe_gpst_ns] = ephemeris
        if live and len(kept) > _LIVE_KEPT:
            del kept[next(iter(kept))]
        self.version += 1

    def select(self, satellite: int, gpst_ns: int, week_known: bool = True) -> Ephemeris | None:
        """The nearest in time; None if that one is too old. The caller minds its health."""

        def age_ns(ephemeris: Ephemeris) -> int:
            toe_ns = ephemeris.toe_gpst_ns
            return abs(gpst_ns - (toe_ns if week_known else nearest(toe_ns, WEEK_NS, gpst_ns)))

        choices = [*self._live.get(satellite, {}).values(), *self._loaded.get(satellite, {}).values()]
        best = min(choices, key=age_ns, default=None)
        if best is None:
            return None
        return (
            best
            if age_ns(best) <= (_GLONASS_AGE_NS if isinstance(best, GlonassEphemeris) else _KEPLER_AGE_NS)
            else None
        )


def _plausible(ephemeris: Ephemeris) -> bool:
    if isinstance(ephemeris, GlonassEphemeris):
        return 2e7 < math.hypot(*ephemeris.position_ecef_m) < 3e7
    return 4000 < ephemeris.sqrt_a_sqrtm < 7000 and 0 <= ephemeris.eccentricity < 0.5
