"""Other people's NTRIP, on loopback: RTKLIB's str2str, pygnssutils, and aiohttp for version 2's plain HTTP."""

import asyncio
import shutil
import subprocess
import sys
import threading
from contextlib import asynccontextmanager, contextmanager
from queue import Queue

import aiohttp
import pytest
from aiohttp import web
from pygnssutils import GNSSNTRIPClient
from pygnssutils.socket_server import ClientHandler, ClientHandlerTLS, SocketServer

from phasemend.formats.rtcm.base import BaseDescription, base_frames
from phasemend.streams.ntrip_client import fetch_table
from phasemend.streams.options import LinkOptions
from phasemend.streams.urls import caster_url
from streams.loopback import HOST, following, free_port, process, sending, soon, until
from support import ROOT, tool

DATA = base_frames(BaseDescription(position_ecef_m=(4e6, 1e6, 4.85e6), antenna_height_m=1))
LOGIN = "Basic bWU6cHc="  # me:pw
# SIOCSIFFLAGS with IFF_UP, as netdevice(7) has them.
LOOPBACK_UP = "import fcntl, socket, struct; fcntl.ioctl(socket.socket(), 0x8914, struct.pack('16sH22x', b'lo', 1))"


def str2str(folder, source, output):
    quiet = {"stdout": asyncio.subprocess.DEVNULL, "stderr": asyncio.subprocess.DEVNULL}
    return process(tool("str2str"), "-in", source, "-out", output, "-r", 100, cwd=folder, **quiet)


async def repeat(send, done):
    """A live stream: these peers discard what comes before they are ready."""
    await until(lambda: send(DATA) or done())


async def table_of(address, **options):
    entries, whole = await fetch_table(caster_url("ntrip", address), LinkOptions(**options))
    assert whole
    return [entry.mount for entry in entries]


async def test_str2str_pulls_from_our_caster(tmp_path):
    log = tmp_path / "log"
    async with (
        sending("ntripc://me:pw@:0/BASE") as output,
        str2str(tmp_path, f"ntrip://me:pw@{HOST}:{output.port}/BASE", log),
    ):
        await soon(output.wait_for_reader())
        output.write(DATA * 50)
        await until(lambda: log.exists() and log.stat().st_size >= len(DATA) * 50)
    assert log.read_bytes().removeprefix(b"\r\n") == DATA * 50  # it takes the header's blank line for data


