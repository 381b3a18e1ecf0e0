"""`phasemend repair`: its flags and settings as a job. Imports wait for `starting_up`, which makes them cheaper."""

import argparse
import os
import signal
import sys
from pathlib import Path

from phasemend.cli.startup import starting_up
from phasemend.errors import UserError


def run(arguments: argparse.Namespace) -> None:
    with starting_up():
        from phasemend.offline.job import Job, repair
        from phasemend.settings.options import FILE_TABLES, gather_overrides, option_keys
        from phasemend.settings.plain import plain_tables

    overrides = gather_overrides(list(option_keys(*FILE_TABLES)), vars(arguments), os.environ)
    if arguments.config or (tables := plain_tables(overrides)) is None:
        with starting_up():
            from phasemend.settings.load import load_file_settings

        tables = dict(load_file_settings(arguments.config, overrides))
    nav = [text.removeprefix("file://") for text in arguments.nav or ()]
    if any("://" in text for text in nav):
        raise UserError("--nav: `repair` reads only files; a live stream is for `serve`")
    job = Job(
        source=arguments.source,
        output=arguments.output,
        events=arguments.events,
        report=arguments.report,
        nav=[Path(text) for text in nav],
        date=arguments.date,
        state=arguments.state,
        config=arguments.config,
        repair=tables["repair"],
        input=tables["input"],
        form=tables["output"],
        base=tables["base"],
    )
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # removes partial files
    try:
        repair(job)
    finally:
        signal.signal(signal.SIGTERM, previous)
