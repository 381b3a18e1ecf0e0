import asyncio
import socket
from base64 import b64encode
from itertools import count
from types import SimpleNamespace

import pytest

from phasemend.streams.backoff import STABLE_S, Backoff
from phasemend.streams.errors import LinkError
from phasemend.streams.options import LinkOptions
from phasemend.streams.peers import is_nearby
from phasemend.streams.transports import make_source, parse_url
from streams.loopback import HOST, client, following, free_port, server, soon, until


def test_backoff_doubles_until_a_connection_lasts():
    backoff = Backoff(LinkOptions(reconnect_max_s=8))
    delays_s = [backoff.next_delay_s(worked_s) for worked_s in (0, 1, 0, 2, 0, STABLE_S)]
    assert [int(delay_s) for delay_s in delays_s] == [1, 2, 4, 8, 8, 1]


@pytest.mark.parametrize(
    ("url", "drops", "longest_s"),
    [("tcpcli://{}", False, 3), ("tcpcli://{}", True, 3), ("ntrip://{}/M", False, 3), ("ntrip://{}/M", True, 60)],
)
async def test_a_nearby_peer_is_tried_every_few_seconds_unless_that_means_a_login(url, drops, longest_s, monkeypatch):
    waits_s = []

    async def sleep(delay_s):
        waits_s.append(delay_s)

    monkeypatch.setattr("phasemend.streams.follow.asyncio", SimpleNamespace(**vars(asyncio) | {"sleep": sleep}))
    async with (
        server(lambda *_: asyncio.sleep(0)) as port,
        following(url.format(f"{HOST}:{port if drops else free_port()}"), reconnect_min_s=1, reconnect_max_s=60),
    ):
        await until(lambda: len(waits_s) > 10)
    assert longest_s - 1 < max(waits_s) <= longest_s


def test_what_counts_as_nearby():
    assert all(map(is_nearby, ["127.0.0.1", "::1", "192.168.1.9", "10.0.0.1", "localhost", "rtkbase", "base.local"]))
    assert not any(map(is_nearby, ["caster.example.org", "1.2.3.4", ""]))


async def test_a_nearby_source_is_probed_so_that_its_restart_shows():
    async with following("tcpsvr://:0") as seen, client(seen.source.port):
        await until(lambda: seen.said("connected"))
        raw = seen.source._connection[1].get_extra_info("socket")
        assert raw.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        assert raw.getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL) == 2


async def test_a_client_retries_a_refusal_and_a_close():
    async def send(_, writer):
        writer.write(b"abc")

    port = free_port()
    async with following(f"tcpcli://{HOST}:{port}") as seen:
        await until(lambda: seen.said("Connection refused"))
        async with server(send, port):
            await until(lambda: seen.data.count(b"|") >= 2)
    assert seen.data.startswith(b"abc|abc|")


async def test_a_stalled_source_is_dropped_and_was_never_written_to():
    heard = []

    async def stall(reader, writer):
        writer.write(b"abc")
        heard.append(await reader.read())

    async with server(stall) as port, following(f"tcpcli://{HOST}:{port}", stall_timeout_s=0.05) as seen:
        await until(lambda: len(heard) >= 2)
    assert set(heard) == {b""}
    assert seen.said("no data for 0.05 s")


async def test_a_listener_takes_senders_in_turn():
    async with following("tcpsvr://:0") as seen:
        assert seen.said(f"listening on {HOST}:{seen.source.port}")
        async with client(seen.source.port) as (_, first):
            first.write(b"one")
            await until(lambda: seen.data)
            async with client(seen.source.port) as (_, second), client(seen.source.port) as (third, _):
                second.write(b"two")
                assert await soon(third.read()) == b""
            first.write(b"more")
        await until(lambda: seen.data.count(b"|") == 2)
    assert seen.data == b"onemore|two|"


async def test_a_port_in_use_is_named():
    async with following("tcpsvr://:0") as seen:
        second = make_source(parse_url(f"tcpsvr://:{seen.source.port}", "source"), LinkOptions(), seen.events.append)
        with pytest.raises(LinkError, match=f"{seen.source.port}: Address already in use"):
            await second.start()


async def test_ntrip_2_logs_in_and_ends_at_the_last_chunk():
    requests = []

    async def caster(reader, writer):
        requests.append((await reader.readuntil(b"\r\n\r\n")).split(b"\r\n"))
        writer.write(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nab\r\n1\r\nc\r\n0\r\n\r\n")
        await reader.read()

    async with server(caster) as port, following(f"ntrip://me:p#@^!@{HOST}:{port}/M1") as seen:
        await until(lambda: b"|" in seen.data)
    assert seen.data.startswith(b"abc|")
    assert requests[0][0] == b"GET /M1 HTTP/1.1"
    assert {b"Ntrip-Version: Ntrip/2.0", b"Authorization: Basic " + b64encode(b"me:p#@^!")} <= set(requests[0])


@pytest.mark.parametrize("snub", ["hang up", "status 400", "silence"])
async def test_ntrip_falls_back_to_version_1(snub):
    async def caster(reader, writer):
        if b"HTTP/1.0" in await reader.readuntil(b"\r\n\r\n"):
            writer.write(b"ICY 200 OK\r\n\xd3")
        elif snub == "status 400":
            writer.write(b"HTTP/1.0 400 Bad Request\r\n\r\n")
        elif snub == "silence":
            await reader.read()

    async with server(caster) as port, following(f"ntrip://{HOST}:{port}/M1", connect_timeout_s=0.2) as seen:
        await until(lambda: b"|" in seen.data)
    assert seen.data.startswith(b"\xd3|")


async def test_a_refused_login_is_reported_without_the_password():
    async def caster(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(b"HTTP/1.1 401 hunter2 is wrong\r\n\r\n")

    async with server(caster) as port, following(f"ntrip://me:hunter2@{HOST}:{port}/M1") as seen:
        await until(lambda: seen.said("refused the user name or password"))
    assert "hunter2" not in repr(seen.events)
    assert not seen.data


async def test_a_link_that_is_accepted_and_dropped_backs_off_too():
    async def drop(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(b"ICY 200 OK\r\n\xd3")

    async with (
        server(drop) as port,
        following(f"ntrip://{HOST}:{port}/M", reconnect_min_s=0.1, reconnect_max_s=9) as seen,
    ):
        await until(lambda: seen.data.count(b"|") == 3)
    delays_s = [float(event.message.split()[-2]) for event in seen.events if event.code == "disconnected"]
    assert delays_s[0] < delays_s[1] < delays_s[2]


async def test_a_caster_that_wants_the_version_header_gets_it_again_after_a_fault():
    versions = []

    async def caster(reader, writer):
        versions.append(2 if b"\r\nNtrip-Version: Ntrip/2.0\r\n" in await reader.readuntil(b"\r\n\r\n") else 1)
        if len(versions) > 1:
            writer.write(b"HTTP/1.1 200 OK\r\n\r\n\xd3" if versions[-1] == 2 else b"HTTP/1.1 404 Not Found\r\n\r\n")

    async with server(caster) as port, following(f"ntrip://{HOST}:{port}/M") as seen:
        await until(lambda: seen.data)
    assert versions[:3] == [2, 1, 2]


@pytest.mark.parametrize(("version", "in_request"), [(1, b"\r\n\r\n$GPGGA,1\r\n"), (2, b"\r\nNtrip-GGA: $GPGGA,1\r\n")])
async def test_a_vrs_mount_gets_a_fresh_position_at_the_set_interval(version, in_request):
    heard, numbers, clock = [], count(1), asyncio.get_running_loop().time

    async def vrs(reader, writer):
        heard.append(await reader.readuntil(b"$GPGGA,1\r\n"))
        accepted_s = clock()
        writer.write(b"ICY 200 OK\r\n")
        await reader.readuntil(b"$GPGGA,3\r\n")
        heard.append(clock() - accepted_s)
        writer.write(b"\xd3")

    def gga():
        return b"$GPGGA,%d\r\n" % next(numbers)

    options = {"gga_interval_s": 1, "ntrip_version": version}
    async with server(vrs) as port, following(f"ntrip://{HOST}:{port}/V", sentence=gga, gga="own", **options) as seen:
        await until(lambda: seen.data)
    assert heard[0].endswith(in_request)
    assert heard[1] > 0.99


@pytest.mark.parametrize(("gga", "advice"), [("off", "set gga"), ("own", "no position is known")])
async def test_a_silent_mount_is_explained(gga, advice):
    heard = []

    async def vrs(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(b"ICY 200 OK\r\n")
        heard.append(await reader.read())

    async with server(vrs) as port, following(f"ntrip://{HOST}:{port}/V", gga=gga, stall_timeout_s=0.05) as seen:
        await until(lambda: heard and seen.said(advice))
    assert heard[0] == b""
