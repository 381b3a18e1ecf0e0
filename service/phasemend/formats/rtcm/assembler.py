"""Gathers one station's MSM4 to MSM7 into epochs, in which no signal ever comes out twice.

Messages are matched by GPS time of day, which every system's tag gives. An epoch closes at a clear
multiple-message bit, at a new time, or when the caller gives up waiting.
"""

import numpy as np

from phasemend.formats.decoder import Context
from phasemend.formats.items import Item
from phasemend.formats.locks import LockWatch
from phasemend.formats.rows import empty_rows
from phasemend.formats.rtcm import _msm
from phasemend.formats.rtcm.headers import DAY_MS, GLONASS, Header, week_ms_of
from phasemend.gnss.epoch import Epoch, Ints
from phasemend.gnss.signals import wavelengths_m
from phasemend.gnss.time import DAY_NS, MS_NS, to_calendar

_PREFERENCE = {7: 0, 5: 1, 6: 2, 4: 3}  # between copies of a signal: Doppler first, then resolution
_MAX_MESSAGES = 128
_REMEMBERED_EPOCHS = 16


class Assembler:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._locks = LockWatch()
        self._messages: list[tuple[Header, bytes]] = []
        self._cell_count = 0
        self._day_ms = -1  # of the open epoch, or else the one released last
        self._leap_s = 0
        self._released: dict[int, Ints] = {}  # keys by time of day
        self._closing_number: int | None = None  # set if the station clears the bit before its last message

    @property
    def waiting(self) -> bool:
        return bool(self._messages)

    def add(self, header: Header, frame: bytes, day_ms: int, leap_s: int) -> list[Item]:
        cell_count = _msm.count_cells(frame)
        if cell_count < 0:
            self._context.counts.dropped_messages += 1
            return self._context.once("malformed_message", f"RTCM {header.number} is shorter than its masks announce")
        items: list[Item] = []
        if day_ms != self._day_ms or len(self._messages) >= _MAX_MESSAGES:
            if day_ms != self._day_ms and day_ms in self._released:
                self._context.counts.dropped_messages += 1  # a later epoch has begun
                return []
            items = self.flush()
        self._day_ms, self._leap_s = day_ms, leap_s
        self._messages.append((header, frame))
        self._cell_count += cell_count
        return items if header.more else items + self.close(header, day_ms)

    def close(self, header: Header, day_ms: int) -> list[Item]:
        """A message of any kind has said that it is its epoch's last."""
        if day_ms != self._day_ms or (
            self._closing_number not in (None, header.number) and day_ms not in self._released
        ):
            return []
        late = day_ms in self._released
        items = self._release()
        if late and items:
            self._closing_number = header.number
        return items

    def flush(self) -> list[Item]:
        if self._messages:
            self._closing_number = None
        return self._release()

    def forget_times(self) -> None:
        """GLONASS tags have been read with the wrong leap seconds."""
        self._messages = [message for message in self._messages if message[0].system != GLONASS]
        self._released.clear()

    def _release(self) -> list[Item]:
        if not self._messages:
            return []
        messages = sorted(self._messages, key=lambda message: (message[0].system, _PREFERENCE[message[0].msm]))
        headers, frames = zip(*messages, strict=True)
        ints, floats, flags = empty_rows(self._cell_count)
        self._messages, self._cell_count = [], 0
        count = _msm.unpack(b"".join(frames), self._context.channel_of_slot, ints, floats, flags)
        ints, floats, flags = ints[:, :count], floats[:, :count], flags[:, :count]

        if (earlier := self._released.get(self._day_ms)) is None:
            self._released[self._day_ms] = ints[0]
            if len(self._released) > _REMEMBERED_EPOCHS:
                del self._released[next(iter(self._released))]
        else:
            new = ~np.isin(ints[0], earlier)
            if not new.any():
                self._context.counts.dropped_messages += len(messages)
                return []
            ints, floats, flags = ints.compress(new, 1), floats.compress(new, 1), flags.compress(new, 1)
            self._released[self._day_ms] = np.concatenate([earlier, ints[0]])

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

    def _place(self, headers: tuple[Header, ...]) -> int:
        calendar = self._context.calendar
        header = next((header for header in headers if header.system != GLONASS), headers[0])
        week_ms = week_ms_of(header.system, header.tag, self._leap_s)
        return calendar.place(week_ms * MS_NS) if header.names_day else calendar.place(week_ms % DAY_MS * MS_NS, DAY_NS)
