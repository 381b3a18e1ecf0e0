"""Sorts RTCM 3 frames: MSM4 to MSM7 become epochs, and the rest is relayed."""

from phasemend.formats.decoder import Context, Decoder
from phasemend.formats.items import Item
from phasemend.formats.rtcm import frames
from phasemend.formats.rtcm.assembler import Assembler
from phasemend.formats.rtcm.ephemerides import EPHEMERIS_MESSAGES, EphemerisDecoder
from phasemend.formats.rtcm.headers import DAY_MS, OBSERVATION_MESSAGES, Header, read_header, week_ms_of
from phasemend.formats.rtcm.leaps import StationLeap
from phasemend.formats.rtcm.legacy import LegacyGate
from phasemend.formats.rtcm.station import decode_station


class RtcmDecoder(Decoder):
    NAME = "RTCM 3"
    OBSERVATIONS = "MSM4 to MSM7"
    SYNC = frames.SYNC
    HEADER_SIZE = frames.HEADER_SIZE
    ADVICE = "RTCM 3 with only empty frames; check that the station is sending"
    frame_size = staticmethod(frames.frame_size)
    is_intact = staticmethod(frames.is_intact)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._ephemerides = EphemerisDecoder(context.calendar)
        self._start_station(None)

    @property
    def timeouts(self) -> int:
        return self._assembler.timeouts or int(self._legacy.waiting)

    def decode(self, frame: bytes) -> list[Item]:
        number, payload = frames.message_number(frame), frames.payload_of(frame)
        self.usable |= number > 0
        if number in OBSERVATION_MESSAGES:
            if header := read_header(number, payload):
                return self._observations(header, frame)
            return self.context.malformed(f"RTCM {number} is shorter than its header")
        items = self._legacy.add_other(frame)
        if number in EPHEMERIS_MESSAGES:
            items += self.context.found(self._ephemerides.decode(number, payload))
        elif number == 1033 and (station := decode_station(payload)):
            items.append(station)
        elif number in (1005, 1006) and len(payload) >= 3:
            self.context.station_id = int.from_bytes(payload[1:3]) & 0xFFF
        return items

    def flush(self) -> list[Item]:
        return self._legacy.flush() + self._assembler.flush()

    def _start_station(self, station_id: int | None) -> None:
        self._station_id = station_id
        self._assembler = Assembler(self.context)
        self._legacy = LegacyGate(self.context)
        self._leap = StationLeap()

    def _observations(self, header: Header, frame: bytes) -> list[Item]:
        items: list[Item] = []
        if header.station_id != self._station_id:
            items = self.flush()
            self._start_station(header.station_id)
        expected_s = self.context.calendar.leap_s
        leap_s = expected_s if self._leap.leap_s is None else self._leap.leap_s
        self._leap.watch(header, expected_s)
        if self._leap.leap_s is not None and self._leap.leap_s != leap_s:
            leap_s = self._leap.leap_s
            self._assembler.forget_times()
            if leap_s != expected_s:
                items += self.context.once(
                    "leap_seconds",
                    f"the station's GLONASS time tags use {leap_s} leap seconds, not {expected_s}; they are "
                    "relayed as they are, so an engine may reject GLONASS",
                )
        day_ms = week_ms_of(header.system, header.tag, leap_s) % DAY_MS
        if header.msm >= 4:
            return items + self._legacy.add_msm(day_ms) + self._assembler.add(header, frame, day_ms, leap_s)
        if not header.more:
            items += self._assembler.close(day_ms)
        return items + self._legacy.add_legacy(header, frame, day_ms)
