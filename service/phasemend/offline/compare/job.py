"""A comparison from start to end."""

import datetime
import json
import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

from phasemend.errors import UserError
from phasemend.formats.options import InputOptions
from phasemend.formats.rinex.navigation_writer import write_navigation
from phasemend.gnss.ephemeris import Ephemeris
from phasemend.gnss.notice import Notice
from phasemend.gnss.time import DAY_NS, SECOND_NS
from phasemend.offline.compare.base import code_positions, middle, place_base
from phasemend.offline.compare.document import document
from phasemend.offline.compare.engine import engine_name
from phasemend.offline.compare.engine_settings import Own, choose_settings, read_own
from phasemend.offline.compare.logs import Log, find_date, survey
from phasemend.offline.compare.pairing import BASE_AGE_S, Pairing, navigation_of, pair
from phasemend.offline.compare.report import report
from phasemend.offline.compare.result import Result
from phasemend.offline.compare.rinex_spool import Spool
from phasemend.offline.compare.score import score
from phasemend.offline.compare.starts import plan_starts
from phasemend.offline.compare.treatments import Data, spool_mended, spool_untreated
from phasemend.offline.compare.trials import Bench
from phasemend.offline.compare.verdict import decide
from phasemend.offline.compare.workers import Workers, workers
from phasemend.offline.terminal import Terminal
from phasemend.repair.options import RepairOptions
from phasemend.settings.options import noon_gpst_ns
from phasemend.store.disk import replacing, same_file
from phasemend.store.nav_files import read_nav_file


@dataclass(frozen=True, kw_only=True)
class Job:
    rover: Path
    base: Path
    nav: list[Path]
    date: datetime.date | None
    config: Path | None
    engine_config: Path | None
    report: Path | None
    json: Path | None
    starts: int | None
    window_s: float | None
    jobs: int | None
    repair: RepairOptions
    input: InputOptions
    withhold_unresolved: bool


def compare(job: Job) -> Result:
    engine, terminal = engine_name(), Terminal()
    _refuse_overwriting(job)
    forms: dict[Path | None, Callable[[Result], bytes]] = {job.report: report, job.json: _json}
    at_stake = ""
    try:
        with ExitStack() as stack:
            stack.callback(terminal.clear)
            files = {}
            for path in filter(None, forms):  # opened first, so that a bad name costs no wait
                at_stake = str(path)
                files[path] = stack.enter_context(replacing(path))
            at_stake = f"temporary files in {gettempdir()} (TMPDIR names another folder)"
            with TemporaryDirectory(prefix="phasemend-") as folder, workers(job.jobs, terminal) as pool:
                result = _measure(job, engine, Path(folder), pool, terminal)
            at_stake = " or ".join(map(str, files))
            for path, file in files.items():
                file.write(forms[path](result))
    except OSError as error:
        raise UserError(f"can't write {at_stake}: {error.strerror}") from None
    return result


def _json(result: Result) -> bytes:
    return json.dumps(document(result), indent=2).encode() + b"\n"


def _refuse_overwriting(job: Job) -> None:
    if same_file(job.rover, job.base):
        raise UserError("the rover's log and the base's are the same file")
    taken = [(path, "an input") for path in (job.rover, job.base, *job.nav, job.config, job.engine_config) if path]
    for path in filter(None, (job.report, job.json)):
        for other, role in taken:
            if same_file(path, other):
                raise UserError(f"won't write to {path}: it is {role}")
        taken.append((path, "another output"))


def _measure(job: Job, engine: str, folder: Path, pool: Workers, terminal: Terminal) -> Result:
    warnings: list[str] = []

    def warn(*messages: str) -> None:
        warnings.extend(messages)
        for message in messages:
            terminal.notify(Notice("compare", message))

    own = read_own(job.engine_config, folder) if job.engine_config else Own()
    warn(*own.warnings)
    found = {path: read_nav_file(path, noon_gpst_ns(job.date)) for path in job.nav}
    given = [ephemeris for some in found.values() for ephemeris in some]
    logs = [Log(path, job.input) for path in (job.rover, job.base)]
    near_ns, channels = noon_gpst_ns(job.date) or find_date(logs, given), navigation_of(given).channels()
    tasks = [(partial(survey, replace(log, near_gpst_ns=near_ns, channels=channels)), 0) for log in logs]
    rover, base = pool.run("Reading the logs", tasks)
    warn(*rover.warnings, *base.warnings)

    found |= {job.rover: rover.ephemerides, job.base: base.ephemerides}
    first_ns, last_ns = min(rover.times_ns) - DAY_NS // 4, max(rover.times_ns) + DAY_NS // 4
    found = {path: [one for one in some if first_ns < one.toe_gpst_ns < last_ns] for path, some in found.items()}
    warn(*(f"{path.name} has no ephemerides for the time of the rover's log" for path in job.nav if not found[path]))
    ephemerides = list(dict.fromkeys(ephemeris for some in found.values() for ephemeris in some))
    navigation = navigation_of(ephemerides)
    pairing = pair(rover, base, navigation)
    station = place_base(pairing.station, base.header_position, own.base_position, navigation)
    settings, doubts = choose_settings(pairing, station, job.repair, own)
    warn(*pairing.warnings, *station.warnings, *doubts)
    places = code_positions(max(rover.stretches, key=lambda one: len(one.times_ns)).samples, navigation)
    baseline_m = math.dist(middle(places), station.position_ecef_m) if places else None

    logs = [replace(one.log, channels=navigation.channels()) for one in (rover, base)]
    rovers, base_spool = _treat(job, logs[0], logs[1], pairing, ephemerides, folder, pool)
    (orbits := folder / "orbits.nav").write_bytes(write_navigation(ephemerides))
    starts = plan_starts(pairing.times_ns, job.window_s, job.starts)
    settings, tracks = Bench(rovers, base_spool, orbits, pairing, starts, pool).run_all(settings)
    scores = score(tracks, starts, len(pairing.times_ns))
    verdict = decide(scores, baseline_m)
    if verdict.recommendation != "none" and not rover.ephemerides:
        verdict.reasons.append("The rover's log has no ephemerides: if the receiver sends none, deploy with --nav.")
    return Result(
        rover_log=rover,
        base_log=base,
        ephemeris_sources=[path.name for path, some in found.items() if some],
        pairing=pairing,
        base=station,
        baseline_m=baseline_m,
        engine=engine,
        settings=settings,
        tracks=tracks,
        scores=scores,
        verdict=verdict,
        warnings=warnings,
    )


def _treat(
    job: Job, rover: Log, base: Log, pairing: Pairing, ephemerides: list[Ephemeris], folder: Path, pool: Workers
) -> tuple[dict[Data, Spool], Spool]:
    first_ns, last_ns = pairing.times_ns[[0, -1]].tolist()
    station_ns = pairing.station.times_ns  # the margin must not reach another station's epochs
    base_span_ns = max(first_ns - BASE_AGE_S * SECOND_NS, min(station_ns)), min(last_ns, max(station_ns))
    mend = partial(spool_mended, rover, withhold=job.withhold_unresolved, ephemerides=ephemerides)
    tasks = [
        partial(mend, replace(job.repair, screen=True), body=folder / "screened"),
        partial(mend, replace(job.repair, screen=False), body=folder / "mended"),
        partial(spool_untreated, rover, first_ns, last_ns, folder / "untreated"),
        partial(spool_untreated, base, *base_span_ns, folder / "base"),
    ]
    screened, mended, untreated, station = pool.run("Mending", [(task, len(pairing.times_ns)) for task in tasks])
    return {"untreated": untreated, "mended": mended, "screened": screened}, station
