import asyncio
from base64 import b64encode
from contextlib import AsyncExitStack
from hmac import compare_digest

import aiohttp
import pytest

from phasemend.streams.errors import LinkError
from phasemend.streams.logins import MAX_ADDRESSES, MAX_FAILURES, WINDOW_S, Failures, admits
from phasemend.streams.sourcetable import Entry, parse_table
from phasemend.streams.urls import Url
from streams.loopback import HOST, client, following, sending, soon, until

VERSIONS = pytest.mark.parametrize("version", [1, 2])
BLOCK = b"\xd3\r\n0\r\n\r\n" + bytes(range(100))
V2 = b"Ntrip-Version: Ntrip/2.0"


def get(mount, *lines, login=None, http=b"1.1"):
    lines += (b"Authorization: Basic " + b64encode(login),) if login else ()
    return b"\r\n".join([b"GET /%b HTTP/%b" % (mount, http), *lines, b"", b""])


async def ask(port, request, *, whole=False):
    async with client(port) as (reader, writer):
        writer.write(request)
        return await soon(reader.read() if whole else reader.readline())


@VERSIONS
async def test_mounts_share_a_port_and_keep_their_data_apart(version):
    async with (
        sending("ntripc://:0/A") as open_mount,
        sending("ntripc://me@x:p#@^!@:0/B") as locked,
        following(f"ntrip://{HOST}:{open_mount.port}/A", ntrip_version=version) as one,
        following(f"ntrip://me@x:p#@^!@{HOST}:{open_mount.port}/B", ntrip_version=version) as other,
    ):
        await until(lambda: open_mount.subscribers and locked.subscribers)
        open_mount.write(BLOCK)
        locked.write(BLOCK[:5])
        await until(lambda: len(one.data) >= len(BLOCK) and len(other.data) >= 5)
        assert (one.data, other.data) == (BLOCK, BLOCK[:5])
        assert open_mount.said(f"listening on {HOST}:{locked.port}")


@pytest.mark.parametrize(
    ("request_", "head", "body"),
    [
        (get(b"A", http=b"1.0"), b"ICY 200 OK", b"data"),  # as RTKLIB asks: with no Host
        (b"\r\nGET A HTTP/1.0\nUser-Agent: NTRIP x\n\n$GPGGA\r\n", b"ICY 200 OK", b"data"),
        (b"GET http://caster:2101/A?x=1 HTTP/1.1\r\n\r\n", b"ICY 200 OK", b"data"),
        (get(b"A", V2.lower()), b"HTTP/1.1 200 OK", b"4\r\ndata\r\n0\r\n\r\n"),
        (get(b"A", V2, http=b"1.0"), b"HTTP/1.1 200 OK", b"data"),
    ],
)
async def test_each_client_is_answered_in_its_own_version(request_, head, body):
    async with sending("ntripc://:0/A") as output:
        reply = asyncio.create_task(ask(output.port, request_, whole=True))
        await soon(output.wait_for_reader())
        output.write(b"data")
    header, _, rest = (await reply).partition(b"\r\n\r\n")
    assert (header.split(b"\r\n")[0], rest) == (head, body)


@VERSIONS
async def test_a_wrong_login_a_wrong_mount_and_a_refused_connection_each_have_their_message(version):
    async def complaint(login, mount):
        async with following(f"ntrip://{login}@{HOST}:{output.port}/{mount}", ntrip_version=version) as seen:
            await until(lambda: seen.events)
        return seen.events[0].message

    async with sending("ntripc://me:hunter2@:0/A") as output:
        assert "refused the user name or password for A" in await complaint("me:hunter3", "A")
        assert "refused the user name or password for A" in await complaint("you:hunter2", "A")
        offer = "; it offers A" if version == 1 else " (`phasemend mounts`"
        assert f"has no mount B{offer}" in await complaint("me:hunter2", "B")
    assert "Connection refused" in await complaint("me:hunter2", "A")
    assert output.said("wrong user name or password")
    assert "hunter" not in repr(output.events)


