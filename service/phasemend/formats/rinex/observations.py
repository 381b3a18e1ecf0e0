"""A streaming decoder of observation files: RINEX 2, 3 and 4, plain or Hatanaka-compressed.

The same bytes give the same items however they are cut. A bad row is skipped with a notice, and so is a bad epoch line
of RINEX 3 or 4. In the other forms nothing marks where the next epoch starts, so that raises FormatError, as a bad
header does.
"""

from collections.abc import Callable

import numpy as np

from phasemend.formats.annotations import NEW_SITE, Annotation, HeaderLine, Mark
from phasemend.formats.items import Item
from phasemend.formats.rinex.compact import CompactSyntax
from phasemend.formats.rinex.continuity import AsFlagged, Continuity
from phasemend.formats.rinex.fields import END_LABEL, VERSION_LABEL, has_label, read_version
from phasemend.formats.rinex.header import Header
from phasemend.formats.rinex.records import (
    FIELD_CHARS,
    POWER_FAILURE,
    VALUE_CHARS,
    Record,
    Rinex2Syntax,
    Rinex3Syntax,
    Syntax,
)
from phasemend.formats.rinex.setup import kept_line, read_setup
from phasemend.formats.rinex.table import Table, TableReader
from phasemend.formats.rinex.text import LineDecoder, error_at
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import LIGHT_MPS, NO_CHANNEL, SATELLITE_COUNT, System, satellite_name, wavelengths_m
from phasemend.gnss.time import MS_NS, SECOND_NS, nearest

_COMPACT_LABEL = "CRINEX VERS   / TYPE"
_COMPACT_PROGRAM_LABEL = "CRINEX PROG / DATE"
_MAX_DAMAGE_NOTICES = 10
_MAX_KEPT_LINES = 900  # an event record holds 999
_LLI_LOST, _LLI_HALF_UNKNOWN = 1, 2


class _Body:
    """The records under one header."""

    def __init__(self, header: Header, compact: bool) -> None:
        self.header = header
        self.tables = TableReader(header)
        self.syntax: Syntax = Rinex3Syntax() if header.version.number >= 3 else Rinex2Syntax(header)
        if compact:
            self.syntax = CompactSyntax(header)
        self.record: Record | None = None
        self.record_line_number = 0
        self.skipping = False


