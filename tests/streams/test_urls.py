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
        ("ntrip+tls://caster:443/M1", Url("ntrip+tls", "caster", 443, "M1")),
        ("ntrip://me:%7Benv:A}@caster/M1", Url("ntrip", "caster", 2101, "M1", "me", "{env:A}")),
        ("ntripc://:2102/M1", Url("ntripc", "127.0.0.1", 2102, "M1")),
        ("ntripc://me:pw@0.0.0.0:2102/M1:Bonn;;", Url("ntripc", "0.0.0.0", 2102, "M1", "me", "pw", "Bonn;;")),
        ("file://logs/a b.ubx", Url("file", path="logs/a b.ubx")),
        ("file:///logs/a.ubx", Url("file", path="/logs/a.ubx")),
    ],
)
def test_urls_are_parsed(text, expected):
    assert parse_url(text, "source") == expected


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_comes_from_a_file_or_a_variable_as_it_is(tmp_path, monkeypatch, encoding):
    password = "p%41 #@^!ü"
    (tmp_path / "secret").write_bytes(f"{password}\r\n".encode(encoding))
    monkeypatch.setenv("SECRET", password)
    for place in (f"file:{tmp_path}/secret", "env:SECRET"):
        assert parse_url(f"ntrips://:{{{place}}}@caster/M1", "output").password == password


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
        ("tcpcli://host:5015#ubx", "source", "leave out str2str's #FORMAT"),
        ("ntrips://me:hunter2@caster/M1", "source", "ntrip:// pulls"),
        ("ntrips://:hunter2@caster/M1:a\r\nX: 1", "output", "printable"),
        ("ntrip://me:hunter2@caster\r\nX/M1", "source", "must be HOST:PORT"),
        ("ntripc://me:hunter2@:2101/A;B", "output", "letters, digits"),
        ("ntrips://hunter2@caster/M1", "output", "needs a password"),
        ("ntripc://me@:2101/A", "output", "needs a password"),
        ("ntrip://me:{env:PHASEMEND_TEST_UNSET}@caster/M1", "source", "variable 'PHASEMEND_TEST_UNSET' is not set"),
        ("ntrip://me:{file:no/such}@caster/M1", "source", "file 'no/such': No such file"),
        ("ntrip://me:{file:/dev/null}@caster/M1", "source", "is empty"),
        ("ntrip://me:{file:/dev/zero}@caster/M1", "source", "up to 4096 bytes"),
        ("serial://ttyS0:fast", "source", "aren't understood"),
        ("serial://ttyS0:9600:9", "source", "aren't understood"),
        ("file://", "output", "path is missing"),
    ],
)
def test_a_bad_url_is_explained_without_being_quoted(text, role, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        parse_url(text, role)
    assert "hunter2" not in str(caught.value)
