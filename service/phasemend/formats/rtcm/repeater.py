"""Ephemerides that came as receiver binary, sent on as RTCM, and again now and then for late subscribers."""

from contextlib import suppress

from phasemend.formats.errors import FormatError
from phasemend.formats.items import Relay
from phasemend.formats.rtcm.ephemerides import encode_ephemeris
from phasemend.gnss.ephemeris import Ephemeris
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.time import SECOND_NS

REPEAT_NS = 10 * SECOND_NS


class EphemerisRepeater:
    def __init__(self) -> None:
        self._frames: dict[int, tuple[Relay, int | None]] = {}  # by satellite, with the epoch that it last followed

    def add(self, ephemeris: Ephemeris) -> None:
        with suppress(FormatError):  # RTCM has no room for it
            self._frames[ephemeris.satellite] = Relay(encode_ephemeris(ephemeris)), None

    def due(self, epoch: Epoch) -> list[Relay]:
        """What follows this epoch: anything new, and the repeats for satellites in view."""
        waiting = [
            (satellite, frame, sent_ns)
            for satellite, (frame, sent_ns) in self._frames.items()
            if sent_ns is None or not 0 <= epoch.gpst_ns - sent_ns < REPEAT_NS
        ]
        in_view = set((epoch.key >> 5).tolist()) if waiting else ()
        relays = []
        for satellite, frame, sent_ns in waiting:
            if sent_ns is None or satellite in in_view:
                relays.append(frame)
            self._frames[satellite] = frame, epoch.gpst_ns
        return relays
