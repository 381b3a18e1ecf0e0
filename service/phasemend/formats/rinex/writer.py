"""RINEX 3.04 observations out, an epoch at a time.

A signal takes the next free columns of its system when it is first seen, so rows already written stay valid: they are
merely short. The caller spools what `encode` returns and, at the end, puts `header` in front of it.
"""

from collections.abc import Iterable
from datetime import datetime

import numpy as np

from phasemend.formats.annotations import HeaderLine, Mark, Setup
from phasemend.formats.errors import FormatError
from phasemend.formats.rinex.fields import END_LABEL, VERSION_LABEL
from phasemend.formats.rinex.header import KINDS
from phasemend.formats.rinex.records import FIELD_CHARS
from phasemend.formats.rinex.setup import COMMENT_LABEL, GLONASS_BIAS_LABEL, PHASE_SHIFT_LABEL, plain, setup_lines
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import NO_CHANNEL, SYSTEM_LETTERS, SYSTEM_NAMES, System, satellite_name, signal_code
from phasemend.gnss.time import SECOND_NS, to_calendar

_BLANK = " " * FIELD_CHARS
_TYPES_A_LINE = 13
_SLOTS_A_LINE = 8
_COMMENT = "Phase may differ from the receiver's by whole half cycles", COMMENT_LABEL


class ObservationWriter:
    def __init__(self) -> None:
        self._codes: dict[int, list[str]] = {}  # by system, in column order
        self._channels: dict[int, int] = {}
        self._unwritten_losses: set[int] = set()
        self._unwritten_keys: set[int] = set()  # of signals whose wavelength was unknown
        self._span_gpst_ns: tuple[int, int] | None = None

    def encode(self, epoch: Epoch) -> bytes:
        """One epoch of the body. `losses` names what is left out."""
        if not epoch.week_known:
            raise FormatError("RINEX needs the date, and the input doesn't give it: add --date YYYY-MM-DD")
        if (unknown := np.isnan(epoch.wavelength_m)).any():
            unnamed = epoch.key >> 11 != System.GLONASS
            self._unwritten_keys.update(epoch.key[unknown & (unnamed | np.isfinite(epoch.phase_m))].tolist())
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
        lines = [_epoch_line(epoch.gpst_ns, 0, len(rows))]
        lines += [(satellite_name(satellite) + "".join(row)).rstrip() for satellite, row in rows.items()]
        return ("\n".join(lines) + "\n").encode()

    def losses(self) -> list[Notice]:
        """What has been left out so far."""
        unnamed = {key for key in self._unwritten_keys if signal_code(key)[0] == "#"}
        signals = sorted({f"{SYSTEM_NAMES[key >> 11]} {signal_code(key)}" for key in unnamed})
        satellites = sorted({satellite_name(key >> 5) for key in self._unwritten_keys - unnamed})
        notices = []
        if signals:
            message = f"RINEX has no name for these MSM signals, so they are left out: {', '.join(signals)}"
            notices.append(Notice("rinex_unnamed_signals", message))
        if satellites:
            message = (
                f"RINEX counts phase in cycles, so that of {', '.join(satellites)} is left out while the GLONASS "
                "channel is unknown; give --nav"
            )
            notices.append(Notice("rinex_no_glonass_channel", message))
        return notices

    def header(
        self,
        *,
        created_utc: datetime | None = None,
        marker: str = "UNKNOWN",
        position_ecef_m: tuple[float, float, float] = (0.0, 0.0, 0.0),
        setup: Setup | None = None,
    ) -> bytes:
        """The header for everything encoded so far. What `setup` states counts before the marker and the position."""
        if self._span_gpst_ns is None:
            raise FormatError("there are no observations to write as RINEX")
        created = f"{created_utc:%Y%m%d %H%M%S} UTC" if created_utc else ""
        lines = [
            (f"{3.04:9.2f}{'':11}{'OBSERVATION DATA':20}M", VERSION_LABEL),
            (f"{'phasemend':40}{created}", "PGM / RUN BY / DATE"),
            _COMMENT,
        ]
        stated = setup_lines(Setup(marker=marker, marker_ecef_m=position_ecef_m).updated(setup or Setup()))
        shifts, biases = (
            [one for one in stated if one[1] == label] for label in (PHASE_SHIFT_LABEL, GLONASS_BIAS_LABEL)
        )
        lines += [line for line in stated if line not in (_COMMENT, *shifts, *biases)]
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
        shifted = {text[:1] for text, _ in shifts}
        lines += shifts + [(letter, PHASE_SHIFT_LABEL) for letter, _ in systems if letter not in shifted]
        if System.GLONASS in self._codes:
            slots = [f"{satellite_name(slot)}{channel:3} " for slot, channel in sorted(self._channels.items())]
            lines += _continued(f"{len(slots):3} ", slots, _SLOTS_A_LINE, "GLONASS SLOT / FRQ #")
            lines += biases or [("", GLONASS_BIAS_LABEL)]
        lines.append(("", END_LABEL))
        return _labelled(lines)

    def _phase_field(self, key: int, phase_cycles: float, lost: bool, half_unknown: bool) -> str:
        """A loss of lock waits for the first phase that can be written."""
        lli = (lost or key in self._unwritten_losses) + 2 * half_unknown
        field = _field(phase_cycles, f"{lli or ' '} ")
        if lli & 1 and (field == _BLANK or abs(phase_cycles) < 0.0005):  # zero reads as absent
            self._unwritten_losses.add(key)
        elif lli & 1:
            self._unwritten_losses.discard(key)
        return field


def encode_mark(mark: Mark) -> bytes:
    return f"{_epoch_line(mark.gpst_ns, mark.flag, len(mark.lines))}\n".encode() + _labelled(mark.lines)


def _epoch_line(gpst_ns: int | None, flag: int, count: int) -> str:
    time = ""
    if gpst_ns is not None:
        moment, second = _split(gpst_ns)
        time = f"{moment:%Y %m %d %H %M}{second:11.7f}"
    return f"> {time:27}  {flag}{count:3}"


def _labelled(lines: Iterable[HeaderLine]) -> bytes:
    return "".join(f"{plain(text):60}{label}\n" for text, label in lines).encode()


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
