"""Gathers one station's MSM4 to MSM7 into epochs, in which no signal ever comes out twice.

Messages are matched by GPS time of day, which every system's tag gives. An epoch closes at a clear
multiple-message bit, at a new time, or when the caller gives up waiting. Each time comes out once: a message that
comes after that is dropped, and the epochs that follow wait for its like.
"""

from collections import Counter

import numpy as np

from phasemend.formats import _rows
from phasemend.formats.decoder import Context
from phasemend.formats.items import Item, NewStation
from phasemend.formats.locks import LockWatch
from phasemend.formats.rows import empty_rows
from phasemend.formats.rtcm import _msm
from phasemend.formats.rtcm.handover import Handover
from phasemend.formats.rtcm.headers import GLONASS, Header, week_ms_of
from phasemend.formats.rtcm.offsets import Timed
from phasemend.formats.rtcm.stragglers import Slot, Stragglers
from phasemend.gnss.epoch import Epoch, Flags, Floats, Ints
from phasemend.gnss.signals import wavelengths_m
from phasemend.gnss.time import DAY_NS, MS_NS, to_calendar

_PREFERENCE = {7: 0, 5: 1, 6: 2, 4: 3}  # between copies of a signal: Doppler first, then resolution
_MAX_MESSAGES = 128
_REMEMBERED_EPOCHS = 16
_SLOW_TIMEOUTS = 4
_LATE_EPOCHS_TOLD = 5  # more than a stalled link or stale leap seconds explain


