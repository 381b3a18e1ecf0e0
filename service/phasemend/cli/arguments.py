"""The grammar of the command line."""

import argparse
import datetime
from collections.abc import Iterable
from dataclasses import Field
from pathlib import Path
from typing import Any, Literal, NoReturn, get_args, get_origin

from phasemend.errors import UserError
from phasemend.settings.meanings import MEANINGS
from phasemend.settings.options import FILE_TABLES, TABLES, flag_name, option_fields, parse_date


class UsageError(UserError):
    pass


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # a new flag would break an abbreviation

    def error(self, message: str) -> NoReturn:
        """Raises, since argparse quotes arguments, which the caller must mask."""
        raise UsageError(f"{message}\nSee `{self.prog} --help`.")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="phasemend", description="Repairs GNSS cycle slips and half cycles ahead of an RTK engine.")
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    repair = commands.add_parser(
        "repair", help="repair a recording", usage="%(prog)s INPUT -o OUTPUT [options]", prog="phasemend repair"
    )
    repair.add_argument(
        "source", type=Path, metavar="INPUT", help="its format is found from the content; gzip, .Z and zip too"
    )
    repair.add_argument("-o", "--output", type=Path, required=True, help="RTCM 3, or RINEX 3 if named *.obs")
    repair.add_argument("--nav", action="append", metavar="FILE", help="RINEX navigation, or a log; may be repeated")
    repair.add_argument("--events", type=Path, metavar="FILE", help="write each decision as a line of JSON")
    repair.add_argument("--report", type=Path, metavar="FILE", help="write an HTML page that shows what was done")
    _add_shared(repair, FILE_TABLES)

    compare = commands.add_parser(
        "compare",
        help="measure what an RTK engine gains on your own logs",
        usage="%(prog)s ROVER --base BASE [options]",
        description="Runs RTKLIB on a rover's log, untreated, mended and screened, and says which to deploy.",
        prog="phasemend compare",
    )
    compare.add_argument("rover", type=Path, metavar="ROVER", help="the rover's log, in any format that `repair` reads")
    compare.add_argument("--base", type=Path, required=True, help="the base's log of the same time")
    compare.add_argument("--nav", action="append", metavar="FILE", help="if the logs lack ephemerides; may be repeated")
    compare.add_argument("--report", type=Path, metavar="FILE", help="write an HTML page with the tracks")
    compare.add_argument("--json", type=Path, metavar="FILE", help="write the figures as JSON")
    compare.add_argument("--engine-config", type=Path, metavar="FILE", help="your own RTKLIB settings")
    compare.add_argument("--starts", type=int, metavar="N", help="cold starts; default: 8 to 32, by the logs' length")
    compare.add_argument("--window-s", type=float, metavar="SECONDS", help="of each; default: 300, less in short logs")
    compare.add_argument("--jobs", type=int, metavar="N", help="processes; default: one a core")
    _add_shared(compare, ("repair", "input"), without=("state", "screen"))

    serve = commands.add_parser(
        "serve", help="repair a live stream", usage="%(prog)s (--in URL --out URL... | --config FILE) [options]"
    )
    serve.add_argument("--in", metavar="URL", help="the source, such as tcpcli://HOST:PORT")
    for name, metavar, meaning in (
        ("--out", "URL", "an output, such as tcpsvr://:2102"),
        ("--nav", "FILE_OR_URL", "RINEX navigation, a log, or a live stream of ephemerides"),
    ):
        serve.add_argument(name, action="extend", nargs="+", metavar=metavar, help=f"{meaning}; may be repeated")
    _add_shared(serve, TABLES)

    check = commands.add_parser("check", help="check a settings file, and listen to its sources")
    check.add_argument("config", type=Path, nargs="?", metavar="CONFIG", help="default: the variables, as for serve")
    check.add_argument("--stream", action="append", metavar="NAME", help="only this stream; may be repeated")
    check.add_argument(
        "--listen-s",
        type=float,
        default=40,
        metavar="SECONDS",
        help="how long to wait for epochs and orbits; default: 40",
    )

    mounts = commands.add_parser("mounts", help="list an NTRIP caster's mounts")
    mounts.add_argument("url", metavar="URL", help="ntrip://[USER:PASSWORD@]HOST[:PORT], or ntrip+tls://")
    mounts.add_argument("--ca-file", metavar="FILE", help="trust the authorities in this PEM file, not the system's")

    calibration = commands.add_parser("calibration", help="show or reset a stored calibration")
    calibration.add_argument("action", choices=("show", "reset"), help="reset sets the old file aside")
    calibration.add_argument("--state", type=Path, metavar="DIR", help="the stream's state folder")

    commands.add_parser("demo", help="watch it work on a simulated receiver")
    commands.add_parser("simulate", help="be a simulated receiver, on a port or into a file")
    return parser


def _add_shared(parser: argparse.ArgumentParser, tables: Iterable[str], without: tuple[str, ...] = ()) -> None:
    parser.add_argument("--date", type=_date, metavar="YYYY-MM-DD", help="a recording's day, to pick the GPS week")
    if "state" not in without:
        parser.add_argument("--state", type=Path, metavar="DIR", help="keep the calibration here; created if missing")
    parser.add_argument("--config", type=Path, metavar="FILE", help="a TOML file of settings")
    for table in tables:
        group = parser.add_argument_group(f"[{table}] settings")
        for option in (one for one in option_fields(table) if one.name not in without):
            # Values stay text here: pydantic checks them, wherever they come from.
            flag, meaning = flag_name(option.name), _meaning(option)
            if option.type is bool:
                group.add_argument(flag, action=argparse.BooleanOptionalAction, help=meaning)
            elif get_origin(option.type) is Literal:
                group.add_argument(flag, metavar="|".join(map(str, get_args(option.type))), help=meaning)
            else:
                group.add_argument(flag, metavar="VALUE", help=meaning)


def _meaning(option: Field[Any]) -> str:
    default = ("off", "on")[option.default] if isinstance(option.default, bool) else option.default
    meaning = MEANINGS.get(option.name, "").replace("%", "%%")
    return meaning if default is None else f"{meaning} Default: {default}."


def _date(text: str) -> datetime.date:
    try:
        return parse_date(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
