"""What an observation file's header says about the records that follow. Event records may change it."""

from collections.abc import Callable
from dataclasses import dataclass

from phasemend.formats.rinex.fields import Version
from phasemend.gnss.signals import key_of, satellite_of
from phasemend.gnss.time import BEIDOU_BEHIND_GPS_NS, SECOND_NS, from_utc

KINDS = "CLDS"  # code, phase, Doppler, C/N0
MAX_TYPES = 255

_DEFAULT_TIME_SYSTEMS = {"R": "GLO", "C": "BDT"}
_TIME_SYSTEMS = ("GPS", "GAL", "QZS", "IRN", "BDT", "BDS", "GLO", "UTC")
# RINEX 2 names bands, not signals: the likeliest signal behind its C and its P code. Letters are 2.12's bands.
_RINEX2_SIGNALS = {
    "G": {"C1": "1C", "P1": "1W", "C2": "2X", "P2": "2W", "C5": "5X", "CA": "1C", "CB": "1X", "CC": "2X"},
    "R": {"C1": "1C", "P1": "1P", "C2": "2C", "P2": "2P", "CA": "1C", "CD": "2C"},
    "E": {"C1": "1X", "C5": "5X", "C6": "6X", "C7": "7X", "C8": "8X"},
    "J": {"C1": "1C", "C2": "2X", "C5": "5X", "C6": "6X", "CA": "1C", "CB": "1X", "CC": "2X"},
    "S": {"C1": "1C", "C5": "5X", "CA": "1C"},
}
_ALL_SYSTEMS = "*"
_ALL_TYPES = "*"


@dataclass(frozen=True, slots=True)
class Signal:
    """Where one signal's values stand in a satellite's row, in the order of KINDS."""

    code: str
    columns: tuple[int | None, ...]
    scales: tuple[int, ...]
    squared: bool  # tracked by squaring, so its half cycle is never known