class Assembler:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._locks = LockWatch()
        self._handover = Handover()
        self._locks_held = True  # most of them, in every epoch since `watch_locks`
        self._wary = False
        self._retimed: set[int] = set()  # systems, until each next has signals in an epoch
        self._messages: list[Timed] = []
        self._cell_count = 0
        self._signals, self._wavelength_m = b"", np.empty(0)  # of the last epoch
        self._day_ms = -1  # of the open epoch, or else the one released last
        self._leap_s = 0
        self._numbers: Counter[int] = Counter()  # that epoch's messages, late ones included
        self._cleared = False  # one of them has said that it is the last
        self._released: dict[int, Ints] = {}  # keys by time of day
        self._stragglers = Stragglers()
        self._late_days_ms: set[int] = set()

    def timeouts(self, coming: list[Timed]) -> int:
        """As `Decoder.timeouts`, given the messages that are yet to be added."""
        if coming:
            slow = self._stragglers.slow_at(coming[0].day_ms, Counter(one.header.number for one in coming))
        else:
            slow = self._stragglers.slow
        return 0 if not (self._messages or coming) else _SLOW_TIMEOUTS if slow else 1

    def add(self, message: Timed, leap_s: int) -> list[Item]:
        header, frame, day_ms, _, retimed = message
        cell_count = _msm.count_cells(frame)
        if retimed:
            self._retimed.add(header.system)
        if day_ms in self._released:
            return self._drop_late(header, frame, day_ms, cell_count)
        items: list[Item] = []
        if day_ms != self._day_ms or not self._messages:
            items = self.flush()
            self._day_ms, self._cleared = day_ms, False
            self._numbers.clear()
            self._stragglers.begin(day_ms)
        self._leap_s = leap_s
        self._messages.append(message)
        self._cell_count += cell_count
        if self._stragglers.came(self._slot(header), day_ms, in_turn=not self._cleared):
            items += self._note_late(header, day_ms)
        if len(self._messages) >= _MAX_MESSAGES:
            return items + self.flush()
        return items + self.close(day_ms) if self._cleared or not header.more else items

    def expect(self, day_ms: int) -> list[Item]:
        """A message of this time has come, and will be added later."""
        return [] if day_ms == self._day_ms or day_ms in self._released else self.flush()

    def close(self, day_ms: int, follower: Header | None = None) -> list[Item]:
        """A message of any kind has said that it is its epoch's last. A `follower` is one that will be relayed."""
        if day_ms != self._day_ms:
            return []
        self._cleared = True
        return [] if self._stragglers.awaited else self.flush(follower)

    def flush(self, follower: Header | None = None) -> list[Item]:
        if not self._messages:
            return []
        messages = sorted(self._messages, key=lambda one: (one.header.system, _PREFERENCE[one.header.msm]))
        headers = tuple(one.header for one in messages)
        ints, floats, flags = self._unpack(b"".join(one.frame for one in messages), self._cell_count)
        self._messages, self._cell_count = [], 0
        first = not self._released
        key, channel, phase_m = ints[_rows.KEY], ints[_rows.CHANNEL], floats[_rows.PHASE]
        low_ms, high_ms = ints[_rows.LOCK_LOW_MS], ints[_rows.LOCK_HIGH_MS]
        self._released[self._day_ms] = key
        if len(self._released) > _REMEMBERED_EPOCHS:
            del self._released[next(iter(self._released))]

        gpst_ns = self._place(messages)
        items: list[Item] = []
        lost = self._locks.lost(gpst_ns, key, phase_m, low_ms, high_ms)
        losses = 0 if first else np.count_nonzero(lost)
        upset = losses > 0 and 2 * losses > np.count_nonzero(np.isfinite(phase_m))
        if self._handover.seen(self._day_ms, key, low_ms, high_ms):
            items.append(NewStation("the lock times are another receiver's"))
        elif upset and self._wary:
            items.append(NewStation("the station's position moved as its locks broke"))
        self._locks_held, self._wary = self._locks_held and not upset, False
        retimed: tuple[int, ...] = ()
        if self._retimed:
            retimed = tuple(system for system in sorted(self._retimed) if (key >> 11 == system).any())
            self._retimed.difference_update(retimed)
        if (signals := key.tobytes() + channel.tobytes()) != self._signals:  # seldom
            self._signals, self._wavelength_m = signals, wavelengths_m(key, channel)
        epoch = Epoch(
            gpst_ns=gpst_ns,
            week_known=self._context.calendar.week_known,
            key=key,
            channel=channel,
            wavelength_m=self._wavelength_m,
            code_m=floats[_rows.CODE],
            phase_m=phase_m,
            rate_mps=floats[_rows.RATE],
            cn0_dbhz=floats[_rows.CN0],
            lost=np.isfinite(phase_m) if items else lost,
            half_unknown=flags[_rows.HALF_UNKNOWN],
            half_applied=flags[_rows.HALF_APPLIED],
            station_id=headers[0].station_id,
            msm_tags=(*headers, follower) if follower else headers,
            retimed=retimed,
        )
        if self._context.calendar.date_overturned:
            self._context.calendar.date_overturned = False
            message = f"the stream's ephemerides contradict the given date, so {to_calendar(gpst_ns):%Y-%m-%d} is used"
            items += self._context.once("wrong_date", message)
        return [*items, epoch]

    def watch_locks(self, *, wary: bool) -> bool:
        """Whether most locks have held since the last call. If `wary`, they must hold in the next epoch too."""
        held, self._locks_held = self._locks_held, True
        self._wary |= wary
        return held

    def forget_receiver(self) -> None:
        """The times that have come out are kept, so that the old station's late messages are dropped."""
        self._locks, self._handover, self._stragglers = LockWatch(), Handover(), Stragglers()
        self._wary = False

    def _slot(self, header: Header) -> Slot:
        self._numbers[header.number] += 1
        return header.number, self._numbers[header.number]

    def _drop_late(self, header: Header, frame: bytes, day_ms: int, cell_count: int) -> list[Item]:
        """Its lock times stay unread, so that a loss in it shows at the signal's next epoch."""
        self._context.counts.dropped_messages += 1
        slot = self._slot(header) if day_ms == self._day_ms else None
        key, earlier = self._unpack(frame, cell_count)[0][0], self._released[day_ms]
        if np.isin(key, earlier).all():
            return []  # only a copy, which isn't worth waiting for
        self._released[day_ms] = np.union1d(earlier, key)
        if slot:  # waiting can't help once a later epoch has begun
            self._stragglers.came_late(slot, day_ms)
        return self._note_late(header, day_ms)

    def _note_late(self, header: Header, day_ms: int) -> list[Item]:
        if len(self._late_days_ms) < _LATE_EPOCHS_TOLD - 1 or day_ms in self._late_days_ms:
            self._late_days_ms.add(day_ms)
            return []
        return self._context.once(
            "late_messages",
            f"RTCM {header.number} comes after its epoch has closed, so epochs now wait for it, though never past the "
            "next one's start; check the station's multiple-message bit, or on a slow link raise epoch_timeout_s",
        )

    def _unpack(self, frames: bytes, cell_count: int) -> tuple[Ints, Floats, Flags]:
        ints, floats, flags = empty_rows(cell_count)
        count = _msm.unpack(frames, self._context.channel_of_slot, ints, floats, flags)
        return ints[:, :count], floats[:, :count], flags[:, :count]

    def _place(self, messages: list[Timed]) -> int:
        calendar = self._context.calendar
        best = min(messages, key=lambda one: (one.offset_ms != 0, one.header.system == GLONASS))
        if best.offset_ms or not best.header.names_day:
            return calendar.place(best.day_ms * MS_NS, DAY_NS)
        return calendar.place(week_ms_of(best.header.system, best.header.tag, self._leap_s) * MS_NS)
