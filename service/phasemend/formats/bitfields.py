"""Tables of bit fields that serve both for reading and for writing."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from phasemend.formats.errors import FormatError


class Field(NamedTuple):
    width: int
    scale: float = 1
    # "wrapping" is unsigned and "angle" is signed, but both are written modulo their width.
    kind: Literal["unsigned", "wrapping", "signed", "angle", "sign_magnitude"] = "unsigned"


class Layout:
    """Fields in the order of `names`, first bit first. A number among the names skips that many bits."""

    def __init__(self, fields: Mapping[str, Field], names: str) -> None:
        self._fields: list[tuple[str, int, Field]] = []
        self.width = 0
        for name in names.split():
            self.width += int(name) if name.isdigit() else fields[name].width
            if not name.isdigit():
                self._fields.append((name, self.width, fields[name]))

    def read(self, bits: int, width: int) -> dict[str, float]:
        """From the start of `width` bits."""
        values = {}
        for name, end, (size, scale, kind) in self._fields:
            raw = bits >> width - end & (1 << size) - 1
            if raw >> size - 1 and kind not in ("unsigned", "wrapping"):
                raw = (1 << size - 1) - raw if kind == "sign_magnitude" else raw - (1 << size)
            values[name] = raw * scale
        return values

    def write(self, values: Mapping[str, float]) -> int:
        bits = 0
        for name, end, (size, scale, kind) in self._fields:
            steps, top = values[name] / scale, 1 << size - 1
            low, high = {"unsigned": (0, 2 * top), "signed": (-top, top), "sign_magnitude": (1 - top, top)}.get(
                kind, (-(1 << 62), 1 << 62)
            )
            if not low - 0.5 < steps < high - 0.5:
                raise FormatError(f"{name} = {values[name]!r} doesn't fit its {size} bits")
            raw = round(steps)
            if kind == "sign_magnitude" and raw < 0:
                raw = top - raw
            bits |= (raw & 2 * top - 1) << self.width - end
        return bits
