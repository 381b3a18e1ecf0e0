"""RANGECMP2 and RANGECMP4, which pack a satellite's signals together. Layouts follow the OEM7 manual and EDIE."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from phasemend.formats import _rows
from phasemend.formats.decoder import Context
from phasemend.formats.errors import FormatError
from phasemend.formats.items import Item
from phasemend.formats.measured import EpochMaker, Measured, Signal, doubling_lock_ms, keys_of, signal_of
from phasemend.formats.structs import array_type
from phasemend.gnss.epoch import Floats, Ints
from phasemend.gnss.signals import NO_CHANNEL, System, key_of, wavelengths_m
from phasemend.gnss.time import SECOND_NS

# By the logs' own system number: RINEX codes by signal type. The logs differ only in BeiDou's.
_BEIDOU = {1: "2I", 2: "2I", 3: "7I", 4: "7I"}
_SYSTEMS: Mapping[int, tuple[System, Mapping[int, str]]] = {
    0: (System.GPS, {1: "1C", 4: "2W", 5: "2S", 6: "2P", 7: "5Q", 15: "1L"}),
    1: (System.GLONASS, {1: "1C", 3: "2C", 4: "2P", 6: "3Q"}),
    2: (System.SBAS, {1: "1C", 2: "5I"}),
    5: (System.GALILEO, {1: "1C", 2: "5Q", 3: "7Q", 4: "8Q", 5: "6C", 12: "6B"}),
    6: (System.BEIDOU, _BEIDOU | {13: "6I", 16: "6I", 19: "1P", 20: "5P", 21: "7D"}),
    7: (System.QZSS, {1: "1C", 2: "1E", 3: "2S", 4: "5Q", 8: "1L", 10: "6S", 11: "6L"}),
    9: (System.NAVIC, {1: "5A"}),
}
_RANGECMP4_BEIDOU = _BEIDOU | {5: "6I", 6: "6I", 7: "1P", 9: "5P", 11: "7D"}
_GLONASS_NUMBER = 1
_RANGECMP2_FIRST_IDS = {System.SBAS: 120, System.QZSS: 193}
_SLOT_COUNTS = {System.GLONASS: 32, System.SBAS: 39, System.QZSS: 10}  # beyond are unknown slots and QZSS L1S
# RANGECMP2 scales each Doppler to the carrier of the system's signal type 1.
_FIRST_KEYS = np.array(
    [key_of(system << 6, codes[1]) for system, codes in sorted(_SYSTEMS.values(), key=lambda s: s[0])]
)


@lru_cache(maxsize=4096)
def _signal(version: int, number: int, identifier: int, kind: int) -> Signal:
    if number not in _SYSTEMS:
        return "L-band" if number == 8 else f"NovAtel's system {number}"
    system, codes = _SYSTEMS[number]
    if (version, system) == (4, System.BEIDOU):
        codes = _RANGECMP4_BEIDOU
    slot = identifier - (_RANGECMP2_FIRST_IDS.get(system, 1) if version == 2 else 1)
    return signal_of(system, slot if slot < _SLOT_COUNTS.get(system, 63) else None, codes.get(kind, f"type {kind}"))


def _carriers(signals: list[Signal], frequency: Ints) -> tuple[Ints, Ints, Floats]:
    """Keys, channels and wavelengths."""
    key = keys_of(signals)
    channel = np.where((key >> 11 == System.GLONASS) & (frequency < 14), frequency - 7, NO_CHANNEL)
    return key, channel, wavelengths_m(key, channel)


def _packed_bytes(body: bytes) -> bytes:
    size = int.from_bytes(body[:4], "little")
    if len(body) < 4 + size:
        raise FormatError("cut short")
    return body[4 : 4 + size]


_SATELLITE_BLOCK = array_type("1 identifier:B bits:q")
_SIGNAL_BLOCK = array_type("state:I bits:q")
_MAX_LOCK_MS = (1 << 17) - 1


def _rangecmp2(data: bytes) -> Measured:
    heads, blocks, counts, at = [], [], [], 0
    while at < len(data):
        heads.append(data[at : (at := at + _SATELLITE_BLOCK.itemsize)])
        counts.append(heads[-1][-1] >> 4)
        blocks.append(data[at : (at := at + counts[-1] * _SIGNAL_BLOCK.itemsize)])
    if at > len(data):
        raise FormatError("cut short")
    satellites = np.frombuffer(b"".join(heads), _SATELLITE_BLOCK).repeat(counts)
    records = np.frombuffer(b"".join(blocks), _SIGNAL_BLOCK)
    tracked = records["state"] & 0xA0 != 0  # code or phase lock
    satellites, records = satellites[tracked], records[tracked]
    base, state, bits = satellites["bits"], records["state"].astype(np.int64), records["bits"]

    numbers = (base >> 4 & 31).tolist(), satellites["identifier"].tolist(), (state & 31).tolist()
    signals = [_signal(2, *one) for one in zip(*numbers, strict=True)]
    key, channel, wavelength_m = _carriers(signals, base & 15)
    base_m, base_hz = base << 25 >> 35, base << 4 >> 43
    code_m = np.where(state & 0x80, base_m + (bits >> 13 & (1 << 14) - 1) / 128, nan)
    phase_m = np.where(state & 0x20, base_m + (bits >> 27 & (1 << 20) - 1) / 2048, nan)
    doppler_hz = (base_hz + (bits >> 47) / 256) * wavelengths_m(_FIRST_KEYS[key >> 11], channel) / wavelength_m
    lock_ms = state >> 8 & _MAX_LOCK_MS
    high_ms = np.where(lock_ms == _MAX_LOCK_MS, _rows.UNBOUNDED_MS, lock_ms + 1)
    values = np.array([code_m, phase_m / wavelength_m, doppler_hz, (bits & 31) + 20])
    return Measured(signals, channel, lock_ms, high_ms, values, state & 0x40 == 0, state & 1 << 30 != 0)


class _Bits:
    """Read from each byte's lowest bit on."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def take(self, width: int) -> int:
        start, end = self._at, self._at + width
        if end > 8 * len(self._data):
            raise FormatError("cut short")
        self._at = end
        return int.from_bytes(self._data[start >> 3 : end + 7 >> 3], "little") >> (start & 7) & (1 << width) - 1

    def mask(self, width: int) -> list[int]:
        """The places of the bits that are set."""
        bits = self.take(width)
        return [place for place in range(width) if bits >> place & 1]

    def signed(self, width: int, step: float) -> float:
        """The lowest value means that there is none."""
        raw, top = self.take(width), 1 << width - 1
        return nan if raw == top else ((raw ^ top) - top) * step


