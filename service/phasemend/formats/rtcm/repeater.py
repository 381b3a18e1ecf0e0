"""Ephemerides that came as receiver binary, sent on as RTCM, and again now and then for late subscribers."""

from contextlib import suppress
from dataclasses import dataclass

from phasemend.formats.errors import FormatError
from phasemend.formats.items import Relay
from phasemend.formats.rtcm.ephemerides import encode_ephemeris
from phasemend.gnss.ephemeris import Ephemeris, KeplerEphemeris
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.time import SECOND_NS, WEEK_NS, nearest

_REPEAT_NS = 10 * SECOND_NS
# Engines date 1020 by its time of day and the others by their time of week, so a stale one can pass for current.
_MAX_AGE_NS = 4 * 3600 * SECOND_NS


@dataclass(slots=True)
class _Entry:
    relay: Relay
    toe_gpst_ns: int
    turn_gpst_ns: int | None = None  # the epoch at which it last had its turn


class EphemerisRepeater:
    def __init__(self) -> None:
        self._entries: dict[tuple[int, bool], _Entry] = {}  # I/NAV and F/NAV apart, since an engine uses only one

    def add(self, ephemeris: Ephemeris) -> None:
        which = ephemeris.satellite, isinstance(ephemeris, KeplerEphemeris) and ephemeris.fnav
        with suppress(FormatError):  # RTCM has no room for it
            relay = Relay(encode_ephemeris(ephemeris))
            if which not in self._entries or self._entries[which].relay != relay:
                self._entries[which] = _Entry(relay, ephemeris.toe_gpst_ns)

    def due(self, epoch: Epoch) -> list[Relay]:
        """What follows this epoch: anything new, and the repeats for satellites in view."""
        waiting = [
            (satellite, entry)
            for (satellite, _), entry in self._entries.items()
            if entry.turn_gpst_ns is None or not 0 <= epoch.gpst_ns - entry.turn_gpst_ns < _REPEAT_NS
        ]
        in_view = set((epoch.key >> 5).tolist()) if waiting else ()
        relays = []
        for satellite, entry in waiting:
            age_ns = epoch.gpst_ns - entry.toe_gpst_ns
            if abs(age_ns if epoch.week_known else nearest(age_ns, WEEK_NS, 0)) > _MAX_AGE_NS:
                entry.turn_gpst_ns = epoch.gpst_ns
            elif entry.turn_gpst_ns is None or satellite in in_view:
                entry.turn_gpst_ns = epoch.gpst_ns
                relays.append(entry.relay)
        return relays
