"""Finds the frames of several formats in one byte stream, whatever lies between them.

A candidate is judged only once all of it has come, so the result doesn't depend on how the input was cut. After a
bad one the search goes on from its second byte, so a cut frame can't swallow a good one.
"""

import re
from collections.abc import Sequence

from phasemend.formats.decoder import Counts, Decoder
from phasemend.formats.nmea import NmeaSieve


class Framer:
    def __init__(self, decoders: Sequence[Decoder], counts: Counts) -> None:
        self._decoders = {decoder.SYNC: decoder for decoder in decoders}
        self._search = re.compile(b"|".join(map(re.escape, self._decoders))).search
        self._sync_size = max(map(len, self._decoders))
        self._counts = counts
        self._nmea = NmeaSieve()
        self._rest = b""

    def split(self, data: bytes, *, last: bool = False) -> list[tuple[Decoder, bytes]]:
        """With `last`, a frame that is still incomplete is given up."""
        data = self._rest + data
        frames = []
        at = framed_to = 0
        while match := self._search(data, at):
            decoder, at = self._decoders[match[0]], match.start()
            size = decoder.HEADER_SIZE
            if at + size <= len(data):
                size = decoder.frame_size(data[at : at + size])
            if at + size > len(data):
                if not last:
                    break
            elif size and decoder.is_intact(frame := data[at : at + size]):
                frames.append((decoder, frame))
                if at > framed_to or self._nmea.unfinished:
                    self._pass_over(data[framed_to:at], last=True)
                at = framed_to = at + size
                continue
            elif size:
                self._counts.bad_checksums += 1
            at += 1
        else:
            at = len(data) if last else max(at, len(data) - self._sync_size + 1)  # keep what may start a sync
        self._rest = data[at:]
        self._counts.frames += len(frames)
        if at > framed_to or last:
            self._pass_over(data[framed_to:at], last=last)
        return frames

    def _pass_over(self, data: bytes, *, last: bool) -> None:
        nmea_size, other_size = self._nmea.sift(data, last=last)
        self._counts.nmea_bytes += nmea_size
        self._counts.skipped_bytes += other_size
