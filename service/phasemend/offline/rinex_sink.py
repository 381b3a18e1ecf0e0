"""`repair -o FILE.obs`. The header comes first but is known last, so the body waits in a nameless file."""

import datetime
import pickle
import shutil
from collections.abc import Callable
from dataclasses import replace
from typing import IO, BinaryIO

from phasemend.errors import UserError
from phasemend.formats.errors import FormatError
from phasemend.formats.rinex.writer import ObservationWriter
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.time import WEEK_NS, nearest
from phasemend.offline.sinks import Sink
from phasemend.pipeline import Mended, Output
from phasemend.publish.publisher import Withholder
from phasemend.settings.output_options import OutputOptions, Triple


class RinexSink(Sink):
    def __init__(
        self,
        file: BinaryIO,
        spool: Callable[[], IO[bytes]],
        *,
        marker: str,
        position_ecef_m: Callable[[], Triple | None],
        form: OutputOptions,
    ) -> None:
        """`spool` opens a temporary file, which the caller closes."""
        self._file, self._marker, self._position_ecef_m = file, marker, position_ecef_m
        self._withholder = Withholder() if form.withhold_unresolved else None
        self._writer = ObservationWriter()
        self._body = spool()
        # Ephemerides may give the week only some way into a stream. The epochs before them wait here.
        self._undated, self._undated_count = spool(), 0
        self._undated_gpst_ns = 0

    def take(self, output: Output) -> None:
        if not isinstance(output, Mended):
            return
        epoch = self._withholder.apply(output.epoch) if self._withholder else output.epoch
        if epoch.week_known:
            if self._undated_count:
                self._write_undated(nearest(self._undated_gpst_ns, WEEK_NS, epoch.gpst_ns) - self._undated_gpst_ns)
            self._body.write(self._writer.encode(epoch))
        else:
            pickle.dump(replace(epoch, msm_tags=None), self._undated)
            self._undated_count, self._undated_gpst_ns = self._undated_count + 1, epoch.gpst_ns

    def finish(self) -> None:
        if self._undated_count:
            raise UserError("RINEX needs the date, and the input gives only the time of week: add --date YYYY-MM-DD")
        try:
            header = self._writer.header(
                created_utc=datetime.datetime.now(datetime.UTC),
                marker=self._marker,
                position_ecef_m=self._position_ecef_m() or (0.0, 0.0, 0.0),
            )
        except FormatError as error:
            raise UserError(str(error)) from None
        self._file.write(header)
        self._body.seek(0)
        shutil.copyfileobj(self._body, self._file)

    def _write_undated(self, shift_ns: int) -> None:
        self._undated.seek(0)
        for _ in range(self._undated_count):
            epoch: Epoch = pickle.load(self._undated)
            self._body.write(self._writer.encode(replace(epoch, gpst_ns=epoch.gpst_ns + shift_ns, week_known=True)))
        self._undated.seek(0)
        self._undated_count = 0
