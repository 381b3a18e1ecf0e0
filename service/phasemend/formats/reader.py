"""Bytes in any supported format in; items out.

The items don't depend on how the bytes are cut into pieces. Only `poll` and `flush` give up waiting for the rest of
an epoch. Memory is bounded on any input.
"""

from typing import TYPE_CHECKING

from phasemend.formats import rinex
from phasemend.formats.calendar import Calendar
from phasemend.formats.decoder import Context, Counts, Decoder
from phasemend.formats.diagnosis import describe
from phasemend.formats.errors import FormatError
from phasemend.formats.framing import Framer
from phasemend.formats.items import Item
from phasemend.formats.novatel.decoder import NovatelDecoder
from phasemend.formats.options import InputOptions
from phasemend.formats.rtcm.decoder import RtcmDecoder
from phasemend.formats.rtcm.repeater import EphemerisRepeater
from phasemend.formats.sbf.decoder import SbfDecoder
from phasemend.formats.sbp.decoder import SbpDecoder
from phasemend.formats.sources import SourcePicker
from phasemend.formats.ubx.decoder import UbxDecoder
from phasemend.formats.unicore.decoder import UnicoreDecoder
from phasemend.gnss.ephemeris import Ephemeris
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice

if TYPE_CHECKING:
    from phasemend.formats.rinex.observations import ObservationDecoder

DECODERS: tuple[type[Decoder], ...] = (RtcmDecoder, UbxDecoder, SbfDecoder, NovatelDecoder, UnicoreDecoder, SbpDecoder)

_HEAD_SIZE = 256  # holds RINEX's first line, even as UTF-16
_PATIENCE_SIZE = 20_000  # more than the longest frame


