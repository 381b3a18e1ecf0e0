"""Fields that every kind of RINEX file has: the version line and calendar times."""

from dataclasses import dataclass
from datetime import datetime

from phasemend.formats.rinex.text import error_at
from phasemend.gnss.time import SECOND_NS, from_calendar

VERSION_LABEL = "RINEX VERSION / TYPE"
END_LABEL = "END OF HEADER"


@dataclass(frozen=True, slots=True)
class Version:
    number: float
    file_type: str  # "O" for observations, "N" for navigation; RINEX 2 has more letters
    system: str


def has_label(line: str, label: str) -> bool:
    """Labels belong in column 61, but accented letters before them shift them."""
    return line.rstrip().endswith(label)


def read_version(line: str, line_number: int) -> Version:
    if not has_label(line, VERSION_LABEL):
        raise error_at(line_number, f"expected '{VERSION_LABEL}' at the end of {line.strip()[:100]!a}")
    try:
        number = float(line[:20])
    except ValueError:
        raise error_at(line_number, f"{line[:20].strip()!a} is not a version number") from None
    if not 2 <= number < 5:
        raise error_at(line_number, f"version {number:g} is not supported; 2, 3 and 4 are")
    return Version(number, line[20:21].upper(), line[40:41].upper())


def calendar_ns(text: str) -> int:
    """Year, month, day, hour, minute and second, counted from the GPS origin on the text's own scale."""
    try:
        *whole, second_text = text.split()
        year, month, day, hour, minute = map(int, whole)
        second = float(second_text)
        if 0 <= year < 100:  # RINEX 2
            year += 1900 if year >= 80 else 2000
        if 1980 <= year < 2200 and 0 <= second < 61:
            return from_calendar(datetime(year, month, day, hour, minute)) + round(second * SECOND_NS)
    except (ValueError, OverflowError):
        pass
    raise ValueError(f"{text.strip()!a} is not a date and time")
