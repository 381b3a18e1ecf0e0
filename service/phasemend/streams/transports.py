"""The table of URL schemes."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from phasemend.streams.caster_links import CasterOutput, CasterSource
from phasemend.streams.files import FileOutput, FileSource
from phasemend.streams.link import Output, Report, Source
from phasemend.streams.ntrip_client import NtripSource
from phasemend.streams.ntrip_server import NtripOutput
from phasemend.streams.options import LinkOptions
from phasemend.streams.serial import SerialOutput, SerialSource, serial_url
from phasemend.streams.tcp import TcpClientOutput, TcpClientSource, TcpServerOutput, TcpServerSource
from phasemend.streams.urls import Url, listening_url, mount_url, own_mount_url, path_url, push_url, remote_url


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
    "ntrip+tls": Transport("ntrip+tls://[USER:PASSWORD@]HOST[:PORT]/MOUNT", mount_url, NtripSource, None),
    "ntrips": Transport("ntrips://[USER]:PASSWORD@HOST[:PORT]/MOUNT", push_url, None, NtripOutput),
    "ntrips+tls": Transport("ntrips+tls://[USER]:PASSWORD@HOST[:PORT]/MOUNT", push_url, None, NtripOutput),
    "ntripc": Transport("ntripc://[USER:PASSWORD@][HOST]:PORT/MOUNT", own_mount_url, CasterSource, CasterOutput),
    "ntripc+tls": Transport(
        "ntripc+tls://[USER:PASSWORD@][HOST]:PORT/MOUNT", own_mount_url, CasterSource, CasterOutput
    ),
    "serial": Transport("serial://PORT[:BAUD[:7|8[:n|e|o[:1|2[:off|rts]]]]]", serial_url, SerialSource, SerialOutput),
    "file": Transport("file://PATH", path_url, FileSource, FileOutput),
}


def parse_url(text: str, role: Literal["source", "output"]) -> Url:
    """Raises ValueError, which never quotes the text."""
    usable = {scheme: transport for scheme, transport in TRANSPORTS.items() if getattr(transport, role)}
    scheme, separator, rest = text.partition("://")
    if separator and scheme.removesuffix("+tls") == {"source": "ntrips", "output": "ntrip"}[role]:
        raise ValueError("ntrip:// pulls from a caster and ntrips:// pushes to one; for TLS, add +tls to either")
    if not separator or scheme not in usable:
        raise ValueError(f"the URL of this {role} must start with one of {', '.join(f'{s}://' for s in usable)}")
    if scheme != "file" and re.search(r"#[a-z0-9]+$", rest):
        raise ValueError("leave out str2str's #FORMAT at the end: the format is found from the content")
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
