"""RANGE and RANGECMP as epochs."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phasemend.formats import _rows
from phasemend.formats.decoder import Context
from phasemend.formats.items import Item
from phasemend.formats.locks import LockWatch
from phasemend.formats.rows import empty_rows, receiver_epoch
from phasemend.gnss.epoch import Floats, Ints
from phasemend.gnss.signals import NO_CHANNEL, System, key_of, wavelengths_m

RANGE, RANGECMP = 43, 140
# In the order of the tracking status's system field: the first PRN, and RINEX codes by signal type.
SYSTEMS = {
    System.GPS: (1, {0: "1C", 5: "2P", 9: "2W", 14: "5Q", 16: "1L", 17: "2S"}),
    System.GLONASS: (38, {0: "1C", 1: "2C", 5: "2P"}),
    System.SBAS: (120, {0: "1C", 6: "5I"}),
    System.GALILEO: (1, {2: "1C", 6: "6B", 7: "6C", 12: "5Q", 17: "7Q", 20: "8Q"}),
    System.BEIDOU: (1, {0: "2I", 1: "7I", 2: "6I", 4: "2I", 5: "7I", 6: "6I", 7: "1P", 9: "5P", 11: "7D"}),
    System.QZSS: (193, {0: "1C", 14: "5Q", 16: "1L", 17: "2S", 27: "6L"}),
    System.NAVIC: (1, {0: "5A"}),
}
_LAST_SBAS_PRN = 158  # QZSS L1S comes as SBAS 183 and up
_PHASE_LOCK, _PARITY_KNOWN, _CODE_LOCK, _HALF_CYCLE_ADDED = 1 << 10, 1 << 11, 1 << 12, 1 << 28
_ADR_WRAP_CYCLES = 8_388_608
_MAX_LOCK_STEPS = (1 << 21) - 1  # of 1/32 s


def _record(size: int, **fields: tuple[str, int]) -> np.dtype[np.void]:
    formats, offsets = zip(*fields.values(), strict=True)
    return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size})


_RECORDS = {
    RANGE: _record(
        44, prn=("<u2", 0), frequency=("<u2", 2), code=("<f8", 4), adr=("<f8", 16), doppler=("<f4", 28),
        cn0=("<f4", 32), lock=("<f4", 36), status=("<u4", 40),
    ),
    RANGECMP: _record(24, status=("<u4", 0), doppler_code=("<i8", 4), adr=("<i4", 12), rest=("<i8", 16)),
}  # fmt: skip


def _tables() -> tuple[Ints, Ints]:
    first_keys, first_prns = np.full((8, 32), -1), np.zeros(8, np.int64)
    for number, (system, (first_prn, codes)) in enumerate(SYSTEMS.items()):
        first_keys[number, list(codes)] = [key_of(system << 6, code) for code in codes.values()]
        first_prns[number] = first_prn
    return first_keys, first_prns


_FIRST_KEYS, _FIRST_PRNS = _tables()


class _Columns(NamedTuple):
    prn: Ints
    frequency: Ints  # the GLONASS channel + 7
    lock_low_ms: Ints
    lock_high_ms: Ints
    values: Floats  # code, accumulated Doppler range in cycles, Doppler and C/N0


def _plain(records: NDArray[Any]) -> _Columns:
    with np.errstate(invalid="ignore"):  # a signalling NaN
        values = np.array([records[name] for name in ("code", "adr", "doppler", "cn0", "lock")], np.float64)
    values[~np.isfinite(values)] = np.nan
    # Weeks of lock are beyond any gap, and would pass the limit of the lock column.
    low_ms = np.where(values[4] >= 0, np.minimum(values[4], 1e6) * 1000, _rows.NO_LOCK_TIME).astype(np.int64)
    prn, frequency = records["prn"].astype(np.int64), records["frequency"].astype(np.int64)
    return _Columns(prn, frequency, low_ms, low_ms + 1, values[:4])


def _compressed(records: NDArray[Any]) -> _Columns:
    both, rest = records["doppler_code"], records["rest"]
    code_m, doppler_hz = (both >> 28 & (1 << 36) - 1) / 128, (both << 36 >> 36) / 256
    steps = rest >> 16 & _MAX_LOCK_STEPS
    low_ms = steps * 1000 // 32
    high_ms = np.where(steps == _MAX_LOCK_STEPS, _rows.UNBOUNDED_MS, low_ms + 32)
    values = np.array([code_m, records["adr"] / 256, doppler_hz, (rest >> 37 & 31) + 20])
    return _Columns(rest >> 8 & 255, rest >> 42 & 63, low_ms, high_ms, values)


class RangeDecoder:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._locks = LockWatch()
        self._gpst_ns = -1

    def decode(self, number: int, body: bytes, gpst_ns: int) -> list[Item]:
        context, record, count = self._context, _RECORDS[number], int.from_bytes(body[:4], "little")
        if len(body) < 4 + count * record.itemsize:
            return context.malformed("a NovAtel RANGE or RANGECMP log is shorter than its count announces")
        if gpst_ns == self._gpst_ns:  # both logs are enabled
            context.counts.dropped_messages += 1
            return []
        self._gpst_ns = gpst_ns
        records = np.frombuffer(body, record, count, 4)
        columns, status = (_plain if number == RANGE else _compressed)(records), records["status"].astype(np.int64)

        first_key, slot = _FIRST_KEYS[status >> 16 & 7, status >> 21 & 31], columns.prn - _FIRST_PRNS[status >> 16 & 7]
        named = (first_key >= 0) & ((first_key >> 11 != System.SBAS) | (columns.prn <= _LAST_SBAS_PRN))
        tracked = status & (_PHASE_LOCK | _CODE_LOCK) != 0
        rows = np.flatnonzero(named & tracked & (slot >= 0) & (slot < 64))
        key, first = np.unique((first_key | slot << 5)[rows], return_index=True)
        rows = rows[first]

        status = status[rows]
        ints, floats, flags = empty_rows(len(rows))
        floats[[_rows.CODE, _rows.PHASE, _rows.RATE, _rows.CN0]] = columns.values.take(rows, 1)
        channel = self._channels(key, columns.frequency[rows])
        floats[_rows.PHASE] *= -1
        if number == RANGECMP:
            wraps = np.round(
                (floats[_rows.CODE] / wavelengths_m(key, channel) - floats[_rows.PHASE]) / _ADR_WRAP_CYCLES
            )
            floats[_rows.PHASE] += wraps * _ADR_WRAP_CYCLES
        floats[_rows.CODE, status & _CODE_LOCK == 0] = floats[_rows.PHASE, status & _PHASE_LOCK == 0] = np.nan
        ints[_rows.KEY], ints[_rows.CHANNEL] = key, channel
        ints[_rows.LOCK_LOW_MS], ints[_rows.LOCK_HIGH_MS] = columns.lock_low_ms[rows], columns.lock_high_ms[rows]
        flags[_rows.HALF_UNKNOWN] = status & _PARITY_KNOWN == 0
        flags[_rows.HALF_APPLIED] = status & _HALF_CYCLE_ADDED != 0
        epoch = receiver_epoch(context, self._locks, gpst_ns, ints, floats, flags)
        items = context.unknown_signals("RANGE", ["some"]) if (tracked & ~named).any() else []
        return [*items, epoch]

    def _channels(self, key: Ints, frequency: Ints) -> Ints:
        # Older firmware leaves the field zero, which is also channel -7, so there an ephemeris has the last word.
        known = self._context.channel_of_slot[key >> 5 & 63]
        channel = np.where((frequency == 0) & (known != NO_CHANNEL), known, frequency - 7)
        return np.where((key >> 11 == System.GLONASS) & (channel <= 6), channel, NO_CHANNEL)
