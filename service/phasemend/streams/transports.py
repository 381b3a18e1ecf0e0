"""The table of URL schemes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from phasemend.streams.files import FileOutput, FileSource
from phasemend.streams.link import Output, Report, Source
from phasemend.streams.ntrip_client import NtripSource
from phasemend.streams.options import LinkOptions
from phasemend.streams.tcp import TcpClientOutput, TcpClientSource, TcpServerOutput, TcpServerSource
from phasemend.streams.urls import Url, listening_url, mount_url, path_url, remote_url


@dataclass(frozen=True, slots=True)
class Transport:
    form: str
    parse: Callable[[str, str], Url]
    source: type[Source] | None
    output: type[Output] | None


TRANSPORTS = {
    "tcpcli": Transport("tcpcli://HOST:PORT", remote_url, TcpClientSource, TcpClientOutput),
    "tcpsvr": Transport("tcpsvr://[HOST]:PORT", listening_url, TcpServerSource, TcpServerOutput),
    "ntrip": Transport("ntrip://[USER:PASSWORD@]HOST[:PORT]/MOUNT", mount_url, NtripSource, None),
    "file": Transport("file://PATH", path_url, FileSource, FileOutput),
}


def parse_url(text: str, role: Literal["source", "output"]) -> Url:
    """Raises ValueError, which never quotes the text."""
    usable = {scheme: transport for scheme, transport in TRANSPORTS.items() if getattr(transport, role)}
    scheme, separator, rest = text.partition("://")
    if not separator or scheme not in usable:
        raise ValueError(f"the URL of this {role} must start with one of {', '.join(f'{s}://' for s in usable)}")
    try:
        return usable[scheme].parse(scheme, rest)
    except ValueError as error:
        raise ValueError(f"{error} (the form is {usable[scheme].form})") from None


def make_source(url: Url, options: LinkOptions, report: Report) -> Source:
    source = TRANSPORTS[url.scheme].source
    assert source, "parse_url checks the role"
    return source(url, options, report)


def make_output(url: Url, options: LinkOptions, report: Report) -> Output:
    output = TRANSPORTS[url.scheme].output
    assert output, "parse_url checks the role"
    return output(url, options, report)
