"""Gives each MSM its epoch's time, although a system's tags may be out by a constant.

A run is the messages that the multiple-message bit joins, and is held until it ends. Two times in one run mean
either that a tag is out, or that lost frames have joined two epochs. The ranges tell which.
"""

from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

from phasemend.formats.decoder import Context
from phasemend.formats.items import Item
from phasemend.formats.rtcm.headers import DAY_MS, GLONASS, Header, apart_ms, week_ms_of
from phasemend.formats.rtcm.pace import Pace
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import SYSTEM_NAMES

_MAX_RUN = 128
_RUNS_TO_TRUST = 3  # until then, a system's offset follows each run
_RUNS_UNTOLD = 3  # a new offset must show this often if the ranges can't tell,
_RUNS_DENIED = 10  # and this often if they deny it
_MIN_INTERVAL_MS = 10  # epochs are no closer, so lost frames can't explain less
_MAX_LEAP_S = 60


class Timed(NamedTuple):
    header: Header
    frame: bytes
    day_ms: int  # GPS time of day, without the offset
    offset_ms: int  # the tag minus that
    retimed: bool = False  # its system's offset has just changed


class TagOffsets:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.leap_s = context.calendar.leap_s
        self.run: list[Timed] = []
        self._offsets_ms: dict[int, int] = {}  # of the systems that have been seen beside another
        self._agreed: Counter[int] = Counter()  # runs in which a system's offset has held
        self._doubts: dict[int, tuple[int, int]] = {}  # how far out a system seems, and for how many runs
        self._paces: defaultdict[int, Pace] = defaultdict(Pace)
        self._latest_ms: int | None = None
        self._latest_numbers: set[int] = set()
        self._notices: list[Item] = []

    def day_ms(self, header: Header) -> int:
        week_ms = week_ms_of(header.system, header.tag, self.leap_s)
        return (week_ms - self._offsets_ms.get(header.system, 0)) % DAY_MS

    def add(self, header: Header, frame: bytes) -> list[Timed]:
        """The messages whose time is now settled."""
        self._follow_leap()
        message, settled = self._timed(header, frame), []
        day_ms = message.day_ms
        if not self.run and day_ms == self._latest_ms and header.number not in self._latest_numbers:
            return [message]  # a straggler
        if any(one.header.system == header.system and one.day_ms != day_ms for one in self.run):
            if self._paces[header.system].has(day_ms):
                return [message]  # a late copy
            settled = self.end(next_ms=day_ms)
            self._follow_leap()
            message = self._timed(header, frame)  # its system's offset may have changed
        self.run.append(message)
        if not header.more or len(self.run) >= _MAX_RUN:
            settled += self.end(cleared=not header.more)
        return settled

    def end(self, *, cleared: bool = False, next_ms: int | None = None) -> list[Timed]:
        """The run is over: at a clear bit, at a system's next tag, or because the caller gives up waiting."""
        run, self.run = self.run, []
        if not run:
            return []
        times_ms = [one.day_ms for one in run]
        if len(set(times_ms)) == 1:
            self._agree({one.header.system for one in run})
        elif cleared or not _in_order([self._latest_ms, *times_ms, next_ms]):
            run = self._reconcile(run)
        else:  # a stuck bit shows no epoch's end, so only the tags can
            self.run = [one for one in run if one.day_ms == next_ms]
            run = [one for one in run if one.day_ms != next_ms]
        for system, (day_ms, frames) in _by_system(run).items():
            self._paces[system].add(day_ms, frames)
        self._latest_ms = run[-1].day_ms
        self._latest_numbers = {one.header.number for one in run if one.day_ms == self._latest_ms}
        return run

    def take_notices(self) -> list[Item]:
        notices, self._notices = self._notices, []
        return notices

    def _timed(self, header: Header, frame: bytes, *, retimed: bool = False) -> Timed:
        return Timed(header, frame, self.day_ms(header), self._offsets_ms.get(header.system, 0), retimed)

    def _follow_leap(self) -> None:
        """Learning the date changes what we expect of the tags, but not the tags."""
        if self.run:
            return
        leap_s = self._context.calendar.leap_s
        if GLONASS in self._offsets_ms:
            self._offsets_ms[GLONASS] += 1000 * (leap_s - self.leap_s)
        self.leap_s = leap_s

    def _reconcile(self, run: list[Timed]) -> list[Timed]:
        systems = _by_system(run)
        groups: dict[int, list[int]] = {}
        for system, (day_ms, _) in systems.items():
            groups.setdefault(day_ms, []).append(system)
        verdicts = {}  # whether the ranges bear a time out, or None
        for day_ms, group in groups.items():
            nearest_ms = min(abs(apart_ms(day_ms, other_ms)) for other_ms in groups if other_ms != day_ms)
            told = {self._paces[system].bears_out(*systems[system], nearest_ms / 2) for system in group} - {None}
            verdicts[day_ms] = any(told) if told else None
        true_ms = max(groups, key=lambda day_ms: (verdicts[day_ms] is not False, *self._standing(groups[day_ms])))
        retimed, untold = set(), set()
        for system, (day_ms, _) in systems.items():
            if not (out_ms := apart_ms(day_ms, true_ms)):
                continue
            verdict = verdicts[day_ms] if abs(out_ms) >= _MIN_INTERVAL_MS else False
            if self._adopts(system, out_ms, verdict):
                retimed.add(system)
            elif verdict is None:
                untold.add(system)
        self._agree({*groups[true_ms], *retimed})
        for system in untold:
            self._context.counts.dropped_messages += len(systems[system][1])
            message = f"a {SYSTEM_NAMES[system]} message is left out, since its time tag isn't that of its epoch"
            self._tell(Notice("stray_time_tag", message, warning=False), system)
        return [
            self._timed(one.header, one.frame, retimed=one.header.system in retimed)
            for one in run
            if one.header.system not in untold
        ]

    def _standing(self, group: list[int]) -> tuple[bool, int, bool, int]:
        """Of two times, believe the proven one, then the commoner, then the uncorrected, and GLONASS's last."""
        return (
            any(self._agreed[system] >= _RUNS_TO_TRUST and system not in self._doubts for system in group),
            len(group),
            any(not self._offsets_ms.get(system) for system in group),
            -min(len(SYSTEM_NAMES) if system == GLONASS else system for system in group),
        )

    def _adopts(self, system: int, out_ms: int, tag_is_true: bool | None) -> bool:
        before_ms, runs = self._doubts.get(system, (0, 0))
        runs = runs + 1 if before_ms == out_ms else 1
        self._doubts[system] = out_ms, runs
        if self._agreed[system] >= _RUNS_TO_TRUST or tag_is_true:
            needed = {False: 1, None: _RUNS_UNTOLD, True: _RUNS_DENIED}[tag_is_true]
            if runs < (needed if self._agreed[system] else min(needed, _RUNS_UNTOLD)):
                return False
        self._offsets_ms[system] = apart_ms(self._offsets_ms.get(system, 0) + out_ms, 0)
        self._agreed[system] = 0
        if tag_is_true is not False:  # its past times may be out as well
            self._paces[system] = Pace()
        return True

    def _agree(self, systems: set[int]) -> None:
        if len(systems) < 2:
            return
        for system in systems:
            self._agreed[system] += 1
            self._doubts.pop(system, None)
            if (offset_ms := self._offsets_ms.setdefault(system, 0)) and self._agreed[system] == _RUNS_TO_TRUST:
                self._tell(self._warning(system, offset_ms), system)

    def _warning(self, system: int, offset_ms: int) -> Notice:
        name, leap_s = SYSTEM_NAMES[system], self.leap_s - offset_ms // 1000
        code, cause = "time_tag_offset", ""
        if system == GLONASS and not offset_ms % 1000 and 0 <= leap_s <= _MAX_LEAP_S:
            code, cause = "leap_seconds", f", as with {leap_s} leap seconds instead of {self.leap_s}"
        return Notice(
            code,
            f"the station's {name} time tags are out by {offset_ms / 1000:+g} s{cause}; they are relayed as they "
            f"are, so an engine may reject {name}",
        )

    def _tell(self, notice: Notice, system: int) -> None:
        if self._context.is_news(f"{notice.code} {system}"):
            self._notices.append(notice)


def _by_system(run: list[Timed]) -> dict[int, tuple[int, list[bytes]]]:
    systems: dict[int, tuple[int, list[bytes]]] = {}
    for one in run:
        systems.setdefault(one.header.system, (one.day_ms, []))[1].append(one.frame)
    return systems


def _in_order(times_ms: list[int | None]) -> bool:
    known_ms = [day_ms for day_ms in times_ms if day_ms is not None]
    return all(apart_ms(later_ms, day_ms) >= 0 for day_ms, later_ms in pairwise(known_ms))
