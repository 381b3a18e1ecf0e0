"""What our caster answers, in the version that it was asked in."""

from collections.abc import Iterable
from email.utils import formatdate
from http import HTTPStatus

from phasemend.streams.ntrip_request import VERSION_2, Request, agent, header
from phasemend.streams.sourcetable import Entry, format_table

_PUSH_REFUSALS_1 = {
    HTTPStatus.UNAUTHORIZED: "ERROR - Bad Password",
    HTTPStatus.NOT_FOUND: "ERROR - Mount Point Invalid",
    HTTPStatus.CONFLICT: "ERROR - Already Connected",
}


def reply(status: HTTPStatus, *lines: str, version: int = 2) -> bytes:
    first = f"HTTP/1.{version - 1} {status.value} {status.phrase}"
    return header(first, f"Server: {agent()}", f"Date: {formatdate(usegmt=True)}", "Connection: close", *lines)


def consent(request: Request) -> bytes:
    if request.version == 1:
        return header("ICY 200 OK")
    if request.pushes:
        return reply(HTTPStatus.OK, VERSION_2)
    coding = ["Transfer-Encoding: chunked"] if request.chunked else []
    return reply(HTTPStatus.OK, VERSION_2, "Content-Type: gnss/data", "Cache-Control: no-store", *coding)


def refusal(request: Request, status: HTTPStatus) -> bytes:
    if request.pushes and request.version == 1 and status in _PUSH_REFUSALS_1:
        return header(_PUSH_REFUSALS_1[status])
    lines = [VERSION_2] if request.version == 2 else []
    if status == HTTPStatus.UNAUTHORIZED:  # the mount is one of ours, so its name is safe in a header
        lines.append(f'WWW-Authenticate: Basic realm="/{request.mount}"')
    return reply(status, *lines, "Content-Length: 0", version=request.version)


def sourcetable(request: Request, entries: Iterable[Entry]) -> bytes:
    table = format_table(entries)
    length = f"Content-Length: {len(table)}"
    if request.version == 1:
        return header("SOURCETABLE 200 OK", f"Server: {agent()}", "Content-Type: text/plain", length) + table
    content_type = "text/plain; charset=utf-8" if request.web else "gnss/sourcetable"
    return reply(HTTPStatus.OK, VERSION_2, f"Content-Type: {content_type}", length) + table
