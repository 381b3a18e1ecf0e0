"""The logs with a fixed record for each signal: RANGE, RANGECMP, and Unicore's OBSVM and OBSVMCMP."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phasemend.formats import _rows
from phasemend.formats.decoder import Context
from phasemend.formats.items import Item
from phasemend.formats.measured import EpochMaker, Measured, keys_of
from phasemend.formats.novatel.makers import NOVATEL, Maker, imitator, signal
from phasemend.formats.structs import array_type
from phasemend.gnss.epoch import Flags, Floats, Ints
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import KEY_COUNT, NO_CHANNEL, System, wavelengths_m

_PHASE_LOCK, _PARITY_KNOWN, _CODE_LOCK, _HALF_CYCLE_ADDED = 1 << 10, 1 << 11, 1 << 12, 1 << 28
_ADR_WRAP_CYCLES = 8_388_608
_MAX_LOCK_STEPS = (1 << 21) - 1  # of 1/32 s


class _Columns(NamedTuple):
    prn: Ints
    frequency: Ints  # the GLONASS channel + 7
    lock_low_ms: Ints
    lock_high_ms: Ints
    values: Floats  # code, accumulated Doppler range in cycles, Doppler and C/N0


def _plain(records: NDArray[Any]) -> _Columns:
    with np.errstate(invalid="ignore"):  # a signalling NaN
        values = np.array([records[name] for name in ("code", "adr", "doppler", "cn0", "lock")], np.float64)
        values[~(np.abs(values) < 1e15)] = np.nan
    # Weeks of lock are beyond any gap, and would pass the limit of the lock column.
    low_ms = np.where(values[4] >= 0, np.minimum(values[4], 1e6) * 1000, _rows.NO_LOCK_TIME).astype(np.int64)
    prn, frequency = records["prn"].astype(np.int64), records["frequency"].astype(np.int64)
    return _Columns(prn, frequency, low_ms, low_ms + 1, values[:4])


def _obsvm(records: NDArray[Any]) -> _Columns:
    columns = _plain(records)
    columns.values[3] /= 100
    return columns


def _compressed(records: NDArray[Any]) -> _Columns:
    both, rest = records["doppler_code"], records["rest"]
    code_m, doppler_hz = (both >> 28 & (1 << 36) - 1) / 128, (both << 36 >> 36) / 256
    steps = rest >> 16 & _MAX_LOCK_STEPS
    low_ms = steps * 1000 // 32
    high_ms = np.where(steps == _MAX_LOCK_STEPS, _rows.UNBOUNDED_MS, low_ms + 32)
    values = np.array([code_m, records["adr"] / 256, doppler_hz, (rest >> 37 & 31) + 20])
    return _Columns(rest >> 8 & 255, rest >> 42 & 63, low_ms, high_ms, values)


class Layout(NamedTuple):
    record: np.dtype[np.void]
    read: Callable[[NDArray[Any]], _Columns]


RANGE = Layout(array_type("prn,frequency:H code:d 4 adr:d 4 doppler,cn0,lock:f status:I"), _plain)
OBSVM = Layout(array_type("frequency,prn:H code,adr:d 4 doppler:f cn0:H 2 lock:f status:I"), _obsvm)
RANGECMP = Layout(array_type("status:I doppler_code:q adr:i rest:q"), _compressed)  # and OBSVMCMP


class RangeDecoder:
    def __init__(self, context: Context, epochs: EpochMaker, maker: Maker | None) -> None:
        """With no `maker`, the numbers are NovAtel's until the records show an imitator."""
        self._context, self._epochs, self._maker = context, epochs, maker
        self._states_channels = False
        self._half_added = np.zeros(KEY_COUNT + 1, np.bool_)  # the last is for signals without a key

    def decode(self, layout: Layout, body: bytes, gpst_ns: int) -> list[Item]:
        count = int.from_bytes(body[:4], "little")
        if len(body) < 4 + count * layout.record.itemsize:
            return self._context.malformed("a log of ranges is shorter than its count announces")
        records = np.frombuffer(body, layout.record, count, 4)
        records = records[records["status"] & (_PHASE_LOCK | _CODE_LOCK) != 0]
        columns, status = layout.read(records), records["status"].astype(np.int64)
        items = [] if self._maker else self._recognise(status, columns)
        maker = self._maker or NOVATEL
        numbers = (status >> 16 & 7).tolist(), (status >> 21 & 31).tolist(), columns.prn.tolist()
        signals = [signal(maker, *one) for one in zip(*numbers, strict=True)]
        key = keys_of(signals)

        code_m, phase_cycles = columns.values[:2]
        phase_cycles *= -1
        if layout is RANGECMP:  # any GLONASS channel is near enough to count the wraps
            wraps = np.round((code_m / wavelengths_m(key, np.zeros_like(key)) - phase_cycles) / _ADR_WRAP_CYCLES)
            phase_cycles += wraps * _ADR_WRAP_CYCLES
        code_m[status & _CODE_LOCK == 0] = phase_cycles[status & _PHASE_LOCK == 0] = np.nan
        half_added = status & _HALF_CYCLE_ADDED != 0
        if maker is not NOVATEL:
            self._break_at_changes(key, half_added, columns)
            half_added = np.zeros_like(half_added)
        channel = self._channels(key, columns.frequency)
        measured = Measured(signals, channel, *columns[2:], status & _PARITY_KNOWN == 0, half_added)
        return items + self._epochs.make(gpst_ns, measured, aligned=maker.aligned)

    def _recognise(self, status: Ints, columns: _Columns) -> list[Item]:
        self._maker = imitator(status, columns.prn, columns.frequency)
        if self._maker is None:
            return []
        message = f"the ranges are read as {self._maker.name}'s; if another firm made the receiver, set range_maker"
        return [Notice("range_maker", message, warning=False)]

    def _break_at_changes(self, key: Ints, half_added: Flags, columns: _Columns) -> None:
        """An imitator's half cycle has no confirmed sign, so a change of it counts as a loss of lock."""
        changed = half_added != self._half_added[key]
        self._half_added[key] = half_added
        columns.lock_low_ms[changed], columns.lock_high_ms[changed] = 0, 0

    def _channels(self, key: Ints, frequency: Ints) -> Ints:
        """ComNav and older firmware leave the field zero. That is also channel -7, but only where others are stated."""
        glonass = key >> 11 == System.GLONASS
        self._states_channels |= bool(frequency[glonass].any())
        zero_holds = self._states_channels & (self._context.channel_of_slot[key >> 5 & 63] == NO_CHANNEL)
        return np.where(glonass & (frequency < 14) & ((frequency > 0) | zero_holds), frequency - 7, NO_CHANNEL)
