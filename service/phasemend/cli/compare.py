"""`phasemend compare`: its flags and settings as a job."""

import argparse
import os
import signal
import sys
from pathlib import Path

from phasemend.errors import UserError, printable
from phasemend.offline.compare.job import Job, compare
from phasemend.offline.compare.summary import lines
from phasemend.settings.load import load_file_settings
from phasemend.settings.options import FILE_TABLES, flag_name, gather_overrides, option_keys

_RANGES = {"starts": (2, 1000), "window_s": (10, 86_400), "jobs": (1, 256)}


def run(arguments: argparse.Namespace) -> None:
    for name, (low, high) in _RANGES.items():
        if (value := getattr(arguments, name)) is not None and not low <= value <= high:
            raise UserError(f"{flag_name(name)} must be between {low} and {high}")
    nav = [text.removeprefix("file://") for text in arguments.nav or ()]
    if any("://" in text for text in nav):
        raise UserError("--nav: `compare` reads only files")
    overrides = gather_overrides(list(option_keys(*FILE_TABLES)), vars(arguments), os.environ)
    tables = load_file_settings(arguments.config, overrides)
    job = Job(
        rover=arguments.rover,
        base=arguments.base,
        nav=[Path(text) for text in nav],
        date=arguments.date,
        config=arguments.config,
        engine_config=arguments.engine_config,
        report=arguments.report,
        json=arguments.json,
        starts=arguments.starts,
        window_s=arguments.window_s,
        jobs=arguments.jobs,
        repair=tables.repair,
        input=tables.input,
        withhold_unresolved=tables.output.withhold_unresolved,
    )
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # removes temporary files
    try:
        result = compare(job)
    finally:
        signal.signal(signal.SIGTERM, previous)
    print(file=sys.stderr)
    for line in lines(result):
        print(printable(line))
    for path in filter(None, (job.report, job.json)):
        print(printable(f"Wrote {path}"), file=sys.stderr)