class Reader:
    def __init__(
        self, options: InputOptions, *, near_gpst_ns: int | None = None, host_gpst_ns: int | None = None
    ) -> None:
        """`near_gpst_ns` picks a recording's week. `host_gpst_ns` is the fallback for a live stream."""
        self.serial = False  # the input comes from a serial port, so noise may mean a wrong baud rate
        self._context = Context(options, Calendar(near_gpst_ns, host_gpst_ns))
        self._decoders = [decoder(self._context) for decoder in DECODERS]
        self._framer = Framer(self._decoders, self._context.counts)
        self._picker = SourcePicker()
        self._repeater = EphemerisRepeater()
        self._rinex: ObservationDecoder | None = None
        self._framed_by: Decoder | None = None
        self._start = b""  # kept until the input proves usable
        self._usable = False
        self._as_flagged = False
        self._fed_at_s = 0.0

    @property
    def counts(self) -> Counts:
        return self._context.counts

    @property
    def format_name(self) -> str | None:
        """The format that the observations come in, or until they do, that of the latest frame."""
        if self._rinex:
            return "RINEX"
        return self._picker.name or (self._framed_by.NAME if self._framed_by else None)

    @property
    def deadline_s(self) -> float | None:
        """When `poll` should next be called, on the clock that `feed` was given."""
        if timeouts := max(decoder.timeouts for decoder in self._decoders):
            return self._fed_at_s + timeouts * self._context.options.epoch_timeout_s
        return None

    def set_channel(self, satellite: int, channel: int) -> None:
        self._context.set_channel(satellite, channel)

    def trust_rinex_flags(self) -> None:
        """Call before the first bytes: RINEX then loses lock only where it says so. That is too bold for repair."""
        self._as_flagged = True

    def keep_annotations(self) -> None:
        """From now on the items include the station's `Setup` and each `Mark`, where the format has them."""
        self._context.annotating = True

    def feed(self, data: bytes, now_s: float = 0.0) -> list[Item]:
        if not data:
            return []
        self._fed_at_s = now_s
        self._context.calendar.tick(now_s)
        items: list[Item] = []
        # The input's start is judged at fixed sizes, wherever the pieces end.
        for size, judge in ((_HEAD_SIZE, self._try_rinex), (_PATIENCE_SIZE, self._complain)):
            if not self._usable and (room := size - len(self._start)) > 0:
                piece, data = data[:room], data[room:]
                self._start += piece
                items += self._decode(piece)
                if len(self._start) == size:
                    items += judge()
        return items + self._decode(data) if data else items

    def poll(self, now_s: float) -> list[Item]:
        """Release an epoch whose closing message never came."""
        deadline_s = self.deadline_s
        return self._release() if deadline_s is not None and now_s >= deadline_s else []

    def flush(self) -> list[Item]:
        """The input has ended, or its link has broken. More may be fed afterwards."""
        items = self._try_rinex() if len(self._start) < _HEAD_SIZE else []
        if self._rinex:
            return items + self._from_rinex(self._rinex.flush())
        return self._decode(b"", last=True) + self._release()

    def check_format(self) -> None:
        """Raise FormatError if nothing usable has been seen."""
        if not self._usable:
            raise FormatError(self._complaint())

    def _decode(self, data: bytes, *, last: bool = False) -> list[Item]:
        if self._rinex:
            return self._from_rinex(self._rinex.feed(data))
        items: list[Item] = []
        for decoder, frame in self._framer.split(data, last=last):
            self._context.counts.note_message(decoder.message_name(frame), self._fed_at_s)
            if decoded := decoder.decode(frame):
                self._admit(decoder, decoded, items)
            self._framed_by = decoder
            self._usable |= decoder.usable
        return items

    def _release(self) -> list[Item]:
        items: list[Item] = []
        for decoder in self._decoders:
            self._admit(decoder, decoder.flush(), items)
        return items

    def _admit(self, decoder: Decoder, decoded: list[Item], items: list[Item]) -> None:
        for item in decoded:
            if not isinstance(item, Epoch):
                items.append(item)
                if isinstance(item, Ephemeris) and not isinstance(decoder, RtcmDecoder):
                    self._repeater.add(item)
            elif item.msm_tags is None and not item.week_known and not len(item.key):
                continue  # a cold receiver's made-up time, which makes convbin discard the epochs that follow
            elif epoch := self._picker.admit(decoder.NAME, item):
                self._context.observed = True
                items += epoch, *self._repeater.due(epoch)
            else:
                self.counts.dropped_messages += 1
                message = f"of two sets of observations, {self._picker.name} is used and {decoder.NAME} left out"
                items += self._context.note("second_format", message)

    def _try_rinex(self) -> list[Item]:
        if self._rinex or self._framed_by or not rinex.looks_like_rinex(self._start):
            return []
        # Imported late, to spare binary streams the start-up time.
        from phasemend.formats.rinex.observations import ObservationDecoder

        self._rinex = ObservationDecoder(self._context.channels, self._context.annotate, as_flagged=self._as_flagged)
        self.counts.skipped_bytes = self.counts.bad_checksums = 0
        return self._decode(self._start)

    def _from_rinex(self, items: list[Item]) -> list[Item]:
        epochs = sum(isinstance(item, Epoch) for item in items)
        self.counts.frames += epochs
        self._usable |= epochs > 0
        return items

    def _complain(self) -> list[Item]:
        # A RINEX header may be longer than our patience.
        return [] if self._usable or self._rinex else [Notice("unusable_input", self._complaint())]

    def _complaint(self) -> str:
        if unread := next((decoder for decoder in self._decoders if decoder.unread), None):
            seen = f"the input's observations are {unread.unread}, which is not read. It is {unread.ADVICE}"
        elif self._framed_by and self.counts.frames * _PATIENCE_SIZE > self.counts.skipped_bytes:  # more than chance
            seen = f"the input is {self._framed_by.ADVICE}"
        else:
            seen = describe(self._start, serial=self.serial)
        supported = ", ".join(f"{decoder.NAME} ({decoder.OBSERVATIONS})" for decoder in DECODERS)
        return f"{seen}. Supported: {supported} and RINEX observations"
