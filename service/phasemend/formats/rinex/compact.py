"""Hatanaka's Compact RINEX, versions 1 (for RINEX 2) and 3.

Text is stored as its changes since the last epoch, and each value, in thousandths, as a difference of some order.
"""

from dataclasses import dataclass

from phasemend.formats.rinex.header import Header
from phasemend.formats.rinex.records import VALUE_CHARS, Record, open_record, satellite_names

_MAX_ORDER = 9
_BLANK = " " * VALUE_CHARS


@dataclass(slots=True)
class _Series:
    order: int
    differences: list[int]  # the value, then its differences of rising order

    def advance(self, highest: int) -> None:
        differences = self.differences
        differences[self.order :] = [highest]
        for at in range(len(differences) - 2, -1, -1):
            differences[at] += differences[at + 1]


@dataclass(slots=True)
class _Satellite:
    series: list[_Series | None]
    flags: str = ""


def _patch(old: str, changes: str) -> str:
    """A blank keeps the old character, and '&' blanks it."""
    if not changes:
        return old
    pairs = zip(old.ljust(len(changes)), changes, strict=False)
    return "".join(was if new == " " else " " if new == "&" else new for was, new in pairs) + old[len(changes) :]


def _advance(series: _Series | None, text: str) -> _Series | None:
    if not text:
        return None
    order, starts, digits = text.rpartition("&")
    try:
        value = int(digits)
        if starts and 0 <= int(order) <= _MAX_ORDER:
            return _Series(int(order), [value])
    except ValueError:
        raise ValueError(f"{text[:40]!a} is not a compressed value") from None
    if series is None or starts:
        raise ValueError(f"the compressed value {text[:40]!a} continues nothing; a line is missing or out of place")
    series.advance(value)
    return series


class CompactSyntax:
    marks_records = False

    def __init__(self, header: Header) -> None:
        self._header = header
        self._modern = header.version.number >= 3
        self._epoch_line = ""
        self._satellites: dict[str, _Satellite] = {}

    def open(self, line: str) -> Record:
        if line[0] == (">" if self._modern else "&"):
            self._epoch_line, self._satellites = "", {}
        self._epoch_line = _patch(self._epoch_line, line)
        record = open_record(self._epoch_line, self._modern)
        record.wanted += record.flag <= 1  # the receiver clock's line; other records aren't compressed
        return record

    def rows(self, record: Record) -> list[str]:
        names = satellite_names(record.first_line[41 if self._modern else 32 :], record.count)
        self._satellites = {
            name: self._satellites.get(name) or _Satellite([None] * self._header.type_count(name[0])) for name in names
        }
        return [
            name + self._row(self._satellites[name], line) for name, line in zip(names, record.lines[1:], strict=True)
        ]

    def _row(self, satellite: _Satellite, line: str) -> str:
        count = len(satellite.series)
        texts = line.split(" ", count)
        texts += [""] * (count + 1 - len(texts))
        satellite.series = list(map(_advance, satellite.series, texts))
        flags = _patch(satellite.flags, texts[count]).ljust(2 * count)
        if not self._modern:  # version 1 forgets the flags of an absent value
            flags = "".join(flags[2 * at : 2 * at + 2] if one else "  " for at, one in enumerate(satellite.series))
        satellite.flags = flags
        return "".join(
            (_value_text(series.differences[0]) if series else _BLANK) + flags[2 * at : 2 * at + 2]
            for at, series in enumerate(satellite.series)
        )


def _value_text(thousandths: int) -> str:
    if not -(10**12) < thousandths < 10**13:
        raise ValueError("a compressed value is out of range")
    return f"{thousandths / 1000:14.3f}"
