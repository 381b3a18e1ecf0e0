"""Peers on loopback, shared by the tests of the transports and of the service."""

import asyncio
import socket
from contextlib import asynccontextmanager
from types import SimpleNamespace

from phasemend.streams.follow import follow
from phasemend.streams.options import LinkOptions
from phasemend.streams.transports import make_output, make_source, parse_url

HOST = "127.0.0.1"
PATIENCE_S = 30
HASTY = {"reconnect_min_s": 0.01, "reconnect_max_s": 0.05}


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():
            await asyncio.sleep(0.002)


async def soon(work):
    return await asyncio.wait_for(work, PATIENCE_S)


def free_port():
    with socket.create_server((HOST, 0)) as probe:
        return probe.getsockname()[1]


@asynccontextmanager
async def server(handle, port=0, ssl=None):
    """Runs `handle(reader, writer)` for each connection, then closes it. Yields the port."""
    tasks = []

    async def serve(reader, writer):
        try:
            await handle(reader, writer)
        finally:
            writer.close()

    def accept(*ends):
        tasks.append(asyncio.create_task(serve(*ends)))

    listener = await asyncio.start_server(accept, HOST, port, ssl=ssl)
    try:
        yield listener.sockets[0].getsockname()[1]
    finally:
        listener.close()
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


@asynccontextmanager
async def client(port):
    reader, writer = await asyncio.open_connection(HOST, port)
    try:
        yield reader, writer
    finally:
        writer.close()


@asynccontextmanager
async def process(*command, **options):
    child = await asyncio.create_subprocess_exec(*map(str, command), stdin=asyncio.subprocess.DEVNULL, **options)
    try:
        yield child
    finally:
        if child.returncode is None:
            child.kill()
        await child.wait()


@asynccontextmanager
async def following(url, *, sentence=bytes, **options):
    """What the source gives, with '|' for each break."""
    seen = SimpleNamespace(data=bytearray(), events=[])
    seen.said = lambda text: any(text in event.message for event in seen.events)
    seen.source = make_source(parse_url(url, "source"), LinkOptions(**HASTY | options), seen.events.append)
    seen.source.gga = sentence
    await seen.source.start()
    task = asyncio.create_task(follow(seen.source, seen.data.extend, lambda: seen.data.extend(b"|")))
    try:
        yield seen
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)
        await seen.source.close()


@asynccontextmanager
async def sending(url, **options):
    """An output, with `events` and `said` added."""
    events = []
    output = make_output(parse_url(url, "output"), LinkOptions(**HASTY | options), events.append)
    output.events, output.said = events, lambda text: any(text in event.message for event in events)
    await output.start()
    try:
        yield output
    finally:
        await soon(output.close())
