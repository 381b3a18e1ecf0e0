"""The one place where RINEX bytes become lines, whatever editor or system saved them."""

import codecs
import re

from phasemend.formats.errors import FormatError

MAX_LINE_CHARS = 4096  # a satellite with 255 observation types; real files have under 50

_WIDE_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_LINE_END = re.compile("\r*\n|\r")  # CR CR LF is what two conversions to CRLF leave
_MARKS = "\ufeff\x1a"  # the byte-order mark, and DOS's end of file


def error_at(line_number: int, cause: str) -> FormatError:
    return FormatError(f"RINEX line {line_number}: {cause}")


def _encoding(head: bytes) -> str:
    for mark, encoding in _WIDE_ENCODINGS:
        if head.startswith(mark):
            return encoding
    if head[:1] == b"\0":
        return "utf-16-be"
    # Only free text goes beyond ASCII, and nothing is computed from it, so any 8-bit code page can pass as UTF-8.
    return "utf-16-le" if head[1:2] == b"\0" else "utf-8"


class LineDecoder:
    """Lines come without their ends, and blank ones are kept, so that the caller can count them."""

    def __init__(self) -> None:
        self._head = b""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._rest = ""
        self._count = 0

    def feed(self, data: bytes) -> list[str]:
        if self._decoder is None:
            self._head += data
            if len(self._head) < 4:
                return []
            self._decoder = codecs.getincrementaldecoder(_encoding(self._head))(errors="replace")
            data, self._head = self._head, b""
        text = self._rest + self._decoder.decode(data)
        text = text.replace("\xa0", " ")  # text copied from a web page has no-break spaces
        for mark in _MARKS:
            text = text.replace(mark, "")
        whole = text.rstrip("\r")  # an LF may still follow
        lines = _LINE_END.split(whole) if "\r" in whole else whole.split("\n")
        if max(map(len, lines)) > MAX_LINE_CHARS:
            at = next(at for at, line in enumerate(lines, 1) if len(line) > MAX_LINE_CHARS)
            raise error_at(self._count + at, f"the line is longer than {MAX_LINE_CHARS} characters")
        self._rest = lines.pop() + text[len(whole) :][:MAX_LINE_CHARS]
        self._count += len(lines)
        return lines

    def flush(self) -> tuple[list[str], str]:
        """The last whole line, if one was held back, and the text that no line end followed."""
        rest, self._rest = self._rest, ""
        if rest.endswith("\r"):
            self._count += 1
            return [rest.rstrip("\r")], ""
        return [], rest
