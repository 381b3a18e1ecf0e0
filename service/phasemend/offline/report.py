"""`repair --report`: one page about one recording."""

from collections.abc import Callable
from dataclasses import fields
from importlib.metadata import version
from typing import TYPE_CHECKING, BinaryIO

from phasemend.monitor.arcs import EDGES_S, Arcs
from phasemend.monitor.documents import (
    Document,
    actions_document,
    calibration_document,
    gpst_text,
    notice_document,
    satellites_document,
)
from phasemend.monitor.reception import MeanStrength, Pace, arrivals_document, positions_document
from phasemend.monitor.timeline import Timeline
from phasemend.monitor.web import page
from phasemend.offline.sinks import Sink
from phasemend.offline.tally import Tally
from phasemend.pipeline import Mended, Output, Pipeline

if TYPE_CHECKING:
    from phasemend.offline.job import Job

_MOST_COLUMNS = 2048


class ReportSink(Sink):
    """`tally` and the output must finish first."""

    def __init__(
        self, file: BinaryIO, job: "Job", pipeline: Pipeline, tally: Tally, written_bytes: Callable[[], int | None]
    ) -> None:
        self._file, self._job, self._pipeline, self._tally = file, job, pipeline, tally
        self._written_bytes = written_bytes
        self._pace, self._strength = Pace(), MeanStrength()
        self._timeline = Timeline(_MOST_COLUMNS, keep_all=True)
        self._before, self._after = Arcs(), Arcs()

    def take(self, output: Output) -> None:
        if isinstance(output, Mended):
            self._timeline.take(output)
            self._pace.take(output.received)
            self._strength.take(output.received)
            self._before.take(output.received)
            self._after.take(output.epoch)

    def finish(self) -> None:
        self._file.write(page("report", self._document()))

    def _document(self) -> Document:
        tally, reader, status = self._tally, self._pipeline.reader, self._pipeline.status()
        latest, limits = tally.latest, tally.limits()
        advice = [notice for notice in tally.positions.advice() if notice.warning]
        shown_codes = {notice.code for notice in (*advice, *(limit for limit, _ in limits))}
        return {
            "version": version("phasemend"),
            "name": self._job.source.name,
            "output": self._job.output.name,
            "nav": [path.name for path in self._job.nav],
            "settings": _settings(self._job),
            "read_bytes": tally.read_bytes,
            "written_bytes": self._written_bytes(),
            "interval_s": self._pace.interval_s(),
            "positions": positions_document(status.position_ecef_m, tally.positions),
            "strengths": self._strength.document(),
            "arrivals": arrivals_document(reader.counts),
            "advice": list(map(notice_document, advice)),
            "top_flag": tally.decisions.top_flag(),
            "format": reader.format_name,
            "last_gpst": gpst_text(latest.gpst_ns) if latest and latest.week_known else None,
            "epochs": tally.epochs,
            "observations": tally.observations,
            "skipped_bytes": reader.counts.skipped_bytes,
            "bad_checksums": reader.counts.bad_checksums,
            "dropped_messages": reader.counts.dropped_messages,
            "decisions": actions_document(tally.decisions.actions),
            "screened": dict(status.screened),
            "methods": tally.decisions.methods.most_common(),
            "reasons": tally.decisions.reasons.most_common(),
            "limits": [notice_document(limit) | {"share": share} for limit, share in limits],
            "messages": [
                notice_document(notice) | {"count": tally.notice_counts[code]}
                for code, notice in tally.notices.items()
                if code not in shown_codes
            ],
            "arcs": {"edges_s": EDGES_S, "before": self._before.finish(), "after": self._after.finish()},
            "satellites": satellites_document(status),
            "calibration": calibration_document(self._pipeline.calibration(), latest),
            "timeline": self._timeline.document(),
        }


def _settings(job: "Job") -> list[Document]:
    """A report gets mailed, so it names files without their folders."""
    given = {"date": job.date and str(job.date), "state": job.state and job.state.resolve().name}
    given["config"] = job.config and job.config.name
    settings = [{"name": name, "value": value, "changed": True} for name, value in given.items() if value]
    for options in (job.repair, job.input, job.form, job.base):
        for option in fields(options):
            if (value := getattr(options, option.name)) is not None:
                settings.append({"name": option.name, "value": value, "changed": value != option.default})
    return settings
