"""Sorts RTCM 3 frames: MSM4 to MSM7 become epochs, and the rest is relayed."""

from phasemend.formats.decoder import Context, Decoder
from phasemend.formats.items import Item, NewStation
from phasemend.formats.rtcm import _msm, frames
from phasemend.formats.rtcm.assembler import Assembler
from phasemend.formats.rtcm.ephemerides import EPHEMERIS_MESSAGES, EphemerisDecoder
from phasemend.formats.rtcm.headers import DAY_MS, OBSERVATION_MESSAGES, Header, read_header
from phasemend.formats.rtcm.legacy import LegacyGate
from phasemend.formats.rtcm.offsets import TagOffsets, Timed
from phasemend.formats.rtcm.site import Site
from phasemend.formats.rtcm.station import decode_position, decode_station
from phasemend.gnss.time import MS_NS


class RtcmDecoder(Decoder):
    NAME = "RTCM 3"
    OBSERVATIONS = "MSM4 to MSM7"
    SYNC = frames.SYNC
    HEADER_SIZE = frames.NUMBERED_SIZE
    ADVICE = "RTCM 3 with only empty frames; check that the station is sending"
    frame_size = staticmethod(frames.likely_frame_size)
    is_intact = staticmethod(frames.is_intact)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._ephemerides = EphemerisDecoder(context.calendar)
        self._site = Site()
        self._start_station(None)

    @property
    def timeouts(self) -> int:
        return self._assembler.timeouts(self._offsets.run) or int(self._legacy.waiting)

    def decode(self, frame: bytes) -> list[Item]:
        number, payload = frames.message_number(frame), frames.payload_of(frame)
        self.usable |= number > 0
        if number in OBSERVATION_MESSAGES:
            if header := read_header(number, payload):
                return self._observations(header, frame)
            return self.context.malformed(f"RTCM {number} is shorter than its header")
        items = self._position(payload) if number in (1005, 1006) and len(payload) >= 3 else []
        items += self._legacy.add_other(frame)
        if number in EPHEMERIS_MESSAGES:
            items += self.context.found(self._ephemerides.decode(number, payload))
        elif number == 1033 and (station := decode_station(payload)):
            items.append(station)
        return items

    def message_name(self, frame: bytes) -> str:
        return f"RTCM {frames.message_number(frame) or 'empty frame'}"

    def flush(self) -> list[Item]:
        return self._assemble(self._offsets.end()) + self._legacy.flush() + self._assembler.flush()

    def _start_station(self, station_id: int | None) -> None:
        self._station_id = station_id
        self._assembler = Assembler(self.context)
        self._legacy = LegacyGate(self.context)
        self._offsets = TagOffsets(self.context)

    def _position(self, payload: bytes) -> list[Item]:
        """What goes ahead of a 1005 or 1006: all that is held of the old station, if this is a new one's."""
        station_id, before_id = int.from_bytes(payload[1:3]) & 0xFFF, self.context.station_id
        self.context.station_id = station_id
        items: list[Item] = []
        if station_id != before_id:
            self._site = Site()
            if before_id == self._station_id:
                items = self.flush()
        if self._station_id is None and self.context.binary_gpst_ns is not None:
            self._site.tick(self.context.binary_gpst_ns // MS_NS % DAY_MS)
        if not (position_m := decode_position(payload)):
            return items
        if doubtful := self._site.may_wander_to(position_m):
            items += self.flush()
        locks_held = self._assembler.watch_locks(wary=doubtful)
        if jump_m := self._site.jump_m(position_m, wanders=doubtful and locks_held):
            items += self.flush()
            items.append(NewStation(f"the station's position jumped by {jump_m:.2f} m"))
            self._assembler.forget_receiver()
            self._legacy, self._offsets = LegacyGate(self.context), TagOffsets(self.context)
        return items

    def _observations(self, header: Header, frame: bytes) -> list[Item]:
        items: list[Item] = []
        if header.station_id != self._station_id:
            items = self.flush()
            self._start_station(header.station_id)
        if header.msm < 4:
            return items + self._unrepairable(header, frame)
        if _msm.count_cells(frame) < 0:
            return items + self.context.malformed(f"RTCM {header.number} is shorter than its masks announce")
        items += self._legacy.add_msm(header.system, self._offsets.day_ms(header))
        items += self._assemble(self._offsets.add(header, frame))
        if len(self._offsets.run) == 1:
            items += self._legacy.ahead_of(self._assembler.expect(self._offsets.run[0].day_ms))
        return items

    def _unrepairable(self, header: Header, frame: bytes) -> list[Item]:
        items = [] if header.more else self._assemble(self._offsets.end(cleared=True))
        day_ms = self._offsets.day_ms(header)
        closed: list[Item] = []
        if not header.more:
            self._site.tick(day_ms)
            follower = None if self._legacy.is_redundant(header.system, day_ms) else header
            closed = self._legacy.ahead_of(self._assembler.close(day_ms, follower))
        return items + closed + self._legacy.add_legacy(header, frame, day_ms, ends_msm=bool(closed))

    def _assemble(self, messages: list[Timed]) -> list[Item]:
        items = self._offsets.take_notices()
        for message in messages:
            items += self._legacy.ahead_of(self._assembler.add(message, self._offsets.leap_s))
        if messages:
            self._site.tick(messages[-1].day_ms)
        return items
