"""RINEX 3.04 observations out, an epoch at a time.

A signal takes the next free columns of its system when it is first seen, so rows already written stay valid: they are
merely short. The caller spools what `encode` returns and, at the end, puts `header` in front of it.
"""

from datetime import datetime

from phasemend.formats.errors import FormatError
from phasemend.formats.rinex.fields import END_LABEL, VERSION_LABEL
from phasemend.formats.rinex.header import KINDS
from phasemend.formats.rinex.records import FIELD_CHARS
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.signals import NO_CHANNEL, SYSTEM_LETTERS, System, satellite_name, signal_code
from phasemend.gnss.time import SECOND_NS, to_calendar

_BLANK = " " * FIELD_CHARS
_TYPES_A_LINE = 13
_SLOTS_A_LINE = 8


class ObservationWriter:
    def __init__(self) -> None:
        self._codes: dict[int, list[str]] = {}  # by system, in column order
        self._channels: dict[int, int] = {}
        self._unwritten_losses: set[int] = set()
        self._span_gpst_ns: tuple[int, int] | None = None

    def encode(self, epoch: Epoch) -> bytes:
        """One epoch of the body. Signals that RINEX has no name for are left out."""
        if not epoch.week_known:
            raise FormatError("RINEX needs the date, and the input doesn't give it: add --date YYYY-MM-DD")
        rows: dict[int, list[str]] = {}
        columns = (
            epoch.key,
            epoch.channel,
            epoch.code_m,
            epoch.phase_m / epoch.wavelength_m,
            -epoch.rate_mps / epoch.wavelength_m,
            epoch.cn0_dbhz,
            epoch.lost,
            epoch.half_unknown,
        )
        for key, channel, code_m, phase_cycles, doppler_hz, cn0_dbhz, lost, half_unknown in zip(
            *(column.tolist() for column in columns), strict=True
        ):
            code = signal_code(key)
            if code[0] == "#":
                continue
            codes = self._codes.setdefault(key >> 11, [])
            if code not in codes:
                codes.append(code)
            if channel != NO_CHANNEL:
                self._channels[key >> 5] = channel
            row, at = rows.setdefault(key >> 5, []), codes.index(code)
            row += [_BLANK * len(KINDS)] * (at + 1 - len(row))
            phase = self._phase_field(key, phase_cycles, lost, half_unknown)
            row[at] = _field(code_m) + phase + _field(doppler_hz) + _field(cn0_dbhz)
        if not rows:
            return b""
        self._span_gpst_ns = (self._span_gpst_ns[0] if self._span_gpst_ns else epoch.gpst_ns, epoch.gpst_ns)
        moment, second = _split(epoch.gpst_ns)
        lines = [f"> {moment:%Y %m %d %H %M}{second:11.7f}  0{len(rows):3}"]
        lines += [(satellite_name(satellite) + "".join(row)).rstrip() for satellite, row in rows.items()]
        return ("\n".join(lines) + "\n").encode()

    def header(
        self,
        *,
        created_utc: datetime | None = None,
        marker: str = "UNKNOWN",
        position_ecef_m: tuple[float, float, float] = (0.0, 0.0, 0.0),
    ) -> bytes:
        """The header for everything encoded so far."""
        if self._span_gpst_ns is None:
            raise FormatError("there are no observations to write as RINEX")
        created = f"{created_utc:%Y%m%d %H%M%S} UTC" if created_utc else ""
        lines = [
            (f"{3.04:9.2f}{'':11}{'OBSERVATION DATA':20}M", VERSION_LABEL),
            (f"{'phasemend':40}{created}", "PGM / RUN BY / DATE"),
            ("Phase may differ from the receiver's by whole half cycles", "COMMENT"),
            ("".join(one if " " <= one <= "~" else "?" for one in marker[:60]), "MARKER NAME"),
            ("", "OBSERVER / AGENCY"),
            ("", "REC # / TYPE / VERS"),
            ("", "ANT # / TYPE"),
            ("".join(f"{axis_m:14.4f}" for axis_m in position_ecef_m), "APPROX POSITION XYZ"),
            (f"{0:14.4f}" * 3, "ANTENNA: DELTA H/E/N"),
        ]
        systems = [(SYSTEM_LETTERS[system], codes) for system, codes in sorted(self._codes.items())]
        for letter, codes in systems:
            types = [f" {kind}{code}" for code in codes for kind in KINDS]
            lines += _continued(f"{letter}{len(types):5}", types, _TYPES_A_LINE, "SYS / # / OBS TYPES")
        lines.append(("DBHZ", "SIGNAL STRENGTH UNIT"))
        for gpst_ns, which in zip(self._span_gpst_ns, ("FIRST", "LAST"), strict=True):
            moment, second = _split(gpst_ns)
            date = "".join(f"{part:6}" for part in moment.timetuple()[:5])
            lines.append((f"{date}{second:13.7f}     GPS", f"TIME OF {which} OBS"))
        # Both records are mandatory, and blank values are how RINEX says 'unknown'.
        lines += [(letter, "SYS / PHASE SHIFT") for letter, _ in systems]
        if System.GLONASS in self._codes:
            slots = [f"{satellite_name(slot)}{channel:3} " for slot, channel in sorted(self._channels.items())]
            lines += _continued(f"{len(slots):3} ", slots, _SLOTS_A_LINE, "GLONASS SLOT / FRQ #")
            lines.append(("", "GLONASS COD/PHS/BIS"))
        lines.append(("", END_LABEL))
        return "".join(f"{text:60}{label}\n" for text, label in lines).encode()

    def _phase_field(self, key: int, phase_cycles: float, lost: bool, half_unknown: bool) -> str:
        """A loss of lock waits for the first phase that can be written."""
        lli = (lost or key in self._unwritten_losses) + 2 * half_unknown
        field = _field(phase_cycles, f"{lli or ' '} ")
        if lli & 1 and (field == _BLANK or abs(phase_cycles) < 0.0005):  # zero reads as absent
            self._unwritten_losses.add(key)
        elif lli & 1:
            self._unwritten_losses.discard(key)
        return field


def _field(value: float, flags: str = "  ") -> str:
    return f"{value:14.3f}{flags}" if -999_999_999 < value < 9_999_999_999 else _BLANK


def _split(gpst_ns: int) -> tuple[datetime, float]:
    """The minute, and the seconds into it to RINEX's 0.1 microseconds."""
    rounded_ns = (gpst_ns + 50) // 100 * 100
    into_minute_ns = rounded_ns % (60 * SECOND_NS)
    return to_calendar(rounded_ns - into_minute_ns), into_minute_ns / SECOND_NS


def _continued(lead: str, parts: list[str], a_line: int, label: str) -> list[tuple[str, str]]:
    starts = range(0, max(len(parts), 1), a_line)
    return [((" " * len(lead) if at else lead) + "".join(parts[at : at + a_line]), label) for at in starts]
