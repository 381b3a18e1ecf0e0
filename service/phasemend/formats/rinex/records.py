"""How lines group into records, in RINEX 3 and 4 and in RINEX 2.

Whatever the version, a record's observations come out as RINEX 3 rows: a satellite's name, then 16 characters a value.
"""

from dataclasses import dataclass, field
from typing import Protocol

from phasemend.formats.rinex.fields import calendar_ns
from phasemend.formats.rinex.header import Header

FIELD_CHARS = 16
VALUE_CHARS = 14
POWER_FAILURE, REPAIRED_SLIPS = 1, 6  # epoch flags
_RINEX2_SATELLITES_A_LINE = 12
_RINEX2_FIELDS_A_LINE = 5


@dataclass(slots=True)
class Record:
    first_line: str
    flag: int
    count: int  # satellites, or an event's lines
    tag_ns: int  # on the file's time scale; 0 for an event without a time
    wanted: int  # the lines that follow the first
    lines: list[str] = field(default_factory=list)

    @property
    def is_event(self) -> bool:
        """Header lines follow, if any."""
        return POWER_FAILURE < self.flag < REPAIRED_SLIPS


class Syntax(Protocol):
    """Methods raise ValueError with the cause; the caller knows the line."""

    marks_records: bool  # every record starts with '>' and has no blank line, so reading can resume after damage

    def open(self, line: str) -> Record: ...

    def rows(self, record: Record) -> list[str]: ...


def open_record(line: str, modern: bool) -> Record:
    """The record that an epoch line starts, with a line wanted for each of its count."""
    end = 29 if modern else 26  # of the time
    flag, count = line[end : end + 3].strip() or "0", line[end + 3 : end + 6].strip() or "0"
    if line.startswith(">") != modern or len(line) < end + 3 or flag not in tuple("0123456") or not count.isdecimal():
        raise ValueError(f"expected an epoch line, but found {line.strip()[:40]!a}")
    record = Record(line, int(flag), int(count), 0, int(count))
    try:
        record.tag_ns = calendar_ns(line[1:end])
    except ValueError:
        if not record.is_event:
            raise
    return record


def satellite_names(text: str, count: int) -> list[str]:
    """In RINEX 2 a blank system is GPS."""
    names = [text[at : at + 3] for at in range(0, 3 * count, 3)]
    if not all(len(name) == 3 and name[1:].strip().isdecimal() for name in names):
        raise ValueError(f"expected a list of {count} satellites, but found {text.strip()[:40]!a}")
    return ["G" + name[1:] if name[0] == " " else name for name in names]


class Rinex3Syntax:
    marks_records = True

    def open(self, line: str) -> Record:
        return open_record(line, modern=True)

    def rows(self, record: Record) -> list[str]:
        return record.lines


class Rinex2Syntax:
    marks_records = False

    def __init__(self, header: Header) -> None:
        self._header = header

    def open(self, line: str) -> Record:
        record = open_record(line, modern=False)
        if not record.is_event:
            record.wanted = self._list_lines(record) + record.count * self._row_lines()
        return record

    def rows(self, record: Record) -> list[str]:
        start, step = self._list_lines(record), self._row_lines()
        listed = "".join(line[32:68].ljust(36) for line in (record.first_line, *record.lines[:start]))
        padded = [line[:80].ljust(80) for line in record.lines[start:]]
        names = satellite_names(listed, record.count)
        return [name + "".join(padded[at * step : (at + 1) * step]) for at, name in enumerate(names)]

    def _list_lines(self, record: Record) -> int:
        return max(record.count - 1, 0) // _RINEX2_SATELLITES_A_LINE

    def _row_lines(self) -> int:
        return -(-self._header.type_count("G") // _RINEX2_FIELDS_A_LINE)