async def test_each_login_has_its_own_output_and_limit():
    async with sending("ntripc://a:1@:0/M", max_subscribers=1) as first, sending("ntripc://b:2@:0/M") as second:
        async with client(first.port) as (_, writer):
            writer.write(get(b"M", login=b"a:1"))
            await soon(first.wait_for_reader())
            assert second.subscribers == 0
            assert b" 503 " in await ask(first.port, get(b"M", login=b"a:1"))
            assert b" 401 " in await ask(first.port, get(b"M", login=b"a:2"))
            assert b" 200 " in await ask(first.port, get(b"M", login=b"b:2"))
        assert (await ask(first.port, get(b""), whole=True)).count(b"STR;M;") == 1


@pytest.mark.parametrize("second", ["ntripc://:0/M", "ntripc://a:2@:0/M", "ntripc://:2@:0/M"])
async def test_a_mount_given_twice_is_refused_and_the_first_goes_on(second):
    async with sending("ntripc://a:1@:0/M") as output:
        with pytest.raises(LinkError, match="given twice"):
            async with sending(second):
                pass
        async with sending("ntripc://:0/OTHER"):
            pass
        assert b" 200 " in await ask(output.port, get(b"M", login=b"a:1"))


@pytest.mark.parametrize(("lines", "status"), [((), b"SOURCETABLE 200 OK"), ((V2,), b"HTTP/1.1 200 OK")])
async def test_no_text_breaks_out_of_the_sourcetable(lines, status):
    async with sending("ntripc://me:pw@:0/A:Köln;;;;;;DEU;;;;;;;N") as output, following("ntripc://:pw@:0/IN"):
        output.describe = lambda: Entry(systems="GPS;x\r\nSTR;FAKE", latitude_deg="50.94")
        header, _, table = (await ask(output.port, get(b"", *lines), whole=True)).partition(b"\r\n\r\n")
    assert {status, b"Content-Length: %d" % len(table)} <= set(header.split(b"\r\n"))
    assert table.decode() == (
        "STR;A;Köln;;;;GPS x  STR FAKE;phasemend;DEU;50.94;;0;0;phasemend;none;B;N;0;\r\nENDSOURCETABLE\r\n"
    )
    assert [(entry.mount, entry.identifier) for entry in parse_table(table)] == [("A", "Köln")]


async def test_no_text_from_a_client_reaches_a_reply_or_breaks_a_log_line():
    async with sending("ntripc://:0/A") as output:
        reply = await ask(output.port, get(b"%0D%0AX-Evil:%1B" + b"x" * 5000, V2), whole=True)
    assert reply.startswith(b"HTTP/1.1 404")
    assert b"Evil" not in reply
    assert output.events[-1].message.isprintable()
    assert len(output.events[-1].message) < 200


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (b"GET /" + b"A" * 9000, "exceeds 8192 bytes"),
        (b"GET /A HTTP/1.0\r\n" + b"A: b\r\n" * 2000, "exceeds 8192 bytes"),
        (b"\r\n" * 5000, "exceeds 8192 bytes"),
        (b"\x16\x03\x01hunter2\n", "isn't NTRIP"),
    ],
    ids=["one line", "many lines", "blank lines", "not NTRIP"],
)
async def test_a_bad_request_is_refused_without_waiting_for_its_end(request_, cause):
    async with sending("ntripc://:0/A", connect_timeout_s=600) as output:
        assert b" 400 " in await ask(output.port, request_, whole=True)
        assert output.said(cause)
        assert b" 200 " in await ask(output.port, get(b"A"))
    assert not output.said("hunter2")


async def test_a_slow_request_is_refused():
    async with sending("ntripc://:0/A", connect_timeout_s=0.05) as output:
        assert b" 400 " in await ask(output.port, b"GET /A HTTP/1.0\r\n", whole=True)
    assert output.said("no whole request for 0.05 s")


async def test_idle_connections_make_way_for_a_rover(monkeypatch):
    monkeypatch.setattr("phasemend.streams.caster.MAX_HANDSHAKES", 3)
    async with AsyncExitStack() as clients:
        async with sending("ntripc://:0/A", connect_timeout_s=600) as output:
            idle = [(await clients.enter_async_context(client(output.port)))[0] for _ in range(3)]
            assert b" 200 " in await ask(output.port, get(b"A"))
            assert await soon(idle[0].read()) == b""
            assert not idle[1].at_eof()
        assert await soon(idle[1].read()) == b""


