"""The header lines that describe a station, in both directions."""

import math
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from phasemend.formats.annotations import HeaderLine, Setup, Triple
from phasemend.orbits.geodesy import geodetic, local_axes

MARKER_LABEL, POSITION_LABEL, _DELTA_LABEL = "MARKER NAME", "APPROX POSITION XYZ", "ANTENNA: DELTA H/E/N"
PHASE_SHIFT_LABEL, GLONASS_BIAS_LABEL, COMMENT_LABEL = "SYS / PHASE SHIFT", "GLONASS COD/PHS/BIS", "COMMENT"

# The fields of Setup in each line, with their widths.
_TEXTS = {
    MARKER_LABEL: {"marker": 60},
    "MARKER NUMBER": {"marker_number": 20},
    "MARKER TYPE": {"marker_type": 20},
    "OBSERVER / AGENCY": {"observer": 20, "agency": 40},
    "REC # / TYPE / VERS": {"receiver_serial": 20, "receiver": 20, "firmware": 20},
    "ANT # / TYPE": {"antenna_serial": 20, "antenna": 20},
}
_OPTIONAL = ("MARKER NUMBER", "MARKER TYPE")
_TRIPLES = {POSITION_LABEL: "marker_ecef_m", _DELTA_LABEL: "antenna_up_east_north_m"}
_CREDITS = ("DOI", "LICENSE OF USE", "STATION INFORMATION")  # newer than version 3.04, so they become comments
_KEPT = (
    *_TEXTS, *_TRIPLES, *_CREDITS, COMMENT_LABEL, PHASE_SHIFT_LABEL, GLONASS_BIAS_LABEL, "LEAP SECONDS",
    "ANTENNA: DELTA X/Y/Z", "ANTENNA: PHASECENTER", "ANTENNA: B.SIGHT XYZ", "ANTENNA: ZERODIR AZI",
    "ANTENNA: ZERODIR XYZ", "CENTER OF MASS: XYZ", "SYS / DCBS APPLIED", "SYS / PCVS APPLIED",
)  # fmt: skip
_NUMBER_CHARS = 14
_MAX_M = 1e8  # F14.4


def kept_line(line: str) -> HeaderLine | None:
    """None if it describes the file's layout, which the output doesn't share."""
    line = line.replace("\0", " ").rstrip()  # a typed line may have its label in any column
    label = next((label for label in _KEPT if line.endswith(label)), None)
    if label is None:
        return None
    return line.removesuffix(label)[:60].rstrip(), COMMENT_LABEL if label in _CREDITS else label


def read_setup(lines: Iterable[HeaderLine]) -> Setup:
    """Raises ValueError if a position or a height can't be read."""
    stated: dict[str, Any] = {}
    others = []
    for text, label in lines:
        if label in _TEXTS:
            for name, width in _TEXTS[label].items():
                stated[name], text = text[:width].strip() or None, text[width:]
        elif label in _TRIPLES:
            triple = _read_triple(text, label)
            stated[_TRIPLES[label]] = triple if any(triple) or label == _DELTA_LABEL else None
        else:
            others.append((text, label))
    return Setup(**stated, lines=tuple(others) or None)


def _read_triple(text: str, label: str) -> Triple:
    """People type these lines, so the numbers may stand anywhere and have a decimal comma."""
    columns = [text[at : at + _NUMBER_CHARS].strip() or "0" for at in range(0, 3 * _NUMBER_CHARS, _NUMBER_CHARS)]
    for words in (text.split(), columns):
        try:
            first, second, third = (float(word.rstrip(",").replace(",", ".")) for word in words)
        except ValueError:
            continue
        if math.hypot(first, second, third) < _MAX_M:
            return first, second, third
    raise ValueError(f"can't read '{label}' from {text.strip()!a}")


def setup_lines(setup: Setup) -> list[HeaderLine]:
    """The mandatory lines are there even if nothing is stated. RINEX then has blanks and zeros."""
    lines = []
    for label, widths in _TEXTS.items():
        text = "".join(f"{plain(getattr(setup, name) or ''):{width}.{width}}" for name, width in widths.items())
        if text.strip() or label not in _OPTIONAL:
            lines.append((text.rstrip(), label))
    for label, triple in ((POSITION_LABEL, _marker_ecef_m(setup)), (_DELTA_LABEL, setup.antenna_up_east_north_m)):
        lines.append(("".join(f"{part_m:14.4f}" for part_m in triple or (0, 0, 0)), label))
    return lines + list(setup.lines or ())


def _marker_ecef_m(setup: Setup) -> Triple | None:
    """RINEX places the marker, and an engine adds the antenna's height to that."""
    if setup.antenna_ecef_m is None:
        return setup.marker_ecef_m
    up_m, east_m, north_m = setup.antenna_up_east_north_m or (0, 0, 0)
    antenna_m = np.array(setup.antenna_ecef_m)
    x_m, y_m, z_m = (antenna_m - np.array([east_m, north_m, up_m]) @ local_axes(*geodetic(antenna_m)[:2])).tolist()
    return x_m, y_m, z_m


def plain(text: str) -> str:
    """As printable ASCII of the same length, so that the columns hold."""
    letters = (unicodedata.normalize("NFKD", letter)[0] for letter in text)
    return "".join(letter if " " <= letter <= "~" else "?" for letter in letters)
