"""Peers on loopback, shared by the tests of the transports and of the service."""

import asyncio
import socket
from contextlib import asynccontextmanager

HOST = "127.0.0.1"
PATIENCE_S = 30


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
async def server(handle, port=0):
    """Runs `handle(reader, writer)` for each connection, then closes it. Yields the port."""
    tasks = []

    async def serve(reader, writer):
        try:
            await handle(reader, writer)
        finally:
            writer.close()

    listener = await asyncio.start_server(lambda *ends: tasks.append(asyncio.create_task(serve(*ends))), HOST, port)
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
