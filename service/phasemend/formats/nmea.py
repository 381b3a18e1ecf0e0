"""Tells NMEA from noise in the bytes between frames. Receivers send it beside their observations."""

import re

_MAX_TEXT_SIZE = 400  # the standard allows 82, but makers' own sentences run longer
_SENTENCE = re.compile(rb"\$[A-Za-z][ -#%%-~]{4,%d}\*[0-9A-Fa-f]{2}\r?\n" % _MAX_TEXT_SIZE)
_UNFINISHED = re.compile(rb"\$[ -#%%-~]{0,%d}\r?\Z" % (_MAX_TEXT_SIZE + 4))


class NmeaSieve:
    def __init__(self) -> None:
        self.unfinished = b""

    def sift(self, data: bytes, *, last: bool) -> tuple[int, int]:
        """How many bytes are NMEA, and how many aren't. Unless `last`, what may start a sentence is counted later."""
        data = self.unfinished + data
        match = None if last else _UNFINISHED.match(data, max(data.rfind(b"$"), 0))
        self.unfinished = match[0] if match else b""
        nmea_size = sum(map(len, _SENTENCE.findall(data)))
        return nmea_size, len(data) - nmea_size - len(self.unfinished)
