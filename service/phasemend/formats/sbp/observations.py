"""MSG_OBS as epochs. An epoch comes in numbered parts of up to 14 signals."""

import struct
from functools import lru_cache

import numpy as np

from phasemend.formats.calendar import stated_time
from phasemend.formats.decoder import Context
from phasemend.formats.items import Item
from phasemend.formats.measured import EpochMaker, Measured, Signal, doubling_lock_ms, signal_of
from phasemend.formats.structs import array_type
from phasemend.gnss.signals import LIGHT_MPS, NO_CHANNEL, System
from phasemend.gnss.time import MS_NS, SECOND_NS, WEEK_NS

_HEAD = struct.Struct("<IiHB")  # milliseconds, the nanoseconds left over, week, and the part's number and their count
_RECORD = array_type("code:I cycles:i cycle_256ths:B hz:h hz_256ths,cn0,lock,flags,prn,signal:B")
_CODE_VALID, _PHASE_VALID, _HALF_CYCLE_KNOWN, _DOPPLER_VALID = 1, 2, 4, 8
FIRST_PRNS = {System.SBAS: 120, System.QZSS: 193}
# libswiftnav's code_t, as runs of consecutive numbers.
_RUNS = (
    (0, System.GPS, "1C 2S"),
    (2, System.SBAS, "1C"),
    (3, System.GLONASS, "1C 2C"),
    (5, System.GPS, "1P 2P 2L 2X 5I 5Q 5X"),
    (12, System.BEIDOU, "2I 7I"),
    (14, System.GALILEO, "1B 1C 1X 6B 6C 6X 7I 7Q 7X 8I 8Q 8X 5I 5Q 5X"),
    (29, System.GLONASS, "1P 2P"),
    (31, System.QZSS, "1C 1S 1L 1X 2S 2L 2X 5I 5Q 5X"),
    (41, System.SBAS, "5I 5Q 5X"),
    (44, System.BEIDOU, "1D 1P 1X 5D 5P 5X 7D 7P 7Z 6I 6Q 6X"),
    (56, System.GPS, "1S 1L 1X"),
)
_SIGNALS = {first + at: (system, code) for first, system, codes in _RUNS for at, code in enumerate(codes.split())}


@lru_cache(maxsize=4096)
def _signal(number: int, prn: int) -> Signal:
    if number not in _SIGNALS:
        return f"code {number}"
    system, code = _SIGNALS[number]
    return signal_of(system, prn - FIRST_PRNS.get(system, 1), code)


def _measured(data: bytes) -> Measured:
    records = np.frombuffer(data, _RECORD)
    records = records[records["flags"] & (_CODE_VALID | _PHASE_VALID) != 0]
    flags = records["flags"]
    signals = list(map(_signal, records["signal"].tolist(), records["prn"].tolist()))
    values = np.array(
        [
            np.where(flags & _CODE_VALID, records["code"] * 0.02, np.nan),
            np.where(flags & _PHASE_VALID, records["cycles"] + records["cycle_256ths"] / 256, np.nan),
            np.where(flags & _DOPPLER_VALID, records["hz"] + records["hz_256ths"] / 256, np.nan),
            np.where(records["cn0"], records["cn0"] / 4, np.nan),
        ]
    )
    lock_ms = doubling_lock_ms(records["lock"].astype(np.int64) & 15, 32)  # RTCM's DF402
    channel, half_applied = np.full(len(records), NO_CHANNEL), np.zeros(len(records), np.bool_)
    return Measured(signals, channel, *lock_ms, values, flags & _HALF_CYCLE_KNOWN == 0, half_applied)


class ObservationDecoder:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._epochs = EpochMaker(context, "MSG_OBS")
        self._parts: dict[int, bytes] = {}
        self._count = 0
        self._gpst_ns = self._past_tag_ns = 0

    @property
    def waiting(self) -> bool:
        return bool(self._parts)

    def add(self, payload: bytes) -> list[Item]:
        if len(payload) % _RECORD.itemsize != _HEAD.size:
            return self._context.malformed("an SBP MSG_OBS has an impossible length")
        week_ms, past_tag_ns, week, sequence = _HEAD.unpack_from(payload)
        if week_ms * MS_NS > WEEK_NS or abs(past_tag_ns) > MS_NS:
            return self._context.malformed("an SBP MSG_OBS has an impossible time")
        gpst_ns = stated_time(week, week_ms * MS_NS)
        items = self.flush() if gpst_ns != self._gpst_ns else []
        self._gpst_ns, self._past_tag_ns, self._count = gpst_ns, past_tag_ns, sequence >> 4
        self._parts[sequence & 15] = payload[_HEAD.size :]
        return items + self.flush() if (sequence & 15) + 1 >= self._count else items

    def flush(self) -> list[Item]:
        parts, self._parts = self._parts, {}
        if not parts:
            return []
        moved_m = -self._past_tag_ns * LIGHT_MPS / SECOND_NS
        items = self._epochs.make(self._gpst_ns, _measured(b"".join(parts.values())), moved_m)
        if len(parts) < self._count:
            message = "part of an SBP epoch didn't come, and its signals are missing; the link may be too slow"
            return self._context.once("incomplete_epoch", message) + items
        return items
