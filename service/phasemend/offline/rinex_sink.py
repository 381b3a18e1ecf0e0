"""`repair -o FILE.obs`. The header comes first but is known last, so the body waits in a nameless file."""

import datetime
import pickle
import shutil
from collections.abc import Callable
from dataclasses import replace
from typing import IO, BinaryIO

from phasemend.errors import UserError
from phasemend.formats.annotations import TIME_MARK, Mark, Setup
from phasemend.formats.errors import FormatError
from phasemend.formats.items import Relay
from phasemend.formats.rinex.writer import ObservationWriter, encode_mark
from phasemend.formats.rtcm.ephemerides import EPHEMERIS_MESSAGES
from phasemend.formats.rtcm.frames import message_number, payload_of
from phasemend.formats.rtcm.headers import OBSERVATION_MESSAGES
from phasemend.formats.rtcm.station import SETUP_MESSAGES, decode_setup
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice
from phasemend.gnss.time import WEEK_NS, nearest
from phasemend.offline.setups import Setups, given_setup
from phasemend.offline.sinks import Sink
from phasemend.pipeline import STATION_CHANGED, Mended, Output
from phasemend.publish.publisher import Withholder
from phasemend.settings.output_options import BaseOptions, OutputOptions, Triple


class RinexSink(Sink):
    def __init__(
        self,
        file: BinaryIO,
        spool: Callable[[], IO[bytes]],
        *,
        marker: str,
        position_ecef_m: Callable[[], Triple | None],
        form: OutputOptions,
        base: BaseOptions | None = None,
        set_position_ecef_m: Callable[[], Triple | None] = lambda: None,
        notify: Callable[[Notice], None] = lambda notice: None,
    ) -> None:
        """`spool` opens a temporary file, which the caller closes. `marker` and `position_ecef_m` are last resorts."""
        self._file, self._marker, self._position_ecef_m, self._notify = file, marker, position_ecef_m, notify
        self._withholder = Withholder() if form.withhold_unresolved else None
        self._set_position_ecef_m = set_position_ecef_m
        self._writer = ObservationWriter()
        self._setups = Setups(given_setup(base or BaseOptions()))
        self._station_id: int | None = None  # of the latest epoch
        self._described_id: int | None = None
        self._unwritten_numbers: set[int] = set()
        self._body = spool()
        self._held: tuple[int, bytes] = 0, b""  # the latest epoch: a receiver reports a pulse only after it
        # Ephemerides may give the week only some way into a stream. The records before them wait here.
        self._undated, self._undated_count = spool(), 0
        self._undated_gpst_ns = 0

    def take(self, output: Output) -> None:
        if isinstance(output, Mended):
            self._take_epoch(self._withholder.apply(output.epoch) if self._withholder else output.epoch)
        elif isinstance(output, Setup):
            self._setups.state(output)
        elif isinstance(output, Mark):
            self._add(self._setups.before_record())
            self._setups.passed_on(output)
            self._add(output)
        elif isinstance(output, Relay):
            if (number := message_number(output.frame)) in SETUP_MESSAGES:
                self._take_setup(number, payload_of(output.frame))
            elif number:
                self._unwritten_numbers.add(number)
        elif output.code == STATION_CHANGED:
            self._setups.forget_fresh()
            self._setups.change_station()

    def finish(self) -> None:
        if self._undated_count:
            raise UserError("RINEX needs the date, and the input gives only the time of week: add --date YYYY-MM-DD")
        setup = self._setups.header().updated(Setup(antenna_ecef_m=self._set_position_ecef_m()))
        if not (setup.marker_ecef_m or setup.antenna_ecef_m or self._setups.station_changed):
            setup = replace(setup, antenna_ecef_m=self._position_ecef_m())
        try:
            header = self._writer.header(
                created_utc=datetime.datetime.now(datetime.UTC), marker=self._marker, setup=setup
            )
        except FormatError as error:
            raise UserError(str(error)) from None
        self._file.write(header)
        self._body.seek(0)
        shutil.copyfileobj(self._body, self._file)
        self._file.write(self._held[1])
        self._tell_losses()

    def _take_setup(self, number: int, payload: bytes) -> None:
        self._describe(int.from_bytes(payload[1:3]) & 0xFFF)
        self._setups.state(decode_setup(number, payload))

    def _describe(self, station_id: int) -> None:
        if self._described_id not in (None, station_id) and self._station_id not in (None, station_id):
            self._setups.forget_fresh()
        self._described_id = station_id

    def _take_epoch(self, epoch: Epoch) -> None:
        epoch = epoch.observed()
        if not len(epoch.key):
            return
        if epoch.msm_tags is not None:
            if self._station_id not in (None, epoch.station_id):
                self._describe(epoch.station_id)
                self._setups.change_station()
            self._station_id = epoch.station_id
        self._add(self._setups.before_record())
        if epoch.week_known and self._undated_count:
            self._write_undated(nearest(self._undated_gpst_ns, WEEK_NS, epoch.gpst_ns) - self._undated_gpst_ns)
        self._add(epoch)

    def _add(self, record: Epoch | Mark | None) -> None:
        if isinstance(record, Epoch) and not record.week_known:
            record, self._undated_gpst_ns = replace(record, msm_tags=None), record.gpst_ns
        elif record is None:
            return
        elif not self._undated_count:
            self._write(record)
            return
        pickle.dump(record, self._undated)
        self._undated_count += 1

    def _write(self, record: Epoch | Mark) -> None:
        held_gpst_ns, held = self._held
        if isinstance(record, Epoch):
            self._body.write(held)
            self._held = record.gpst_ns, self._writer.encode(record)
        elif record.flag == TIME_MARK and (record.gpst_ns or held_gpst_ns) < held_gpst_ns:
            self._body.write(encode_mark(record))
        else:
            self._body.write(held + encode_mark(record))
            self._held = 0, b""

    def _write_undated(self, shift_ns: int) -> None:
        self._undated.seek(0)
        for _ in range(self._undated_count):
            record: Epoch | Mark = pickle.load(self._undated)
            if isinstance(record, Epoch):
                record = replace(record, gpst_ns=record.gpst_ns + shift_ns, week_known=True)
            self._write(record)
        self._undated.seek(0)
        self._undated_count = 0

    def _tell_losses(self) -> None:
        for notice in self._writer.losses():
            self._notify(notice)
        if self._setups.station_changed:
            message = "the RINEX header describes the first station; an event record marks each change"
            self._notify(Notice("rinex_stations", message))
        observations = self._unwritten_numbers & OBSERVATION_MESSAGES.keys()
        if self._unwritten_numbers & EPHEMERIS_MESSAGES.keys():
            message = "the input's ephemerides aren't written, since a RINEX observation file has no place for them"
            self._notify(Notice("rinex_left_out", message, warning=False))
        others = self._unwritten_numbers - observations - EPHEMERIS_MESSAGES.keys()
        for numbers, message, warning in (
            (observations, "the legacy or MSM1-3 observations of RTCM {} aren't written to RINEX", True),
            (others, "a RINEX observation file has no place for RTCM {}", False),
        ):
            if numbers:
                self._notify(Notice("rinex_left_out", message.format(", ".join(map(str, sorted(numbers)))), warning))