async def test_guessing_is_barred_but_open_mounts_are_not():
    async with sending("ntripc://me:pw@:0/A") as output, sending("ntripc://:0/OPEN"):
        for login in (None, *(b"me:%d" % guess for guess in range(MAX_FAILURES))):
            assert b" 401 " in await ask(output.port, get(b"A", login=login))
        told = len(output.events)
        assert b" 429 " in await ask(output.port, get(b"A", login=b"me:pw"))
        assert b" 200 " in await ask(output.port, get(b"OPEN"))
        assert "barred" in output.events[-1].message
        assert len(output.events) == told


def test_a_bar_is_per_address_ends_and_takes_bounded_memory():
    failures = Failures()
    for _ in range(MAX_FAILURES):
        failures.add("a", 5.0)
    assert [failures.barred(*case) for case in (("a", 6), ("b", 6), ("a", 5 + WINDOW_S))] == [True, False, False]
    for number in range(MAX_ADDRESSES):
        failures.add(str(number), 6.0)
    assert not failures.barred("a", 6)


def test_every_login_takes_the_same_constant_time_comparisons(monkeypatch):
    sizes = []

    def compare(one, other):
        sizes.append((len(one), len(other)))
        return compare_digest(one, other)

    monkeypatch.setattr("phasemend.streams.logins.compare_digest", compare)
    logins = [(b"me", b"pw"), (b"somebody", b"pw"), (b"me", b"pw2"), (b"", b""), (None, b"pw"), (None, b"")]
    verdicts = [admits(Url("ntripc", user="me", password="pw"), *login) for login in logins]
    assert verdicts == [True, False, False, False, True, False]
    assert sizes == [(32, 32)] * 2 * len(logins)


@pytest.mark.parametrize(
    ("url", "request_"), [("ntripc://:0/A", get(b"A")), ("ntripc://:0/A", b"GET /A HTTP/1.0\r\n"), ("tcpsvr://:0", b"")]
)
async def test_a_client_that_closes_its_half_is_served_until_it_goes(url, request_, monkeypatch):
    monkeypatch.setattr("phasemend.streams.subscribers._CHECK_S", 0.01)
    async with sending(url) as output:
        async with client(output.port) as (reader, writer):
            writer.write(request_)
            writer.write_eof()
            await soon(output.wait_for_reader())
            for _ in range(3):
                await asyncio.sleep(0.02)
                output.write(BLOCK)
                await soon(reader.readuntil(BLOCK))
            await until(lambda: output.subscribers == 1)
        await until(lambda: output.write(BLOCK) or output.said("left"))
        assert output.subscribers == 0


async def test_clients_that_have_gone_keep_nobody_out_while_nothing_is_sent():
    async with sending("ntripc://:0/A", max_subscribers=1) as output:
        for _ in range(3):
            assert b" 200 " in await ask(output.port, get(b"A"))
            await until(lambda: output.subscribers == 0)
        assert [event.code for event in output.events].count("subscriber_left") >= 2


async def test_a_web_client_can_read_the_table_and_a_stream():
    async with sending("ntripc://:0/A") as output, aiohttp.ClientSession(f"http://{HOST}:{output.port}") as session:
        async with session.get("/") as table:
            assert (table.content_type, (await table.text())[:6]) == ("text/plain", "STR;A;")
        async with session.get("/A", headers={"User-Agent": "curl/8.5.0"}) as stream:
            output.write(BLOCK)
            assert await soon(stream.content.readexactly(len(BLOCK))) == BLOCK


@pytest.mark.parametrize(
    ("mount", "agent", "status"), [(b"", b"NTRIP x", b"SOURCETABLE 200"), (b"A", b"MyRover", b"ICY 200")]
)
async def test_a_rover_is_not_taken_for_a_web_client(mount, agent, status):
    async with sending("ntripc://:0/A") as output:
        assert (await ask(output.port, get(mount, b"Host: caster", b"User-Agent: " + agent))).startswith(status)
