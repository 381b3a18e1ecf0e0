"""The entry point. Each command imports what it needs when it runs, since start-up is much of a short repair."""

import argparse
import os
import signal
import sys
from pathlib import Path

from phasemend.cli import repair
from phasemend.errors import UserError, mask_password

# The matrices are small, so threads only burn CPU. BLAS reads these once, as numpy is imported.
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main(argv: list[str] | None = None) -> int:
    for name in _BLAS_THREADS:
        os.environ.setdefault(name, "1")
    from phasemend.cli.arguments import UsageError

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
        from phasemend.cli.demo import run_demo

        return run_demo(argv[1:])
    if argv[:1] == ["simulate"]:
        from phasemend.cli.demo import run_simulate

        return run_simulate(argv[1:])
    from phasemend.cli.arguments import build_parser

    parser = build_parser()
    arguments = parser.parse_args(argv)
    if arguments.version:
        from importlib.metadata import version

        print(f"phasemend {version('phasemend')}")
    elif arguments.command is None:
        parser.print_help()
        return 2
    elif arguments.command == "mounts":
        from phasemend.cli.mounts import run

        return run(arguments)
    elif arguments.command == "check":
        return 0 if _check(arguments) else 1
    else:
        {"repair": repair.run, "serve": _serve, "calibration": _calibration}[arguments.command](arguments)
    return 0


def _serve(arguments: argparse.Namespace) -> None:
    from phasemend.settings.load import load_settings
    from phasemend.settings.options import all_keys, gather_overrides

    config = arguments.config or _path_variable("config")
    settings = load_settings(config, gather_overrides(all_keys(), vars(arguments), os.environ))
    from phasemend.cli.serve import serve

    serve(settings)


def _check(arguments: argparse.Namespace) -> bool:
    from phasemend.settings.load import load_settings
    from phasemend.settings.options import all_keys, gather_overrides

    if not 0 <= arguments.listen_s <= 3600:
        raise UserError("--listen-s must be between 0 and 3600")
    config, overrides = arguments.config or _path_variable("config"), gather_overrides(all_keys(), {}, os.environ)
    if not config and ("in",) not in overrides.values:
        raise UserError("give the settings file to check, or set PHASEMEND_IN and PHASEMEND_OUT")
    settings = load_settings(config, overrides)
    from phasemend.cli.check import check

    return check(settings, arguments.stream, arguments.listen_s)


def _calibration(arguments: argparse.Namespace) -> None:
    from phasemend.cli.calibration import reset, show

    if not (folder := arguments.state or _path_variable("state")):
        raise UserError("give the state folder with --state DIR")
    {"show": show, "reset": reset}[arguments.action](folder)


def _path_variable(name: str) -> Path | None:
    from phasemend.settings.options import env_name

    text = os.environ.get(env_name(name))
    return Path(text) if text else None
