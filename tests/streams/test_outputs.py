import asyncio
import resource
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

import pytest

from phasemend.streams.errors import LinkError
from phasemend.streams.options import LinkOptions
from phasemend.streams.transports import make_output, parse_url
from streams.loopback import HOST, client, server, soon, until

BLOCK = bytes(range(256)) * 64


@asynccontextmanager
async def opened(url, **options):
    codes = []
    output = make_output(parse_url(url, "output"), LinkOptions(**options), lambda event: codes.append(event.code))
    await output.start()
    try:
        yield output, codes
    finally:
        await soon(output.close())


async def test_every_subscriber_gets_everything_written_before_the_close():
    async with AsyncExitStack() as clients:
        async with opened("tcpsvr://:0") as (output, _):
            ends = [await clients.enter_async_context(client(output.port)) for _ in range(50)]
            ends[0][1].write(b"$GPGGA,ignored\r\n")
            await until(lambda: output.subscribers == 50)
            output.write(BLOCK)
            output.write(b"end")
        assert {await soon(reader.read()) for reader, _ in ends} == {BLOCK + b"end"}


async def test_a_slow_subscriber_is_dropped_and_the_other_misses_nothing():
    async with (
        opened("tcpsvr://:0", max_queue_bytes=50_000) as (output, codes),
        client(output.port) as (quick, _),
        client(output.port) as (_, slow),
    ):
        slow.transport.pause_reading()
        await until(lambda: output.subscribers == 2)
        for _ in range(1000):
            output.write(BLOCK)
            assert await soon(quick.readexactly(len(BLOCK))) == BLOCK
        assert (output.subscribers, codes.count("subscriber_dropped")) == (1, 1)


async def test_a_drain_gives_up_on_a_stuck_subscriber():
    async with opened("tcpsvr://:0", stall_timeout_s=0.05) as (output, codes), client(output.port) as (_, stuck):
        stuck.transport.pause_reading()
        await soon(output.wait_for_reader())
        output.write(BLOCK * 1000)
        await soon(output.drain())
        assert codes[-1] == "subscriber_dropped"


async def test_subscribers_are_limited_and_a_place_is_freed_on_leaving():
    async with opened("tcpsvr://:0", max_subscribers=1) as (output, codes):
        async with client(output.port), client(output.port) as (second, _):
            assert await soon(second.read()) == b""
        await until(lambda: output.subscribers == 0)
    assert codes == ["listening", "subscriber_joined", "peer_refused", "subscriber_left"]


async def test_listening_makes_room_for_subscribers_among_the_open_files():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        async with opened("tcpsvr://:0"):
            assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] > 256
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


async def test_a_client_output_reconnects():
    heard = asyncio.Queue()

    async def take_three(reader, _):
        heard.put_nowait(await reader.readexactly(3))

    async with server(take_three) as port, opened(f"tcpcli://{HOST}:{port}", reconnect_min_s=0.01) as (output, codes):
        for turn, data in enumerate([b"one", b"two"], 1):
            await until(lambda turn=turn: codes.count("subscriber_joined") == turn)
            output.write(data)
            assert await soon(heard.get()) == data


async def test_a_file_is_appended_to(tmp_path):
    for data in (b"one", b"two"):
        async with opened(f"file://{tmp_path}/log") as (output, _):
            output.write(data)
            output.write(b".")
    assert (tmp_path / "log").read_bytes() == b"one.two."


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux's always-full device")
async def test_a_full_disk_is_reported_once():
    async with opened("file:///dev/full") as (output, codes):
        for _ in range(3):
            output.write(b"data")
            with pytest.raises(LinkError, match="No space left"):
                await output.drain()
    assert codes == ["write_failed"]
