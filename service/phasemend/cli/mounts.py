"""`phasemend mounts URL`: a caster's sourcetable, in columns."""

import argparse
import asyncio
import os
import sys
from dataclasses import replace

from phasemend.errors import UserError, printable, refuse_stray_url
from phasemend.settings.options import env_name
from phasemend.streams.errors import LinkError, cause
from phasemend.streams.ntrip_client import fetch_table
from phasemend.streams.options import LinkOptions
from phasemend.streams.sourcetable import Entry
from phasemend.streams.urls import Url, caster_url

_HEADINGS = ("mount", "place", "country", "latitude", "longitude", "format", "systems", "needs", "messages")
_MAX_PADDING = 32  # one long cell doesn't widen every row
_TIMEOUT_S = 30.0  # the largest tables are hundreds of kilobytes


def run(args: argparse.Namespace) -> int:
    url = _parse(args.url)
    ca_file = args.ca_file or os.environ.get(env_name("ca_file")) or None
    refuse_stray_url("ca_file", ca_file or "")
    try:
        entries, whole = asyncio.run(fetch_table(url, LinkOptions(connect_timeout_s=_TIMEOUT_S, ca_file=ca_file)))
    except (LinkError, OSError) as error:
        raise UserError(printable(f"{url}: {cause(error)}")) from None
    rows = [_HEADINGS, *(tuple(map(printable, _row(entry))) for entry in entries)]
    widths = [min(max(map(len, column)), _MAX_PADDING) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    _show("\n".join(lines) if entries else "The caster lists no mounts.")
    if not whole:
        print("warning: the table is cut short, so there may be more mounts", file=sys.stderr)
    return 0


def _parse(text: str) -> Url:
    """A mount in the URL is ignored, so that the URL that failed can be pasted as it is."""
    scheme, _, rest = text.partition("://") if "://" in text else ("ntrip", "", text)
    try:
        if scheme not in ("ntrip", "ntrip+tls", "ntrips", "ntrips+tls"):
            raise ValueError("the URL must start with ntrip:// or ntrip+tls://")
        return replace(caster_url(scheme, rest), path="")
    except ValueError as error:
        raise UserError(f"{error} (the form is ntrip://[USER:PASSWORD@]HOST[:PORT])") from None


def _row(entry: Entry) -> tuple[str, ...]:
    needs = {"login": entry.authentication not in ("", "N"), "GGA": entry.needs_gga == "1", "fee": entry.fee == "Y"}
    place = entry.identifier, entry.country, entry.latitude_deg, entry.longitude_deg
    return entry.mount, *place, entry.format, entry.systems, ",".join(filter(needs.get, needs)), entry.messages


def _show(text: str) -> None:
    encoding = sys.stdout.encoding
    try:
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except BrokenPipeError:  # as under `head`; without this, Python complains again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