class _Ranges(NamedTuple):
    code_m: float
    phase_m: float
    rate_mps: float
    frequency: int  # the GLONASS channel + 7


_NO_RANGES = _Ranges(nan, nan, nan, 0)
_CODE_STEP_M, _PHASE_STEP_M, _RATE_STEP_MPS, _CN0_STEP_DBHZ = 0.0005, 0.0001, 0.0001, 0.05
_STATE_BITS = 25  # parity known, half cycle added, C/N0, lock time and two standard deviations
_NO_CODE = (1 << 37) - 1


def _satellites(bits: _Bits) -> Iterator[tuple[int, int, list[int]]]:
    """System number, satellite and signal types. The caller reads each satellite's blocks before asking for more."""
    for number in bits.mask(16):
        places, kinds = bits.mask(64), bits.mask(16)
        included = [[kinds[at] for at in bits.mask(len(kinds))] for _ in places]
        for place, own_kinds in zip(places, included, strict=True):
            yield number, place + 1, own_kinds


def _reference(bits: _Bits, first: _Ranges | None, frequency: int) -> _Ranges:
    """A satellite's later signals are given relative to its `first`."""
    if first is None:
        code_m = nan if (steps := bits.take(37)) == _NO_CODE else steps * _CODE_STEP_M
    else:
        code_m = first.code_m + bits.signed(20, _CODE_STEP_M)
    phase_m = code_m + bits.signed(23, _PHASE_STEP_M)
    rate_mps = bits.signed(26, _RATE_STEP_MPS) if first is None else first.rate_mps + bits.signed(14, _RATE_STEP_MPS)
    return _Ranges(code_m, phase_m, rate_mps, frequency)


