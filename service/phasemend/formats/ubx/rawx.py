"""UBX-RXM-RAWX as epochs, with the time tag moved onto the receiver's nominal rate."""

import struct
from math import gcd

import numpy as np

from phasemend.formats.calendar import stated_time
from phasemend.formats.decoder import Context
from phasemend.formats.items import Item
from phasemend.formats.locks import LockWatch
from phasemend.formats.rows import empty_rows, receiver_epoch
from phasemend.formats.ubx import _rawx
from phasemend.gnss.epoch import Ints
from phasemend.gnss.signals import LIGHT_MPS, SYSTEM_NAMES, System, key_of
from phasemend.gnss.time import MS_NS, SECOND_NS, WEEK_NS

# gnssId: (system, RINEX code by sigId), from the interface description's table of signal identifiers.
SIGNALS = {
    0: (System.GPS, {0: "1C", 3: "2L", 4: "2S", 6: "5I", 7: "5Q"}),
    1: (System.SBAS, {0: "1C"}),
    2: (System.GALILEO, {0: "1C", 1: "1B", 3: "5I", 4: "5Q", 5: "7I", 6: "7Q", 8: "6B", 9: "6C", 10: "6A"}),
    3: (System.BEIDOU, {0: "2I", 1: "2I", 2: "7I", 3: "7I", 4: "6I", 10: "6I", 5: "1P", 6: "1D", 7: "5P", 8: "5D"}),
    5: (System.QZSS, {0: "1C", 4: "2S", 5: "2L", 8: "5I", 9: "5Q", 12: "1E"}),
    6: (System.GLONASS, {0: "1C", 2: "2C"}),
    7: (System.NAVIC, {0: "5A"}),
}
_HEAD = struct.Struct("<dH6x")  # rcvTow, week; some firmware sets the top bit of numMeas, so the length counts
_UNNUMBERED = {(5, 1): "QZSS L1S"}
_NO_SLOT, _FIRST_SBAS_PRN = 255, 120
_MAX_CPSTDEV_M8, _MAX_CPSTDEV_F9 = 5, 14  # RTKLIB's limits
_USUAL_GRID_MS = 50  # every common rate from 1 to 20 Hz falls on it
_CLOCK_STEP_MS = 2  # the receiver steps its clock by a millisecond or two now and then
_SLOW_MS = 2000


def _first_keys() -> Ints:
    """The key of each signal on its system's first satellite, or -1."""
    keys = np.full((_rawx.GNSS_IDS, _rawx.SIGNAL_IDS), -1)
    for gnss_id, (system, codes) in SIGNALS.items():
        keys[gnss_id, list(codes)] = [key_of(system << 6, code) for code in codes.values()]
    return keys


_FIRST_KEYS = _first_keys()


