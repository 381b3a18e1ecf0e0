"""The entry point. Each command imports what it needs when it runs, since start-up is much of a short repair."""

import argparse
import os
import signal
import sys
from itertools import takewhile
from pathlib import Path

from phasemend.cli import repair
from phasemend.errors import UserError, mask_password, refuse_stray_url

# The matrices are small, so threads only burn CPU. BLAS reads these once, as numpy is imported.
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main(argv: list[str] | None = None) -> int:
    for name in _BLAS_THREADS:
        os.environ.setdefault(name, "1")
    # A stream touches a few pages of its largest table. As huge pages, they would double its memory.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    try:
        try:
            return _explained(sys.argv[1:] if argv is None else argv)
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except BrokenPipeError:  # as after `| head`. Python flushes again at its exit, so that must lead nowhere.
        for stream in filter(None, (sys.stdout, sys.stderr)):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return 128 + signal.SIGPIPE


def _explained(argv: list[str]) -> int:
    from phasemend.cli.arguments import UsageError

    try:
        return _run(argv)
    except UserError as error:
        misused = isinstance(error, UsageError)
        print(f"phasemend: error: {_masked(str(error), argv) if misused else error}", file=sys.stderr)
        return 2 if misused else 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT


def _masked(message: str, argv: list[str]) -> str:
    """argparse quotes what it doesn't understand: as it was typed, or as a repr."""
    words = [word.partition("=")[2] if word.startswith("-") else word for word in argv]
    masks = {word: mask_password(word) for word in words}
    for after, word in enumerate(words, 1):
        if masks[word] != word and "@" not in word:  # the shell may have split its password at a space
            rest, at, _ = " ".join(takewhile(lambda one: not one.startswith("--"), argv[after:])).rpartition("@")
            masks[rest + at] = at and "***@"
    for text in sorted(masks, key=len, reverse=True):
        if masks[text] != text:
            message = message.replace(repr(text)[1:-1], masks[text]).replace(text, masks[text])
    return message


def _refuse_stray_urls(arguments: argparse.Namespace) -> None:
    """Those of `serve` that take a URL are checked with its other settings."""
    takes_url = ("in", "out", "nav") if arguments.command == "serve" else ("url",)
    for name, given in vars(arguments).items():
        for one in () if name in takes_url else given if isinstance(given, list) else [given]:
            text = str(one).removeprefix("file://")
            if not (arguments.command == "repair" and name == "nav" and "://" in text):  # it has words of its own
                refuse_stray_url(name, text)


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
    _refuse_stray_urls(arguments)
    if arguments.version:
        from importlib.metadata import version

        print(f"phasemend {version('phasemend')}")
    elif arguments.command is None:
        parser.print_help()
        return 2
    elif arguments.command == "mounts":
        from phasemend.cli.mounts import run

        return run(arguments)
    elif arguments.command == "compare":
        from phasemend.cli import compare

        compare.run(arguments)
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

    refuse_stray_url(env_name(name), text := os.environ.get(env_name(name), ""))
    return Path(text) if text else None
