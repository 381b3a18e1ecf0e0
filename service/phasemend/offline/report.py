"""`repair --report`: one page about one recording."""

from importlib.metadata import version
from typing import BinaryIO

from phasemend.monitor.arcs import EDGES_S, Arcs
from phasemend.monitor.documents import (
    Document,
    actions_document,
    calibration_document,
    gpst_text,
    notice_document,
    satellites_document,
)
from phasemend.monitor.timeline import Timeline
from phasemend.monitor.web import page
from phasemend.offline.sinks import Sink
from phasemend.offline.tally import Tally
from phasemend.pipeline import Mended, Output, Pipeline

_MOST_COLUMNS = 2048


class ReportSink(Sink):
    """`tally` must finish first."""

    def __init__(self, file: BinaryIO, name: str, pipeline: Pipeline, tally: Tally) -> None:
        self._file, self._name, self._pipeline, self._tally = file, name, pipeline, tally
        self._timeline = Timeline(_MOST_COLUMNS, keep_all=True)
        self._before, self._after = Arcs(), Arcs()

    def take(self, output: Output) -> None:
        if isinstance(output, Mended):
            self._timeline.take(output)
            self._before.take(output.received)
            self._after.take(output.epoch)

    def finish(self) -> None:
        self._file.write(page("report", self._document()))

    def _document(self) -> Document:
        tally, reader, status = self._tally, self._pipeline.reader, self._pipeline.status()
        latest, limits = tally.latest, tally.limits()
        limit_codes = {limit.code for limit, _ in limits}
        return {
            "version": version("phasemend"),
            "name": self._name,
            "format": reader.format_name,
            "last_gpst": gpst_text(latest.gpst_ns) if latest and latest.week_known else None,
            "epochs": tally.epochs,
            "observations": tally.observations,
            "skipped_bytes": reader.counts.skipped_bytes,
            "bad_checksums": reader.counts.bad_checksums,
            "dropped_messages": reader.counts.dropped_messages,
            "decisions": actions_document(tally.actions),
            "methods": tally.methods.most_common(),
            "reasons": tally.reasons.most_common(),
            "limits": [notice_document(limit) | {"share": share} for limit, share in limits],
            "messages": [
                notice_document(notice) | {"count": tally.notice_counts[code]}
                for code, notice in tally.notices.items()
                if code not in limit_codes
            ],
            "arcs": {"edges_s": EDGES_S, "before": self._before.finish(), "after": self._after.finish()},
            "satellites": satellites_document(status),
            "calibration": calibration_document(self._pipeline.calibration(), latest),
            "timeline": self._timeline.document(),
        }