class TagGrid:
    """Rounds tags, which sit some milliseconds off, to the measurement rate that their spacing shows."""

    def __init__(self) -> None:
        self._latest_ns = 0
        self._rounded_ns = 0
        self._step_ms = 0
        self._interval_ms = 0

    def round(self, week_ns: int) -> int:
        """A later tag always stays later, or its epoch would pass for a repeat."""
        step_ms = round((week_ns - self._latest_ns) / MS_NS)
        if step_ms >= _SLOW_MS:  # the clock may step in every one of these
            step_ms = 5 * round(step_ms / 5)
        if 0 < step_ms == self._step_ms and (not self._interval_ms or step_ms % self._interval_ms):
            self._interval_ms = step_ms
        grid_ns = self._grid_ms(step_ms) * MS_NS
        rounded_ns = (week_ns + grid_ns // 2) // grid_ns * grid_ns
        if step_ms > 0 and rounded_ns <= self._rounded_ns:
            rounded_ns = max(round(week_ns / MS_NS) * MS_NS, self._rounded_ns + MS_NS)
        elif step_ms == 0 and self._latest_ns:
            rounded_ns = self._rounded_ns
        self._latest_ns, self._rounded_ns, self._step_ms = week_ns, rounded_ns, step_ms
        return rounded_ns

    def _grid_ms(self, step_ms: int) -> int:
        if self._interval_ms and (step_ms <= 0 or _is_multiple(step_ms, self._interval_ms)):
            interval_ms = self._interval_ms
        elif not 0 < step_ms <= 125 or _is_multiple(step_ms, _USUAL_GRID_MS):
            return _USUAL_GRID_MS
        else:
            interval_ms = step_ms
        if interval_ms % 5 or 60_000 % interval_ms:
            return 1  # such a period has no round times to fall on
        # Never coarser than this: the ranges move with the tag, and must stay positive.
        return interval_ms if interval_ms <= 125 else gcd(interval_ms, 100)


def _is_multiple(step_ms: int, interval_ms: int) -> bool:
    return (step_ms + _CLOCK_STEP_MS) % interval_ms <= 2 * _CLOCK_STEP_MS


class RawxDecoder:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._locks = LockWatch()
        self._grid = TagGrid()
        self._names_signals = False  # an M8 leaves sigId zero

    def decode(self, payload: bytes) -> list[Item]:
        context, blocks = self._context, payload[_HEAD.size :]
        week_s, week = _HEAD.unpack_from(payload) if len(payload) >= _HEAD.size else (-1, 0)
        count, rest = divmod(len(blocks), _rawx.BLOCK_SIZE)
        if rest or not 0 <= week_s <= WEEK_NS / SECOND_NS + 1:
            return context.malformed("a UBX RXM-RAWX message has an impossible length or time")

        self._names_signals = self._names_signals or any(blocks[_rawx.SIG_ID :: _rawx.BLOCK_SIZE])
        max_cpstdev = context.options.ublox_max_cpstdev
        if max_cpstdev is None:
            max_cpstdev = _MAX_CPSTDEV_F9 if self._names_signals else _MAX_CPSTDEV_M8
        shift_geo = context.options.ublox_beidou_geo_half_cycle
        ints, floats, flags = empty_rows(count)
        count, unknown, noisy = _rawx.unpack(
            blocks, _FIRST_KEYS, max_cpstdev, shift_geo, self._names_signals, ints, floats, flags
        )

        measured_ns = round(week_s * SECOND_NS)
        week_ns = self._grid.round(measured_ns)
        moved_m = (week_ns - measured_ns) * LIGHT_MPS / SECOND_NS
        rows = ints[:, :count], floats[:, :count], flags[:, :count]
        epoch = receiver_epoch(context, self._locks, stated_time(week, week_ns), *rows, moved_m)
        items = self._name_unknown(blocks) if unknown else []
        if noisy:
            message = f"phase whose cpStdev index is over {max_cpstdev} is left out; ublox_max_cpstdev sets the limit"
            items += context.note("noisy_phase", message)
        return [*items, epoch]

    def _name_unknown(self, blocks: bytes) -> list[Item]:
        items, names = [], []
        for gnss_id, sv_id, sig_id in zip(
            *(blocks[at :: _rawx.BLOCK_SIZE] for at in range(_rawx.GNSS_ID, _rawx.SIG_ID + 1)), strict=True
        ):
            system, codes = SIGNALS.get(gnss_id, (None, {}))
            name = f"gnssId {gnss_id}" if system is None else SYSTEM_NAMES[system]
            if sig_id not in codes:
                names.append(_UNNUMBERED.get((gnss_id, sig_id), f"{name} sigId {sig_id}"))
            elif system == System.GLONASS and sv_id == _NO_SLOT:
                items += self._context.no_glonass_slot()
            elif not 0 <= sv_id - (_FIRST_SBAS_PRN if system == System.SBAS else 1) < 64:
                names.append(f"{name} svId {sv_id}")
        return items + self._context.unknown_signals("RXM-RAWX", names) if names else items
