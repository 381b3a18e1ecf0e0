"""Requests to a caster, version 1 or 2: written for other casters, and read for our own."""

import re
from base64 import b64decode, b64encode
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version as package_version
from urllib.parse import unquote

from phasemend.streams.errors import LinkError
from phasemend.streams.passwords import login_bytes
from phasemend.streams.urls import NTRIP_PORT, Url, join_address

VERSION_2 = "Ntrip-Version: Ntrip/2.0"

_HTTP = re.compile(rb"(GET|POST) +(?:https?://[^/ ]*)?/?([!-~]*) +HTTP/1\.([01])")
_SOURCE = re.compile(rb"SOURCE (.*) /?([!-~]+)")
_SOURCE_TAIL = re.compile(rb" HTTP/1\.[01]$")  # not in the standard, but some receivers send it
_WEB_AGENTS = (b"curl/", b"wget/", b"mozilla/", b"httpie/")


@cache
def agent() -> str:
    return f"NTRIP phasemend/{package_version('phasemend')}"


def header(*lines: str) -> bytes:
    return login_bytes("\r\n".join([*lines, "", ""]))


def pull_request(url: Url, version: int, gga: bytes = b"") -> bytes:
    """Some casters don't answer before they have a position, so it goes with the request."""
    if version == 1:
        return header(f"GET /{url.path} HTTP/1.0", *_common_lines(url)) + gga
    position = [f"Ntrip-GGA: {gga.decode().strip()}"] if gga else []
    return header(f"GET /{url.path} HTTP/1.1", *_common_lines(url), VERSION_2, *position, "Connection: close")


def fits_version_1(url: Url) -> bool:
    """A version 1 push has the password in its first line, as it is."""
    return not re.search(r"[\x00-\x20\x7f]", url.password)


def push_request(url: Url, version: int) -> bytes:
    if version == 1:
        assert fits_version_1(url)
        return header(f"SOURCE {url.password} {url.path}", f"Source-Agent: {agent()}", f"STR: {url.details}")
    details = [f"Ntrip-STR: {url.details}"] if url.details else []
    body = "Content-Type: gnss/data", "Transfer-Encoding: chunked"
    return header(f"POST /{url.path} HTTP/1.1", *_common_lines(url), VERSION_2, *details, *body, "Connection: close")


def _common_lines(url: Url) -> list[str]:
    lines = [f"Host: {join_address(url.host, url.port or NTRIP_PORT)}", f"User-Agent: {agent()}"]
    if url.user or url.password:
        lines.append(f"Authorization: Basic {b64encode(login_bytes(f'{url.user}:{url.password}')).decode()}")
    return lines


@dataclass(frozen=True, slots=True)
class Request:
    pushes: bool
    version: int
    mount: str  # empty for the sourcetable
    chunked: bool  # the data, whichever way it goes
    user: bytes | None
    password: bytes = field(repr=False)
    web: bool = False  # from a plain HTTP client, to which version 1's replies are gibberish


def parse_request(lines: list[bytes]) -> Request:
    """`lines` come without their ends. Raises LinkError, which quotes nothing: any part might be a password."""
    if source := _SOURCE.fullmatch(_SOURCE_TAIL.sub(b"", lines[0].rstrip(b" ")).rstrip(b" ")):
        return Request(True, 1, source[2].decode(), False, None, source[1])
    if not (http := _HTTP.fullmatch(lines[0])):
        raise LinkError("its request isn't NTRIP")
    headers = {name.strip().lower(): value.strip() for name, _, value in (line.partition(b":") for line in lines[1:])}
    pushes = http[1] == b"POST"
    mount = unquote(http[2].partition(b"?")[0].decode())
    named_2 = headers.get(b"ntrip-version", b"").lower().startswith(b"ntrip/2")
    web = b"ntrip-version" not in headers and _is_web_client(headers, mount)
    version = 2 if pushes or named_2 or web else 1
    if pushes:
        chunked = b"chunked" in headers.get(b"transfer-encoding", b"").lower()
    else:
        chunked = version == 2 and http[3] == b"1"  # HTTP/1.0 has no chunks
    user, _, password = _basic_login(headers.get(b"authorization", b"")).partition(b":")
    return Request(pushes, version, mount, chunked, user, password, web)


def _is_web_client(headers: dict[bytes, bytes], mount: str) -> bool:
    """An NTRIP client must say so in its agent. Not every rover does, so a stream is HTTP only for known tools."""
    name = headers.get(b"user-agent", b"").lower()
    return b"host" in headers and b"ntrip" not in name and (not mount or name.startswith(_WEB_AGENTS))


def _basic_login(authorization: bytes) -> bytes:
    scheme, _, encoded = authorization.partition(b" ")
    try:
        return b64decode(encoded + b"==") if scheme.lower() == b"basic" else b""  # some rovers leave out the padding
    except ValueError:
        return b""
