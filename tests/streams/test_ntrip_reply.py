import pytest

from phasemend.streams.chunked import Dechunker
from phasemend.streams.errors import LinkError
from phasemend.streams.ntrip_reply import MAX_TABLE_BYTES, Reply, TableError
from support import recording

BODY = b"\xd3\x00\x13>\r\n\r\n0\r\n" + bytes(range(256))
TABLE = b"CAS;c;2101;\r\nSTR;ONE;x;\r\nSTR;TWO;y;\r\nENDSOURCETABLE\r\n"
CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: Chunked\r\n"
PIECES = pytest.mark.parametrize("size", [1, 7, 1 << 20])


def chunks(data):
    parts = [data[at : at + 26] for at in range(0, len(data), 26)]
    return b"".join(b"%X;x=1\r\n%b\r\n" % (len(part), part) for part in parts) + b"0\r\n\r\n"


def receive(data, size, mount="MOUNT"):
    reply = Reply(mount)
    body = b"".join(reply.feed(data[at : at + size]) for at in range(0, len(data), size))
    reply.finish()
    return body


@PIECES
@pytest.mark.parametrize("body", [BODY, b"$GPGGA,1*00\r\n" + BODY], ids=["binary", "text"])
@pytest.mark.parametrize(
    "head",
    [
        b"ICY 200 OK",
        b"OK\r\n",
        b"ICY 200 OK\r\n",
        b"ICY 200 OK\r\n\r\n",
        b"ICY 200 OK\nServer: x\n\n",
        b"ICY 200 OK\r\nServer: x\r\nDate: 12/29/2017:20:11:11 GMT\r\n\r\n",
        b"ICY 200 OK\r\nServer: x\r\n",
        b"HTTP/1.0 200 OK\r\n\r\n",
        b"HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\nDate: Mitteleurop\xe4ische Zeit\r\n\r\n",
    ],
)
def test_each_form_of_success_gives_exactly_the_data(head, body, size):
    assert receive(head + body, size) == body


@PIECES
def test_chunks_are_joined(size):
    assert receive(CHUNKED + b"\r\n" + chunks(BODY), size) == BODY


def test_data_is_not_held_until_its_chunk_ends():
    assert Reply("M").feed(CHUNKED + b"\r\nFF\r\n\xd3\x00") == b"\xd3\x00"


@PIECES
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"SOURCETABLE 200 OK\r\nServer: x\r\n\r\n" + TABLE, "no mount MOUNT; it offers ONE, TWO$"),
        (b"SOURCETABLE 200 OK\r\n" + TABLE[:-16], "it offers ONE, TWO$"),
        (b"SOURCETABLE 200 OK\r\n\r\nSTR;MOUNT;\r\n", "lists the mount MOUNT, but isn't serving"),
        (CHUNKED + b"Content-Type: gnss/sourcetable\r\n\r\n" + chunks(TABLE), "it offers ONE, TWO$"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\n\r\n" + TABLE, "it offers ONE, TWO$"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n<html>", "web page"),
        (b"HTTP/1.1 404 Not Found\r\n\r\n", "no mount MOUNT"),
        (b"HTTP/1.0 401 Unauthorized\r\n\r\n", "user name or password"),
        (b"ERROR - Bad Password", "user name or password"),
        (b"ERROR - Mount Point Taken or Invalid\r\n", "no mount MOUNT, or another sender"),
        (b"ERROR - Already Connected\r\n", "another sender holds"),
        (b"SOURCE hunter2 MOUNT\r\n", "starts with b'SOURCE'$"),
        (b"HTTP/1.1 503 Busy\r\n\r\n", "status 503"),
        (b"SSH-2.0\x1b[0m\r\n", r"isn't NTRIP.*SSH-2.0\\x1b"),
        (b"", "without a full reply"),
        (CHUNKED + b"\r\nxyz\r\n", "bad chunk size"),
        (CHUNKED + b"\r\n" + b"1" * 2000, "bad chunk size"),
    ],
)
def test_a_refusal_names_its_cause(data, cause, size):
    with pytest.raises(LinkError, match=cause):
        receive(data, size)


@pytest.mark.parametrize("rest", [b"A: b\r\n" * 5000, b"A" * 30_000], ids=["many lines", "one line"])
def test_an_endless_header_is_refused(rest):
    with pytest.raises(LinkError, match="header exceeds"):
        receive(b"HTTP/1.1 200 OK\r\n" + rest, 1000)


def test_an_endless_table_is_given_up():
    with pytest.raises(TableError) as caught:
        receive(b"SOURCETABLE 200 OK\r\n\r\n" + b"NET;\r\n" * 1_000_000, 1 << 14)
    assert len(caught.value.table) <= MAX_TABLE_BYTES + (1 << 14)


def test_real_replies():
    icy = recording("streams/msm4-after-icy-header.rtcm3.gz")
    assert receive(icy, 100) == icy[icy.index(b"\xd3") :]
    joined = Dechunker().feed(recording("streams/msm7-alloy.http-chunked.gz"))
    assert len(joined) > 40_000
    assert recording("streams/msm7-alloy.rtcm3.gz").endswith(joined)  # that copy starts earlier, inside a frame
    with pytest.raises(LinkError, match=r"it offers .*EPS"):
        receive(recording("streams/sourcetable.txt.gz"), 100)
