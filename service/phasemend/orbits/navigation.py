"""The ephemerides at hand, and the choice of one for a satellite and a time."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from phasemend.gnss.ephemeris import Ephemeris, GlonassEphemeris
from phasemend.gnss.time import SECOND_NS, WEEK_NS, nearest

HOUR_NS = 3600 * SECOND_NS
# Beyond the fit intervals, since only the change of a range over seconds matters here.
KEPLER_AGE_NS = 4 * HOUR_NS
_GLONASS_AGE_NS = HOUR_NS
_LIVE_KEPT = 4

Shelf = dict[int, dict[int, Ephemeris]]  # by satellite, then by reference time


class Navigation:
    def __init__(self, sources: Iterable["Navigation"] = ()) -> None:
        """What is added to `sources` counts as added here. Many streams may read one, which saves them a copy each."""
        self.heard: Shelf = {}  # from a live source
        self.borrowed: dict[int, Ephemeris] = {}  # used only for want of any other
        self._loaded: Shelf = {}
        self._channels: dict[int, int] = {}
        self._changes = 0
        self._sources = tuple(sources)
        # Each navigation file's ephemerides, counted by the hour of their reference time.
        self.files: dict[str, Counter[int]] = {
            name: hours for one in self._sources for name, hours in one.files.items()
        }
        self._shelves: list[Shelf] = [shelf for one in (self, *self._sources) for shelf in (one.heard, one._loaded)]

    @property
    def version(self) -> int:
        """Counts changes."""
        return self._changes + sum(one._changes for one in self._sources) if self._sources else self._changes

    def add(self, ephemeris: Ephemeris, *, live: bool) -> None:
        """Of a live source only the last few are kept, so that memory stays flat. A file is kept whole."""
        kept = (self.heard if live else self._loaded).setdefault(ephemeris.satellite, {})
        known = kept.get(ephemeris.toe_gpst_ns)
        if known is ephemeris or known == ephemeris or not _plausible(ephemeris):
            return
        kept[ephemeris.toe_gpst_ns] = ephemeris
        if live and len(kept) > _LIVE_KEPT:
            del kept[next(iter(kept))]
        if isinstance(ephemeris, GlonassEphemeris):
            self._channels[ephemeris.satellite] = ephemeris.channel
        self._changes += 1

    def load(self, name: str, ephemerides: Sequence[Ephemeris]) -> None:
        """A navigation file."""
        self.files[name] = Counter(one.toe_gpst_ns // HOUR_NS for one in ephemerides)
        for ephemeris in ephemerides:
            self.add(ephemeris, live=False)

    def set_borrowed(self, borrowed: dict[int, Ephemeris]) -> None:
        self._changes += borrowed != self.borrowed
        self.borrowed = borrowed

    def forget_live(self) -> None:
        self.heard.clear()
        self.borrowed = {}
        self._channels.clear()
        self._changes += 1

    def channels(self) -> dict[int, int]:
        """GLONASS channels by satellite. None is borrowed, since codes can't vouch for one."""
        return {key: channel for one in (*self._sources, self) for key, channel in one._channels.items()}

    def select(self, satellite: int, gpst_ns: int, week_known: bool = True) -> Ephemeris | None:
        """The nearest in time; None if that one is too old. The caller minds its health."""
        own = self.select_own(satellite, gpst_ns, week_known)
        if own is None and satellite in self.borrowed:
            return current([self.borrowed[satellite]], gpst_ns, week_known)
        return own

    def select_own(self, satellite: int, gpst_ns: int, week_known: bool) -> Ephemeris | None:
        choices = [one for shelf in self._shelves if satellite in shelf for one in shelf[satellite].values()]
        return current(choices, gpst_ns, week_known)


def current(choices: Iterable[Ephemeris], gpst_ns: int, week_known: bool) -> Ephemeris | None:
    """The first of the nearest in time, unless it is too old."""
    best, best_age_ns = None, KEPLER_AGE_NS + 1
    for one in choices:
        age_ns = abs(gpst_ns - (one.toe_gpst_ns if week_known else nearest(one.toe_gpst_ns, WEEK_NS, gpst_ns)))
        if age_ns < best_age_ns:
            best, best_age_ns = one, age_ns
    return None if best_age_ns > _GLONASS_AGE_NS and isinstance(best, GlonassEphemeris) else best


def _plausible(ephemeris: Ephemeris) -> bool:
    if isinstance(ephemeris, GlonassEphemeris):
        return 2e7 < math.hypot(*ephemeris.position_ecef_m) < 3e7
    return 4000 < ephemeris.sqrt_a_sqrtm < 7000 and 0 <= ephemeris.eccentricity < 0.5
