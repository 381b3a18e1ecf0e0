"""HTTP's chunked transfer coding (RFC 9112, 7.1), done, and undone without waiting for the end of a chunk."""

import re

from phasemend.streams.errors import LinkError

LAST_CHUNK = b"0\r\n\r\n"

_MAX_LINE_BYTES = 1024
_SIZE = re.compile(rb"([0-9A-Fa-f]{1,8})[ \t]*(?:;.*)?")


def chunk_of(data: bytes) -> bytes:
    return b"%X\r\n%b\r\n" % (len(data), data) if data else b""


class Dechunker:
    def __init__(self) -> None:
        self.ended = False
        self._line = b""
        self._left_bytes = 0

    def feed(self, data: bytes) -> bytes:
        data, self._line = self._line + data, b""
        parts, at = [], 0
        while at < len(data) and not self.ended:
            if self._left_bytes:
                parts.append(data[at : at + self._left_bytes])
                at += len(parts[-1])
                self._left_bytes -= len(parts[-1])
                continue
            end = data.find(b"\n", at, at + _MAX_LINE_BYTES)
            if end < 0 and len(data) - at < _MAX_LINE_BYTES:
                self._line = data[at:]
                break
            line, at = data[at:end].strip(), end + 1
            if end >= 0 and not line:  # the line end that follows a chunk
                continue
            if end < 0 or not (size := _SIZE.fullmatch(line)):
                raise LinkError("the chunked data has a bad chunk size")
            self._left_bytes = int(size[1], 16)
            self.ended = not self._left_bytes
        return b"".join(parts)