class Header:
    """Methods raise ValueError with the cause; the caller knows the line."""

    def __init__(self, version: Version, channels: dict[int, int]) -> None:
        self.version = version
        self.interval_ns: int | None = None
        self._channels = channels
        self._time_system = _DEFAULT_TIME_SYSTEMS.get(version.system, "GPS")
        self._types: dict[str, list[str]] = {}
        self._promised: dict[str, int] = {}
        self._scales: dict[tuple[str, str], int] = {}
        self._squared_bands: set[str] = set()
        self._open_system = ""  # the one that a continuation line goes on with
        self._open_scale = ("", 1)
        self._readers: dict[str, Callable[[str], None]] = {
            "SYS / # / OBS TYPES": self._read_types,
            "# / TYPES OF OBSERV": self._read_rinex2_types,
            "SYS / SCALE FACTOR": self._read_scale,
            "OBS SCALE FACTOR": self._read_rinex2_scale,
            "WAVELENGTH FACT L1/2": self._read_wavelength_factors,
            "GLONASS SLOT / FRQ #": self._read_channels,
            "TIME OF FIRST OBS": self._read_time_system,
            "INTERVAL": self._read_interval,
        }

    def read(self, line: str) -> None:
        label = line[60:].strip()
        if reader := self._readers.get(label):
            try:
                reader(line[:60])
            except (ValueError, OverflowError) as error:
                raise ValueError(f"can't read '{label}' from {line[:60].strip()!a}: {error}") from None

    def check(self) -> None:
        if not self._types:
            raise ValueError("the header lists no observation types")
        for system, types in self._types.items():
            if len(types) != self._promised[system]:
                raise ValueError(
                    f"the header promises {self._promised[system]} observation types but lists {len(types)}"
                )

    def type_count(self, system: str) -> int:
        return len(self._types.get(system) or self._types.get(_ALL_SYSTEMS, ()))

    def gpst_ns(self, tag_ns: int) -> int:
        if self._time_system in ("GLO", "UTC"):  # RINEX's GLO is UTC, not Moscow time
            return from_utc(tag_ns)
        return tag_ns + (BEIDOU_BEHIND_GPS_NS if self._time_system in ("BDT", "BDS") else 0)

    def signals(self, system: str) -> list[Signal]:
        listed = system if system in self._types else _ALL_SYSTEMS
        types = self._types.get(listed, [])
        columns: dict[str, int] = {}
        for column, name in enumerate(types):
            modern = _rinex2_type(system, name, types) if listed == _ALL_SYSTEMS else self._modern_type(system, name)
            modern += "?" * (len(modern) == 2)  # no attribute, so it can only be named as left out
            if len(modern) == 3 and modern[0] in KINDS:
                columns.setdefault(modern, column)
        scale = self._scales.get((listed, _ALL_TYPES), 1)
        signals = []
        for code in dict.fromkeys(name[1:] for name in columns):
            found = tuple(columns.get(kind + code) for kind in KINDS)
            scales = tuple(1 if at is None else self._scales.get((listed, types[at]), scale) for at in found)
            signals.append(Signal(code, found, scales, system == "G" and code[0] in self._squared_bands))
        return signals

    def _modern_type(self, system: str, name: str) -> str:
        """RINEX 3.02 put BeiDou's B1I in band 1, which 3.04 gave to B1C."""
        old = name[1:] in ("1I", "1Q") or (name[1:] == "1X" and self.version.number < 3.04)
        return f"{name[0]}2{name[2]}" if system == "C" and old else name

    def _read_types(self, text: str) -> None:
        if text[0] != " ":
            self._start_types(text[0], int(text[1:6]))
        self._add_types(text[6:].split())

    def _read_rinex2_types(self, text: str) -> None:
        if text[:6].strip():
            self._start_types(_ALL_SYSTEMS, int(text[:6]))
        self._add_types(text[6:].split())

    def _start_types(self, system: str, count: int) -> None:
        if not 0 <= count <= MAX_TYPES or not system.isascii():
            raise ValueError(f"a system is one letter, with at most {MAX_TYPES} types")
        self._open_system, self._types[system], self._promised[system] = system, [], count

    def _add_types(self, names: list[str]) -> None:
        if not self._open_system:
            raise ValueError("it continues no list")
        self._types[self._open_system] += names
        if len(self._types[self._open_system]) > self._promised[self._open_system]:
            raise ValueError("it lists more types than it promises")

    def _read_scale(self, text: str) -> None:
        names = text[10:].split()
        if text[0] != " ":
            self._open_scale = text[0], int(text[1:6])
        self._set_scale(names)

    def _read_rinex2_scale(self, text: str) -> None:
        if text[:6].strip():
            self._open_scale = _ALL_SYSTEMS, int(text[:6])
        self._set_scale(text[12:].split())

    def _set_scale(self, names: list[str]) -> None:
        system, factor = self._open_scale
        if factor < 1 or len(self._scales) > 8 * MAX_TYPES:
            raise ValueError("a factor is a positive number, one to a type")
        if not names:
            self._scales = {which: old for which, old in self._scales.items() if which[0] != system}
        self._scales |= {(system, name): factor for name in names or [_ALL_TYPES]}

    def _read_wavelength_factors(self, text: str) -> None:
        # A factor given for some satellites is taken for all: that only ever withholds a promise.
        self._squared_bands |= {band for band, at in (("1", 0), ("2", 6)) if text[at : at + 6].strip() == "2"}

    def _read_channels(self, text: str) -> None:
        for at in range(4, 60, 7):
            satellite, channel = satellite_of(text[at : at + 3]), text[at + 3 : at + 7].strip()
            if satellite is not None and text[at] == "R" and channel and -7 <= int(channel) <= 6:
                self._channels[satellite] = int(channel)

    def _read_time_system(self, text: str) -> None:
        self._time_system = text[44:].strip().upper() or self._time_system
        if self._time_system not in _TIME_SYSTEMS:
            raise ValueError(f"the time system must be one of {', '.join(_TIME_SYSTEMS)}")

    def _read_interval(self, text: str) -> None:
        self.interval_ns = max(round(float(text.strip() or 0) * SECOND_NS), 0) or None


def _rinex2_type(system: str, name: str, types: list[str]) -> str:
    """A RINEX 3 type such as 'L2W'. L1 goes with the C/A code and L2 with the P code, where the file has both."""
    signals, kind, band = _RINEX2_SIGNALS.get(system), name[0], name[1:]
    if signals is None:
        return f"{kind}{band}?"
    if kind in "CP":
        return "C" + signals.get(name, "")
    codes = [letter + band for letter in ("PC" if band == "2" else "CP") if letter + band in signals]
    chosen = [code for code in codes if code in types] or codes
    return kind + signals[chosen[0]] if chosen else ""


def carried(satellite: int, signals: list[Signal]) -> list[tuple[int, Signal]]:
    """The signals that MSM has an ID for, with their keys."""
    return [(key, signal) for signal in signals if (key := key_of(satellite, signal.code)) is not None]
