"""Names the navigation files that are for another time than the observations."""

from collections import Counter
from collections.abc import Mapping

from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice
from phasemend.gnss.time import to_calendar
from phasemend.orbits.navigation import HOUR_NS, KEPLER_AGE_NS

_REACH_HOURS = KEPLER_AGE_NS // HOUR_NS
_WEEK_HOURS = 168
_PATIENCE_EPOCHS = 60  # a cold receiver starts on a made-up time
_STRAY_SHARE = 0.1  # of the fullest day's ephemerides: most files hold a few stale ones


class Coverage:
    """A file is named once no file serves the present, or at the end if it has served no epoch."""

    def __init__(self, files: Mapping[str, Counter[int]]) -> None:
        """`files` counts each file's ephemerides by their hour of GPS time, and may grow."""
        self._files = files
        self._served: set[str] = set()
        self._told: set[str] = set()
        self._latest: tuple[int, bool] | None = None  # the hour, and whether its week is known
        self._serving = False
        self._unserved_epochs = 0

    def take(self, epoch: Epoch) -> list[Notice]:
        if not self._files or not len(epoch.key):
            return []
        if (now := (epoch.gpst_ns // HOUR_NS, epoch.week_known)) != self._latest:
            serving = {name for name, hours in self._files.items() if _serves(hours, *now)}
            self._latest, self._serving = now, bool(serving)
            self._served |= serving
        self._unserved_epochs = 0 if self._serving else self._unserved_epochs + 1
        return self._tell(self._told) if self._unserved_epochs == _PATIENCE_EPOCHS else []

    def flush(self) -> list[Notice]:
        return self._tell(self._told | self._served)

    def _tell(self, spared: set[str]) -> list[Notice]:
        if self._latest is None:
            return []
        hour, week_known = self._latest
        present = f"{to_calendar(hour * HOUR_NS):{'%Y-%m-%d %H:00' if week_known else '%H:00 on a %A'}}"
        names = [name for name in self._files if name not in spared]
        self._told.update(names)
        return [
            Notice(
                "nav_for_another_day",
                f"the navigation file {name} {_dates(self._files[name])}, but the observations are of about {present} "
                "GPS time; give one for their day",
            )
            for name in names
        ]


def _serves(hours: Counter[int], hour: int, week_known: bool) -> bool:
    known = hours if week_known else {one % _WEEK_HOURS for one in hours}
    near = range(hour - _REACH_HOURS, hour + _REACH_HOURS + 1)
    return any((one if week_known else one % _WEEK_HOURS) in known for one in near)


def _dates(hours: Counter[int]) -> str:
    if not hours:
        return "holds no ephemerides"
    days = Counter(hour // 24 for hour in hours.elements())
    usual = [hour for hour in hours if days[hour // 24] >= _STRAY_SHARE * max(days.values())]
    first, last = (to_calendar(hour * HOUR_NS) for hour in (min(usual), max(usual) + 1))
    return f"is for {first:%A %Y-%m-%d %H:00} to {last:{'%H:00' if last.date() == first.date() else '%Y-%m-%d %H:00'}}"
