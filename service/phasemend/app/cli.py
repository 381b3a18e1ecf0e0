"""The entry point. Each command imports what it needs when it runs, since start-up is much of a short repair."""

import argparse
import os
import signal
import sys
from pathlib import Path

from phasemend.app.errors import UserError, mask_password
from phasemend.app.garbage import starting_up

# The matrices are small, so threads only burn CPU. BLAS reads these once, as numpy is imported.
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main(argv: list[str] | None = None) -> int:
    for name in _BLAS_THREADS:
        os.environ.setdefault(name, "1")
    from phasemend.app.arguments import UsageError

    argv = sys.argv[1:] if argv is None else argv
    try:
        return _run(argv)
    except UserError as error:
        print(f"phasemend: error: {_masked(str(error), argv)}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT


def _masked(message: str, argv: list[str]) -> str:
    """A URL given in the wrong place is quoted back: as it was typed, as a repr, or as a path."""
    for argument in argv:
        if (masked := mask_password(argument)) != argument:
            start = argument.index("://")
            for form in (argument[start:], repr(argument[start:])[1:-1], str(Path(argument[start:]))):
                message = message.replace(form, masked[start:])
    return message


def _run(argv: list[str]) -> int:
    if argv[:1] == ["demo"]:
        from phasemend.app.demo import run_demo

        return run_demo(argv[1:])
    if argv[:1] == ["simulate"]:
        from phasemend.app.demo import run_simulate

        return run_simulate(argv[1:])
    from phasemend.app.arguments import build_parser

    parser = build_parser()
    arguments = parser.parse_args(argv)
    if arguments.version:
        from importlib.metadata import version

        print(f"phasemend {version('phasemend')}")
    elif arguments.command is None:
        parser.print_help()
        return 2
    elif arguments.command == "mounts":
        from phasemend.app.mounts_command import run

        return run(arguments)
    elif arguments.command == "check":
        return 0 if _check(arguments) else 1
    else:
        {"repair": _repair, "serve": _serve, "calibration": _calibration}[arguments.command](arguments)
    return 0


def _repair(arguments: argparse.Namespace) -> None:
    with starting_up():
        from phasemend.app.options import FILE_TABLES, gather_overrides, option_keys
        from phasemend.app.plain_settings import plain_tables
        from phasemend.app.repair_command import Job, repair

    overrides = gather_overrides(list(option_keys(*FILE_TABLES)), vars(arguments), os.environ)
    if arguments.config or (tables := plain_tables(overrides)) is None:
        with starting_up():
            from phasemend.app.settings import load_file_settings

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


def _serve(arguments: argparse.Namespace) -> None:
    from phasemend.app.options import all_keys, gather_overrides
    from phasemend.app.settings import load_settings

    config = arguments.config or _path_variable("config")
    settings = load_settings(config, gather_overrides(all_keys(), vars(arguments), os.environ))
    from phasemend.app.serve_command import serve

    serve(settings)


def _check(arguments: argparse.Namespace) -> bool:
    from phasemend.app.options import all_keys, gather_overrides
    from phasemend.app.settings import load_settings

    if not 0 <= arguments.listen_s <= 3600:
        raise UserError("--listen-s must be between 0 and 3600")
    config, overrides = arguments.config or _path_variable("config"), gather_overrides(all_keys(), {}, os.environ)
    if not config and ("in",) not in overrides.values:
        raise UserError("give the settings file to check, or set PHASEMEND_IN and PHASEMEND_OUT")
    settings = load_settings(config, overrides)
    from phasemend.app.check_command import check

    return check(settings, arguments.stream, arguments.listen_s)


def _calibration(arguments: argparse.Namespace) -> None:
    from phasemend.app.calibration_command import reset, show

    if not (folder := arguments.state or _path_variable("state")):
        raise UserError("give the state folder with --state DIR")
    {"show": show, "reset": reset}[arguments.action](folder)


def _path_variable(name: str) -> Path | None:
    from phasemend.app.options import env_name

    text = os.environ.get(env_name(name))
    return Path(text) if text else None
