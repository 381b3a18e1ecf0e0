"""One epoch's rows of text as numpy columns, a row to a signal."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from phasemend.formats.rinex.header import KINDS, Header, Signal, carried
from phasemend.formats.rinex.records import FIELD_CHARS, VALUE_CHARS
from phasemend.gnss.epoch import Flags, Floats, Ints
from phasemend.gnss.signals import satellite_of

_FIELD = np.dtype(
    {
        "names": ["value", "point", "last", "lli"],
        "formats": [f"S{VALUE_CHARS}", "u1", "u1", "u1"],
        "offsets": [0, VALUE_CHARS - 4, VALUE_CHARS - 1, VALUE_CHARS],
        "itemsize": FIELD_CHARS,
    }
)
_BLANK = b" " * VALUE_CHARS
_SPACE, _POINT = b" ."
_LLI_VALUES = np.full(256, -1)
_LLI_VALUES[list(b" 0123456789")] = [0, *range(10)]
_MAX_LAYOUTS = 64


@dataclass(frozen=True, slots=True)
class Table:
    key: Ints
    values: Floats  # a row for each of KINDS, in the file's units; NaN if blank or zero
    lli: Ints
    squared: Flags
    faults: dict[str, str]  # why a row is left out, by its name


@dataclass(frozen=True, slots=True)
class _Layout:
    """Where each signal's fields lie once the rows of a given list of satellites are padded and joined."""

    widths: list[int]
    key: Ints
    field: Ints  # a row for each of KINDS; 0 is a blank field
    scale: Floats
    squared: Flags
    faults: dict[str, str]


class TableReader:
    """Good for as long as the header stays as it is. A bad row costs only itself."""

    def __init__(self, header: Header) -> None:
        self.left_out: set[str] = set()  # satellites and signals met so far that MSM has no number for
        self._header = header
        self._signals: dict[str, list[Signal]] = {}
        self._layouts: dict[tuple[str, ...], _Layout] = {}

    def read(self, rows: list[str]) -> Table:
        names = tuple([row[:3] for row in rows])
        layout = self._layouts.get(names) or self._lay_out(names)
        padded = [row[3 : 3 + width].ljust(width) for row, width in zip(rows, layout.widths, strict=True)]
        fields = np.frombuffer((" " * FIELD_CHARS + "".join(padded)).encode("ascii", "replace"), _FIELD)
        text = fields["value"][layout.field]
        filled = text != _BLANK
        values = np.zeros(text.shape)
        try:
            values[filled] = text[filled].astype(np.float64)
        except ValueError:
            values[filled] = [_number_or_nan(one) for one in text[filled]]
        # A value that isn't F14.3 is cut or shifted, and then its flags can't be trusted either.
        aligned = ((fields["point"] == _POINT) & (fields["last"] != _SPACE))[layout.field]
        lli = _LLI_VALUES[fields["lli"][layout.field[1]]]
        bad = (values != 0) & ~(aligned & (np.abs(values) < 1e10))
        bad[1] |= lli < 0
        faults = layout.faults
        if bad.any():
            faults, ends = dict(faults), np.cumsum(layout.widths)
            for at in np.sort(layout.field[bad]).tolist():
                name = names[int(np.searchsorted(ends, at * FIELD_CHARS))]
                found = fields[at : at + 1].tobytes().decode().strip()
                faults.setdefault(
                    name, f"{found!a} in the row of {name} is cut short, out of its column or not a number"
                )
            values[:, np.isin(layout.key >> 5, layout.key[bad.any(axis=0)] >> 5)] = 0
        values[values == 0] = np.nan
        return Table(layout.key, values / layout.scale, lli, layout.squared, faults)

    def _lay_out(self, names: tuple[str, ...]) -> _Layout:
        widths: list[int] = []
        cells: dict[int, tuple[int, Signal]] = {}
        faults: dict[str, str] = {}
        first, copies = 1, Counter(map(satellite_of, names))
        for name in names:
            count = self._header.type_count(name[:1])
            if not (len(name) == 3 and name.isascii() and name[0].isupper() and name[1:].strip(" ").isdecimal()):
                faults[name] = f"expected a satellite such as G07, but found {name!a}"
            elif not count:
                faults[name] = f"the header lists no observation types for {name}"
            elif (signals := self._carried(name)) and copies[satellite_of(name)] > 1:
                faults[name] = f"{name} appears twice"
            else:
                cells |= {key: (first, signal) for key, signal in signals}
            widths.append(count * FIELD_CHARS)
            first += count
        keys = sorted(cells)
        ordered = [cells[key] for key in keys]
        field = [[0 if at is None else first + at for at in signal.columns] for first, signal in ordered]
        if len(self._layouts) >= _MAX_LAYOUTS:
            self._layouts.clear()
        self._layouts[names] = _Layout(
            widths,
            np.array(keys, np.int64),
            np.array(field, np.int64).reshape(-1, len(KINDS)).T.copy(),
            np.array([signal.scales for _, signal in ordered], np.float64).reshape(-1, len(KINDS)).T.copy(),
            np.array([signal.squared for _, signal in ordered], np.bool_),
            faults,
        )
        return self._layouts[names]

    def _carried(self, name: str) -> list[tuple[int, Signal]]:
        system, satellite = name[0], satellite_of(name)
        if satellite is None:
            self.left_out.add(name)
            return []
        if system not in self._signals:
            signals = self._header.signals(system)
            self._signals[system] = [signal for _, signal in carried(satellite, signals)]
            self.left_out |= {f"{system} {signal.code}" for signal in signals if signal not in self._signals[system]}
        return carried(satellite, self._signals[system])


def _number_or_nan(text: bytes) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan
