"""`phasemend repair`: one file through the pipeline, in constant memory.

Start-up counts, so nothing imported here may pull in asyncio, pydantic or structlog.
"""

import datetime
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, BinaryIO

from phasemend.errors import UserError
from phasemend.formats.contents import holds_observations
from phasemend.formats.errors import FormatError
from phasemend.formats.options import InputOptions
from phasemend.gnss.notice import Notice
from phasemend.monitor.documents import headline
from phasemend.offline.sinks import EventSink, RtcmSink, Sink
from phasemend.offline.tally import Tally
from phasemend.offline.terminal import Terminal
from phasemend.orbits.navigation import Navigation
from phasemend.pipeline import Output, Pipeline, is_for_recordings
from phasemend.publish.position_check import kilometres
from phasemend.publish.publisher import Publisher
from phasemend.repair.options import RepairOptions
from phasemend.settings.options import noon_gpst_ns
from phasemend.settings.output_options import BaseOptions, OutputOptions
from phasemend.store.disk import replacing, same_file
from phasemend.store.state import FILE_NAME, StateFolder
from phasemend.streams.archives import read_pieces
from phasemend.streams.gunzip import GzipCutError, UnpackError

_RINEX_SUFFIX = re.compile(r"\.(obs|rnx|\d\do)", re.IGNORECASE)
_PACKED_RINEX_NAME = re.compile(rf".*({_RINEX_SUFFIX.pattern}\.gz|\.crx(\.gz)?)", re.IGNORECASE)
_OTHER_FORMAT_SUFFIX = re.compile(
    r"\.(ubx|sbf|nov|gps|unc|sbp|bnx|jps|tps|t0\d|rtcm2|nav|\d\d[a-z_]|pos|nmea|gpx|kml|csv|jsonl?|txt|html?"
    r"|gz|z|zip|bz2|xz|zst|7z|tar)",
    re.IGNORECASE,
)


@dataclass(frozen=True, kw_only=True)
class Job:
    source: Path
    output: Path
    events: Path | None
    report: Path | None
    nav: list[Path]
    date: datetime.date | None
    state: Path | None
    config: Path | None
    repair: RepairOptions
    input: InputOptions
    form: OutputOptions
    base: BaseOptions

    @property
    def writes_rinex(self) -> bool:
        return bool(_RINEX_SUFFIX.fullmatch(self.output.suffix))

    def products(self) -> list[Path]:
        return [path for path in (self.output, self.events, self.report) if path]


def repair(job: Job) -> None:
    if _PACKED_RINEX_NAME.fullmatch(job.output.name):
        raise UserError(f"won't write to {job.output}: RINEX is written uncompressed, so end its name with .obs")
    _refuse_overwriting(job)
    terminal = Terminal()
    if not job.writes_rinex and _OTHER_FORMAT_SUFFIX.fullmatch(job.output.suffix):
        message = (
            f"{job.output} is written as plain RTCM 3, whatever its name says; end it with .rtcm3, or .obs for RINEX"
        )
        terminal.notify(Notice("output_suffix", message))
    with ExitStack() as stack:
        stack.callback(terminal.clear)
        try:
            source = stack.enter_context(job.source.open("rb"))
        except OSError as error:
            raise UserError(f"can't read {job.source}: {error.strerror}") from None
        state = stack.enter_context(StateFolder(job.state)) if job.state else None
        pipeline = Pipeline(
            job.repair,
            input_options=job.input,
            calibration=state.load(terminal.notify) if state else None,
            navigation=_navigation(job),
            near_gpst_ns=noon_gpst_ns(job.date),
        )
        if job.writes_rinex:
            pipeline.prepare_for_rinex()
        tally = Tally(pipeline.status, job.base)
        _write_products(job, _outputs(job.source, source, pipeline, terminal, tally), pipeline, tally, terminal)
        if state and (failure := state.save(pipeline.calibration())):
            terminal.notify(failure)
    for line in _summary(job, pipeline, tally):
        terminal.say(line)


def _refuse_overwriting(job: Job) -> None:
    taken = [(job.source, "the input"), *((path, "a navigation file") for path in job.nav)]
    taken += [(job.config, "the settings file")] if job.config else []
    taken += [(job.state / FILE_NAME, "the calibration")] if job.state else []
    for path in job.products():
        for other, role in taken:
            if same_file(path, other):
                raise UserError(f"won't write to {path}: it is {role}")
        taken.append((path, "another output"))


def _navigation(job: Job) -> Navigation:
    navigation = Navigation()
    for path in job.nav:
        from phasemend.store.nav_files import read_nav_file  # most runs have no use for the parser

        navigation.load(str(path), read_nav_file(path, noon_gpst_ns(job.date)))
    return navigation


def _outputs(path: Path, file: BinaryIO, pipeline: Pipeline, terminal: Terminal, tally: Tally) -> Iterator[Output]:
    size_bytes = os.fstat(file.fileno()).st_size if file.seekable() else 0
    try:
        try:
            for piece in read_pieces(file, wanted=holds_observations):
                yield from filter(is_for_recordings, pipeline.feed(piece))
                tally.after_piece(len(piece))
                if terminal.interactive:
                    terminal.progress(min(file.tell() / size_bytes, 1) if size_bytes else None, tally.epochs)
        except GzipCutError as error:
            yield Notice("input_cut", f"{path}: {error}; what comes before the cut is repaired")
        yield from pipeline.flush()
        pipeline.reader.check_format()
        if not tally.observations and "legacy_observations" not in tally.notices:
            raise FormatError(f"it is {pipeline.reader.format_name}, but holds no observations that can be read")
    except OSError as error:
        raise UserError(f"can't read {path}: {error.strerror}") from None
    except (FormatError, UnpackError) as error:
        raise UserError(f"{path}: {error}") from None


def _write_products(job: Job, outputs: Iterator[Output], pipeline: Pipeline, tally: Tally, terminal: Terminal) -> None:
    sinks: list[Sink] = [tally]
    files: dict[Path, BinaryIO] = {}
    at_stake = ""
    try:
        with ExitStack() as stack:
            for path in job.products():
                at_stake = str(path)
                files[path] = stack.enter_context(replacing(path))
                sinks.append(_sink(job, path, files, stack, pipeline, tally, terminal))
            at_stake = " or ".join(map(str, job.products()))
            for output in outputs:
                if isinstance(output, Notice):
                    terminal.notify(output)
                for sink in sinks:
                    sink.take(output)
            for sink in sinks:
                sink.finish()
    except BrokenPipeError:
        raise  # its reader has all that it wants
    except OSError as error:
        raise UserError(f"can't write {at_stake}: {error.strerror}") from None


def _sink(
    job: Job,
    path: Path,
    files: dict[Path, BinaryIO],
    stack: ExitStack,
    pipeline: Pipeline,
    tally: Tally,
    terminal: Terminal,
) -> Sink:
    """The rarer sinks are imported only when they are wanted."""
    file = files[path]
    if path == job.events:
        return EventSink(file)
    if path == job.report:
        from phasemend.offline.report import ReportSink

        return ReportSink(file, job, pipeline, tally, lambda: _written_bytes(files[job.output]))

    def notify(notice: Notice) -> None:
        terminal.notify(notice)
        tally.take(notice)

    if job.writes_rinex:
        from tempfile import TemporaryFile

        from phasemend.offline.rinex_sink import RinexSink

        def spool() -> IO[bytes]:
            """Beside the output, since the usual temporary folder may be memory."""
            return stack.enter_context(TemporaryFile(dir=path.resolve().parent))

        return RinexSink(
            file,
            spool,
            marker=job.source.name.partition(".")[0] or "UNKNOWN",
            position_ecef_m=lambda: pipeline.status().position_ecef_m,
            set_position_ecef_m=tally.positions.set_position,
            form=job.form,
            base=job.base,
            notify=notify,
        )

    return RtcmSink(file, Publisher(job.base, [job.form], notify))


def _written_bytes(file: BinaryIO) -> int | None:
    return file.tell() if file.seekable() else None


def _summary(job: Job, pipeline: Pipeline, tally: Tally) -> Iterator[str]:
    actions, reader = tally.decisions.actions, pipeline.reader
    yield f"Read {job.source} ({reader.format_name}): {tally.epochs:,} epochs, {tally.observations:,} observations"
    counts = reader.counts
    if counts.skipped_bytes or counts.dropped_messages:
        yield (
            f"Skipped {counts.skipped_bytes:,} bytes outside frames, with {counts.bad_checksums:,} bad checksums. "
            f"Dropped {counts.dropped_messages:,} malformed, late or redundant messages."
        )
    yield (
        f"Slips mended: {actions['mended']:,}. Half cycles resolved: {actions['resolved']:,}. "
        f"Breaks flagged: {actions['flagged']:,}."
    )
    if verdicts := actions["confirmed"] + actions["contradicted"]:
        yield (
            f"The receiver later confirmed {actions['confirmed']:,} of {verdicts:,} half-cycle calls. "
            "It checks only half cycles, not whole slips."
        )
    for reason, count in sorted(pipeline.status().screened.items(), key=lambda one: -one[1]):
        if count:
            yield f"Screening left out {count:,} observations ({count / tally.observations:.1%}): {reason}."
    if top := tally.decisions.top_flag():
        yield f"The commonest reason for a flag ({top['count']:,}): {top['reason']}. {top['next_step']}"
    if job.writes_rinex and tally.positions.set_is_wrong:
        apart = kilometres(tally.positions.apart_m["set"])
        yield f"The position in [base] is {apart} from where the codes put the antenna, so the header doesn't have it."
    for limit, share in tally.limits():
        advice = headline(limit) if limit.code in tally.notices else limit.message  # not in full twice
        yield f"Repair was limited in {'all' if share == 1 else f'about {share:.0%} of the'} epochs: {advice}."
    relayed = f"with {tally.relayed:,} other messages relayed"
    yield f"Wrote {job.output}, {'as RINEX 3' if job.writes_rinex else relayed}"
    if job.report:
        yield f"Wrote the report {job.report}"
