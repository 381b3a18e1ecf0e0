"""Gathers one station's MSM4 to MSM7 into epochs, in which no signal ever comes out twice.

Messages are matched by GPS time of day, which every system's tag gives. An epoch closes at a clear
multiple-message bit, at a new time, or when the caller gives up waiting. Each time comes out once: a message that
comes after that is dropped, and the epochs that follow wait for its like.
"""

from collections import Counter

import numpy as np

from phasemend.formats.decoder import Context
from phasemend.formats.items import Item
from phasemend.formats.locks import LockWatch
from phasemend.formats.rows import empty_rows
from phasemend.formats.rtcm import _msm
from phasemend.formats.rtcm.headers import DAY_MS, GLONASS, Header, week_ms_of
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
        self._messages: list[tuple[Header, bytes]] = []
        self._cell_count = 0
        self._day_ms = -1  # of the open epoch, or else the one released last
        self._leap_s = 0
        self._numbers: Counter[int] = Counter()  # that epoch's messages, late ones included
        self._cleared = False  # one of them has said that it is the last
        self._released: dict[int, Ints] = {}  # keys by time of day
        self._stragglers = Stragglers()
        self._late_days_ms: set[int] = set()

    @property
    def timeouts(self) -> int:
        """As `Decoder.timeouts`."""
        return 0 if not self._messages else _SLOW_TIMEOUTS if self._stragglers.slow else 1

    def add(self, header: Header, frame: bytes, day_ms: int, leap_s: int) -> list[Item]:
        cell_count = _msm.count_cells(frame)
        if cell_count < 0:
            return self._context.malformed(f"RTCM {header.number} is shorter than its masks announce")
        if day_ms in self._released:
            return self._drop_late(header, frame, day_ms, cell_count)
        items: list[Item] = []
        if day_ms != self._day_ms or not self._messages:
            items = self.flush()
            self._day_ms, self._cleared = day_ms, False
            self._numbers.clear()
            self._stragglers.begin(day_ms)
        self._leap_s = leap_s
        self._messages.append((header, frame))
        self._cell_count += cell_count
        if self._stragglers.came(self._slot(header), day_ms, in_turn=not self._cleared):
            items += self._note_late(header, day_ms)
        if len(self._messages) >= _MAX_MESSAGES:
            return items + self.flush()
        return items + self.close(day_ms) if self._cleared or not header.more else items

    def close(self, day_ms: int) -> list[Item]:
        """A message of any kind has said that it is its epoch's last."""
        if day_ms != self._day_ms:
            return []
        self._cleared = True
        return [] if self._stragglers.awaited else self.flush()

    def flush(self) -> list[Item]:
        if not self._messages:
            return []
        messages = sorted(self._messages, key=lambda message: (message[0].system, _PREFERENCE[message[0].msm]))
        headers, frames = zip(*messages, strict=True)
        ints, floats, flags = self._unpack(b"".join(frames), self._cell_count)
        self._messages, self._cell_count = [], 0
        self._released[self._day_ms] = ints[0]
        if len(self._released) > _REMEMBERED_EPOCHS:
            del self._released[next(iter(self._released))]

        gpst_ns = self._place(headers)
        key, channel, phase_m = ints[0], ints[1], floats[1]
        epoch = Epoch(
            gpst_ns=gpst_ns,
            week_known=self._context.calendar.week_known,
            key=key,
            channel=channel,
            wavelength_m=wavelengths_m(key, channel),
            code_m=floats[0],
            phase_m=phase_m,
            rate_mps=floats[2],
            cn0_dbhz=floats[3],
            lost=self._locks.lost(gpst_ns, key, phase_m, ints[2], ints[3]),
            half_unknown=flags[0],
            half_applied=flags[1],
            station_id=headers[0].station_id,
            msm_tags=headers,
        )
        if self._context.calendar.date_overturned:
            self._context.calendar.date_overturned = False
            message = f"the stream's ephemerides contradict the given date, so {to_calendar(gpst_ns):%Y-%m-%d} is used"
            return [*self._context.once("wrong_date", message), epoch]
        return [epoch]

    def forget_times(self) -> None:
        """GLONASS tags have been read with the wrong leap seconds."""
        self._messages = [message for message in self._messages if message[0].system != GLONASS]
        self._released.clear()
        self._stragglers, self._cleared = Stragglers(), False
        self._late_days_ms.clear()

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

    def _place(self, headers: tuple[Header, ...]) -> int:
        calendar = self._context.calendar
        header = next((header for header in headers if header.system != GLONASS), headers[0])
        week_ms = week_ms_of(header.system, header.tag, self._leap_s)
        return calendar.place(week_ms * MS_NS) if header.names_day else calendar.place(week_ms % DAY_MS * MS_NS, DAY_NS)