class ObservationDecoder:
    def __init__(
        self,
        channels: dict[int, int],
        annotate: Callable[[Annotation], list[Item]] = lambda _: [],
        *,
        as_flagged: bool = False,
    ) -> None:
        """`channels` maps GLONASS satellites to channels. It is read at every epoch, and gains those of the header.

        `annotate` is given each header's setup and each event, and returns what to yield for it.
        """
        self._channels, self._annotate = channels, annotate
        self._kept_lines: list[HeaderLine] = []
        self._lines = LineDecoder()
        self._line_number = 0
        self._compact = False
        self._header: Header | None = None  # while it is being read
        self._body: _Body | None = None
        self._continuity = AsFlagged() if as_flagged else Continuity()
        self._items: list[Item] = []
        self._told_left_out: set[str] = set()
        self._told_no_channel = False
        self._told_damage: set[str] = set()
        self._lost_rows = self._lost_epochs = 0

    def feed(self, data: bytes) -> list[Item]:
        for line in self._lines.feed(data):
            self._read(line)
        items, self._items = self._items, []
        return items

    def flush(self) -> list[Item]:
        """The input has ended. What is fed afterwards may go on under the same header, or bring a new one."""
        lines, unended = self._lines.flush()
        for line in lines:
            self._read(line)
        if self._body:
            self._end_body(self._body, unended)
        elif unended.strip():
            self._read(unended)
        self._continuity.interrupt()
        if self._lost_rows + self._lost_epochs > len(self._told_damage):
            message = f"In all, damage cost {self._lost_rows:,} satellite rows and {self._lost_epochs:,} whole epochs."
            self._items.append(Notice("rinex_damage", message))
        self._lost_rows = self._lost_epochs = 0
        if self._header:
            self._header = None
            raise error_at(self._line_number, f"the file ends before '{END_LABEL}'")
        items, self._items = self._items, []
        return items

    def _end_body(self, body: _Body, unended: str) -> None:
        record = body.record
        cut_line_number = body.record_line_number if record else self._line_number + 1
        cut = bool(record or unended.strip())
        # A compressed number that has lost digits is still a number, so only plain text can do without a line end.
        if record and unended and len(record.lines) + 1 == record.wanted and not self._compact:
            self._line_number += 1
            margin = 3 if body.syntax.marks_records else 0
            flag_may_be_cut = (len(unended) - margin) % FIELD_CHARS == VALUE_CHARS
            record.lines.append(unended + str(_LLI_LOST) * flag_may_be_cut)
            try:
                self._close(body, record, may_be_cut=True)
                cut = False
            except ValueError:
                pass
        body.record = None
        if cut:
            message = f"RINEX line {cut_line_number}: the input ends inside this epoch, so it is left out."
            self._items.append(Notice("rinex_cut_epoch", message))

    def _read(self, line: str) -> None:
        self._line_number += 1
        body = self._body
        if body and body.record:
            if body.syntax.marks_records and not line[:3].strip() and not line.strip():
                return
            if not (body.syntax.marks_records and line[:1] == ">" and not body.record.is_event):
                body.record.lines.append(line)
                if len(body.record.lines) == body.record.wanted:
                    self._finish(body, body.record)
                return
            cause = f"the epoch has {len(body.record.lines)} of its {body.record.wanted} satellites"
            self._lost_rows += body.record.wanted - len(body.record.lines)
            self._tell_damage(body, "short", f"{cause}. Those are kept.")
            self._finish(body, body.record)
        if not line.strip():
            return
        if body and not has_label(line, VERSION_LABEL) and not has_label(line, _COMPACT_LABEL):
            self._open(body, line)
        else:
            self._read_header(line)

    def _read_header(self, line: str) -> None:
        if self._header:
            try:
                self._header.read(line)
                self._keep(line)
                if has_label(line, END_LABEL):
                    self._header.check()
                    self._body, self._header = _Body(self._header, self._compact), None
                    self._items += self._annotate(read_setup(self._take_kept()))
            except ValueError as error:
                raise error_at(self._line_number, str(error)) from None
            return
        if self._body:  # files may be joined end to end
            self._body, self._compact = None, False
            self._continuity.interrupt()
        if has_label(line, _COMPACT_LABEL):
            if line[:20].strip() not in ("1.0", "3.0"):
                raise error_at(
                    self._line_number, f"Compact RINEX {line[:20].strip()!a} is not supported; 1.0 and 3.0 are"
                )
            self._compact = True
        elif not (self._compact and has_label(line, _COMPACT_PROGRAM_LABEL)):
            version = read_version(line, self._line_number)
            if version.file_type != "O":
                raise error_at(self._line_number, "this is not an observation file; give a navigation file with --nav")
            self._header, self._kept_lines = Header(version, self._channels), []

    def _open(self, body: _Body, line: str) -> None:
        if body.skipping and line[0] != ">":
            return
        body.skipping, body.record_line_number = False, self._line_number
        try:
            body.record = body.syntax.open(line)
        except ValueError as error:
            self._damage(body, str(error))
            return
        if not body.record.wanted:
            self._finish(body, body.record)

    def _finish(self, body: _Body, record: Record) -> None:
        try:
            self._close(body, record)
        except ValueError as error:
            if record.is_event:  # under a header that is only half understood, every later value could be misread
                raise error_at(body.record_line_number, f"in this event record, {error}") from None
            self._damage(body, f"in this epoch, {error}")

    def _damage(self, body: _Body, cause: str) -> None:
        if not body.syntax.marks_records:
            raise error_at(body.record_line_number, cause) from None
        body.record, body.skipping = None, True
        self._continuity.interrupt()
        self._lost_epochs += 1
        self._tell_damage(body, f"line {body.record_line_number}", f"{cause}. Reading goes on at the next epoch.")

    def _tell_damage(self, body: _Body, topic: str, text: str) -> None:
        if topic not in self._told_damage and len(self._told_damage) < _MAX_DAMAGE_NOTICES:
            self._told_damage.add(topic)
            more = " Further damage is only counted." * (len(self._told_damage) == _MAX_DAMAGE_NOTICES)
            self._items.append(Notice("rinex_damaged_epoch", f"{error_at(body.record_line_number, text)}{more}"))

    def _keep(self, line: str) -> None:
        if (kept := kept_line(line)) and len(self._kept_lines) < _MAX_KEPT_LINES:
            try:
                read_setup([kept])
                self._kept_lines.append(kept)
            except ValueError as error:
                message = f"{error_at(self._line_number, str(error))}, so it is left out."
                self._items.append(Notice("rinex_bad_header_line", message))

    def _take_kept(self) -> tuple[HeaderLine, ...]:
        lines, self._kept_lines = self._kept_lines, []
        return tuple(lines)

    def _close(self, body: _Body, record: Record, *, may_be_cut: bool = False) -> None:
        body.record = None
        if record.flag in (POWER_FAILURE, NEW_SITE):
            self._continuity.interrupt()
        if record.is_event:
            for line in record.lines:
                body.header.read(line)
                self._keep(line)
            body.header.check()
            if record.lines:
                body.tables = TableReader(body.header)
            gpst_ns = body.header.gpst_ns(record.tag_ns) if record.tag_ns else None
            self._items += self._annotate(Mark(gpst_ns, record.flag, self._take_kept()))
        elif record.flag <= POWER_FAILURE:
            table = body.tables.read(body.syntax.rows(record))
            for name, cause in table.faults.items():
                if may_be_cut:
                    raise ValueError(cause)
                self._lost_rows += 1
                self._tell_damage(body, name, f"in this epoch, {cause}. Such rows are left out.")
            if new := body.tables.left_out - self._told_left_out:
                self._told_left_out |= new
                names = ascii(", ".join(sorted(new)))[1:-1]
                message = f"RTCM MSM has no number for {names}, so those observations are left out."
                self._items.append(Notice("rinex_signals_left_out", message))
            self._add_epoch(table, body.header.gpst_ns(record.tag_ns), body.header.interval_ns)

    def _add_epoch(self, table: Table, tag_gpst_ns: int, interval_ns: int | None) -> None:
        gpst_ns = nearest(0, MS_NS, tag_gpst_ns)
        self._continuity.advance(gpst_ns, interval_ns)
        present = np.flatnonzero(~np.isnan(table.values[:3]).all(axis=0))
        if not present.size:
            return
        key, lli = table.key[present], table.lli[present]
        code_m, phase_cycles, doppler_hz, cn0_dbhz = table.values.take(present, axis=1)
        channels = np.full(SATELLITE_COUNT, NO_CHANNEL)
        channels[list(self._channels)] = list(self._channels.values())
        channel = np.where(key >> 11 == System.GLONASS, channels[key >> 5], NO_CHANNEL)
        wavelength_m = wavelengths_m(key, channel)
        if not self._told_no_channel and (unknown := np.isnan(wavelength_m) & ~np.isnan(phase_cycles)).any():
            self._told_no_channel = True
            names = ", ".join(map(satellite_name, sorted(set((key[unknown] >> 5).tolist()))))
            message = (
                f"The GLONASS channel of {names} is unknown. A satellite without one loses its phase and Doppler; "
                "give a navigation file with --nav."
            )
            self._items.append(Notice("rinex_no_glonass_channel", message))
        moved_m = LIGHT_MPS * (gpst_ns - tag_gpst_ns) / SECOND_NS
        phase_m = phase_cycles * wavelength_m + moved_m
        has_phase = ~np.isnan(phase_m)
        self._items.append(
            Epoch(
                gpst_ns=gpst_ns,
                week_known=True,
                key=key,
                channel=channel,
                wavelength_m=wavelength_m,
                code_m=code_m + moved_m,
                phase_m=phase_m,
                rate_mps=-doppler_hz * wavelength_m,
                cn0_dbhz=cn0_dbhz,
                lost=self._continuity.lost(key, has_phase, wavelength_m, lli & _LLI_LOST > 0),
                half_unknown=has_phase & ((lli & _LLI_HALF_UNKNOWN > 0) | table.squared[present]),
                half_applied=np.zeros(key.size, np.bool_),
            )
        )