def test_we_pull_from_str2strs_caster(tmp_path):
    """It takes no address to bind to, so it gets a network namespace that holds only a loopback."""
    tool("str2str")
    apart = ["unshare", "--map-root-user", "--net", sys.executable, "-c"]
    if not shutil.which("unshare") or subprocess.run([*apart, LOOPBACK_UP], capture_output=True).returncode:
        pytest.skip("no network namespace can be made here, and str2str's caster would listen on every interface")
    pull = f"import asyncio, streams.test_peers as peers; asyncio.run(peers.pull_from_str2str({str(tmp_path)!r}))"
    done = subprocess.run([*apart, f"{LOOPBACK_UP}; {pull}"], cwd=ROOT / "tests", capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


async def pull_from_str2str(folder):
    port = free_port()
    async with (
        sending("tcpsvr://:0") as feed,
        str2str(folder, f"tcpcli://{HOST}:{feed.port}", f"ntripc://me:pw@:{port}/BASE"),
        following(f"ntrip://me:pw@{HOST}:{port}/BASE") as seen,
        following(f"ntrip://me:no@{HOST}:{port}/BASE") as wrong_login,
        following(f"ntrip://me:pw@{HOST}:{port}/ELSE") as wrong_mount,
    ):
        await repeat(
            feed.write,
            lambda: DATA * 3 in seen.data and wrong_login.said("password") and wrong_mount.said("it offers BASE"),
        )
    assert not wrong_login.data + wrong_mount.data


async def test_str2str_pushes_to_our_caster(tmp_path):
    async with (
        sending("tcpsvr://:0") as feed,
        following("ntripc://:pw@:0/BASE") as seen,
        str2str(tmp_path, f"tcpcli://{HOST}:{feed.port}", f"ntrips://:pw@{HOST}:{seen.source.port}/BASE"),
    ):
        await repeat(feed.write, lambda: len(seen.data) >= 3 * len(DATA))
    assert seen.data.startswith(DATA * 3)


@contextmanager
def pygnssutils_caster(handler, **options):
    messages = Queue()
    with SocketServer(
        None, 1, 5, messages, (HOST, 0), handler, ntripuser="me", ntrippassword="pw", **options
    ) as caster:
        threading.Thread(target=caster.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield caster.server_address[1], messages
        finally:
            caster.shutdown()


@pytest.mark.filterwarnings("ignore:ssl.PROTOCOL_TLS is deprecated")
@pytest.mark.parametrize(("version", "scheme"), [("1.0", "ntrip"), ("2.0", "ntrip"), ("2.0", "ntrip+tls")])
async def test_we_pull_from_pygnssutils_caster(tls, version, scheme):
    handler = ClientHandler if scheme == "ntrip" else ClientHandlerTLS
    with pygnssutils_caster(handler, ntripversion=version, tlspempath=tls.server_file) as (port, messages):
        if scheme == "ntrip":
            assert await table_of(f"me:pw@{HOST}:{port}") == ["pygnssutils"]
        async with following(f"{scheme}://me:pw@{HOST}:{port}/pygnssutils", ca_file=tls.ca_file) as seen:
            await repeat(messages.put, lambda: len(seen.data) >= 3 * len(DATA))
    assert seen.data.startswith(DATA * 3)


@contextmanager
def pygnssutils_client(port, mount, version):
    rover, frames = GNSSNTRIPClient(retries=0), Queue()
    login = {"ntripuser": "me", "ntrippassword": "pw"}
    rover.run(
        server=HOST, port=port, mountpoint=mount, version=version, output=frames, stopevent=threading.Event(), **login
    )
    try:
        yield rover, frames
    finally:
        rover.stop()


@pytest.mark.parametrize("version", ["1.0", "2.0"])
async def test_pygnssutils_lists_and_pulls_from_our_caster(version):
    async with sending("ntripc://me:pw@:0/BASE") as output:
        with pygnssutils_client(output.port, "", version) as (rover, _):
            await until(lambda: rover.settings.get("sourcetable"))
            assert [(row[0], len(row)) for row in rover.settings["sourcetable"]] == [("BASE", 18)]
        with pygnssutils_client(output.port, "BASE", version) as (_, frames):
            await repeat(output.write, lambda: frames.qsize() >= 12)
    assert DATA * 2 in b"".join(frames.get()[0] for _ in range(12))


@asynccontextmanager
async def aiohttp_caster(received, context):
    async def take(request):
        received.append(request.headers)
        response = web.StreamResponse()
        await response.prepare(request)
        received.append(await request.content.read())
        return response

    application = web.Application()
    application.router.add_post("/BASE", take)
    runner = web.AppRunner(application)
    await runner.setup()
    try:
        await web.TCPSite(runner, HOST, 0, ssl_context=context).start()
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()


@pytest.mark.parametrize("scheme", ["ntrips", "ntrips+tls"])
async def test_our_version_2_push_is_http_to_aiohttp(tls, scheme):
    received = []
    async with aiohttp_caster(received, tls.context if "tls" in scheme else None) as port:
        async with sending(f"{scheme}://me:pw@{HOST}:{port}/BASE", ca_file=tls.ca_file) as output:
            await soon(output.wait_for_reader())
            output.write(DATA)
            output.write(DATA)
        await until(lambda: len(received) == 2)
    headers, body = received
    assert (headers["Authorization"], headers["Ntrip-Version"], body) == (LOGIN, "Ntrip/2.0", DATA * 2)


async def test_aiohttp_pushes_to_our_caster():
    async def pieces():
        yield DATA
        yield DATA
        await until(lambda: b"|" in seen.data)

    headers = {"Authorization": LOGIN, "Ntrip-Version": "Ntrip/2.0"}
    async with following("ntripc://me:pw@:0/BASE") as seen, aiohttp.ClientSession(headers=headers) as session:
        async with session.post(f"http://{HOST}:{seen.source.port}/BASE", data=pieces()) as response:
            await until(lambda: len(seen.data) >= 2 * len(DATA))
        assert (response.status, seen.data[: 2 * len(DATA)]) == (200, DATA * 2)
