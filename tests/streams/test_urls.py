import pytest

from phasemend.streams.transports import parse_url
from phasemend.streams.urls import Url


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("tcpcli://base.example.org:5015", Url("tcpcli", "base.example.org", 5015)),
        ("tcpcli://[::1]:5015", Url("tcpcli", "::1", 5015)),
        ("tcpsvr://:2102", Url("tcpsvr", "127.0.0.1", 2102)),
        ("tcpsvr://0.0.0.0:0", Url("tcpsvr", "0.0.0.0", 0)),
        ("ntrip://caster/M1", Url("ntrip", "caster", 2101, "M1")),
        ("ntrip://me@x.org:p#@^!/:w@caster:80/M1", Url("ntrip", "caster", 80, "M1", "me@x.org", "p#@^!/:w")),
        ("ntrip://a%3Ab:c%25d@caster/M1", Url("ntrip", "caster", 2101, "M1", "a:b", "c%d")),
        ("file://logs/a b.ubx", Url("file", path="logs/a b.ubx")),
        ("file:///logs/a.ubx", Url("file", path="/logs/a.ubx")),
    ],
)
def test_urls_are_parsed(text, expected):
    assert parse_url(text, "source") == expected


def test_a_url_shows_no_password():
    url = parse_url("ntrip://me:hunter2@caster/M1", "source")
    assert str(url) == "ntrip://me:***@caster:2101/M1"
    assert "hunter2" not in repr(url)


@pytest.mark.parametrize(
    ("text", "role", "cause"),
    [
        ("me:hunter2@caster/M1", "source", "must start with one of tcpcli://"),
        ("ntrip://me:hunter2@caster/M1", "output", "ntrips:// pushes"),
        ("ntrip://me:hunter2/M1", "source", "port must be a number"),
        ("ntrip://me:hunter2@caster", "source", "mount is missing"),
        ("ntrip://me:hunter2@caster/M\r\nX: 1", "source", "printable"),
        ("tcpcli://me:hunter2@host:1", "source", "must be HOST:PORT"),
        ("tcpcli://:5015", "source", "host is missing"),
        ("tcpcli://a..b:5015", "source", "not a valid name"),
        ("tcpcli://host:0", "source", "from 1 to 65535"),
        ("tcpsvr://2102", "output", "port is missing"),
        ("tcpsvr://:65536", "output", "from 0 to 65535"),
        ("file://", "output", "path is missing"),
    ],
)
def test_a_bad_url_is_explained_without_being_quoted(text, role, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        parse_url(text, role)
    assert "hunter2" not in str(caught.value)