def _differential(bits: _Bits, reference: _Ranges, since_s: float, *, is_first: bool) -> _Ranges:
    moved_m = reference.rate_mps * since_s
    return _Ranges(
        reference.code_m + moved_m + bits.signed(19, _CODE_STEP_M),
        reference.phase_m + moved_m + bits.signed(16, _PHASE_STEP_M),
        reference.rate_mps + bits.signed(18 if is_first else 14, _RATE_STEP_MPS),
        reference.frequency,
    )


class PackedDecoder:
    def __init__(self, context: Context, epochs: EpochMaker) -> None:
        self._context, self._epochs = context, epochs
        # By system number, satellite, signal type and block ID. They hold within their second.
        self._references: dict[tuple[int, int, int, int], tuple[int, _Ranges]] = {}
        self._second = -1

    def decode(self, version: int, body: bytes, gpst_ns: int) -> list[Item]:
        try:
            data = _packed_bytes(body)
            measured, orphans = (_rangecmp2(data), 0) if version == 2 else self._rangecmp4(_Bits(data), gpst_ns)
        except FormatError:
            return self._context.malformed(f"a RANGECMP{version} log is shorter than its contents announce")
        if not orphans:
            return self._epochs.make(gpst_ns, measured)
        message = "RANGECMP4 signals whose reference block, from the whole second, didn't come are left out"
        items = self._context.once("missing_reference", message)
        return items + self._epochs.make(gpst_ns, measured) if measured.signals else items

    def _rangecmp4(self, bits: _Bits, gpst_ns: int) -> tuple[Measured, int]:
        """Also how many differential blocks lacked their reference."""
        if gpst_ns // SECOND_NS != self._second:
            self._references, self._second = {}, gpst_ns // SECOND_NS
        signals, states, rows, orphans = [], [], [], 0
        for number, identifier, kinds in _satellites(bits):
            is_differential, block_id = bits.take(1), bits.take(3)
            frequency = bits.take(5) if number == _GLONASS_NUMBER and not is_differential else 0
            first = None
            for kind in kinds:
                state, name = bits.take(_STATE_BITS), (number, identifier, kind, block_id)
                if is_differential:
                    then_ns, reference = self._references.get(name, (gpst_ns, _NO_RANGES))
                    ranges = _differential(bits, reference, (gpst_ns - then_ns) / SECOND_NS, is_first=first is None)
                    orphans += reference is _NO_RANGES
                else:
                    ranges = _reference(bits, first, frequency)
                    self._references[name] = gpst_ns, ranges
                first = first or ranges
                if not (isnan(ranges.code_m) and isnan(ranges.phase_m)):
                    signals.append(_signal(4, number, identifier, kind))
                    states.append(state)
                    rows.append(ranges)
        return _measured(signals, np.array(states, np.int64), np.array(rows).reshape(-1, 4)), orphans


def _measured(signals: list[Signal], state: Ints, rows: Floats) -> Measured:
    code_m, phase_m, rate_mps, frequency = rows.T
    _, channel, wavelength_m = _carriers(signals, frequency.astype(np.int64))
    values = np.array([code_m, phase_m / wavelength_m, -rate_mps / wavelength_m, (state >> 2 & 2047) * _CN0_STEP_DBHZ])
    return Measured(signals, channel, *doubling_lock_ms(state >> 13 & 15, 16), values, state & 1 == 0, state & 2 != 0)
