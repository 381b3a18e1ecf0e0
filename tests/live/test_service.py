import asyncio
import gzip
import json
import sys
from random import Random
from types import SimpleNamespace

import aiohttp
import pytest

from live.running import LISTENERS, running
from made_up import DATE, epoch_bytes, frames, stream_bytes
from phasemend.cli.main import main
from phasemend.errors import UserError
from phasemend.gnss.time import WEEK_NS, from_unix
from phasemend.monitor.observe import Fault
from phasemend.store.state import StateFolder, read_calibration
from streams.loopback import HOST, client, free_port, process, server, soon, until
from support import recording, tool

DATA = stream_bytes(60)


@pytest.mark.parametrize(
    "name", ["streams/msm7-5hz-half-cycles.rtcm3.gz", "walk-4hz-triple/rover.ubx.gz", "drone-l1/rover.obs.gz"]
)
async def test_a_recording_cut_at_random_over_tcp_matches_repair(repaired, name):
    data, subscribed = recording(name)[:300_000], asyncio.Event()
    expected = repaired(data, "--date", DATE)
    assert len(expected) > 30_000

    async def receiver(_, writer):
        await subscribed.wait()
        random, at = Random(1), 0
        while at < len(data):
            size = random.choice([1, 3, random.randint(1, 100), random.randint(1, 3000)])
            writer.write(data[at : at + size])
            at += size
            await writer.drain()
            await asyncio.sleep(0)

    async with server(receiver) as port:
        document = {"in": f"tcpcli://{HOST}:{port}", "date": DATE, "input": {"epoch_timeout_s": 10}}
        async with running(LISTENERS | document) as seen, client(seen.stream.outputs[0].port) as (engine, _):
            await soon(seen.stream.outputs[0].wait_for_reader())
            subscribed.set()
            assert await soon(engine.readexactly(len(expected))) == expected


async def test_a_replay_waits_for_its_reader_and_matches_repair(repaired, tmp_path):
    data = stream_bytes(300)
    expected = repaired(gzip.compress(data))
    document = {"in": f"file://{tmp_path}/recording", "out": ["tcpsvr://:0", f"file://{tmp_path}/log"]}
    async with running(document) as seen, client(seen.stream.outputs[0].port) as (engine, _):
        assert await soon(engine.readexactly(len(expected))) == expected
        await soon(seen.service.wait())
    assert (tmp_path / "log").read_bytes() == expected
    assert not any(epoch.week_known for _, epoch in seen.epochs)


async def test_str2str_can_subscribe(repaired, tmp_path):
    expected, log = repaired(DATA), tmp_path / "log"
    async with running(LISTENERS) as seen:
        url = f"tcpcli://{HOST}:{seen.stream.outputs[0].port}"
        async with (
            process(tool("str2str"), "-in", url, "-out", log, cwd=tmp_path),
            client(seen.stream.source.port) as (_, receiver),
        ):
            await soon(seen.stream.outputs[0].wait_for_reader())
            receiver.write(DATA)
            await until(lambda: log.exists() and log.stat().st_size >= len(expected))
    assert log.read_bytes() == expected


async def test_a_live_epoch_goes_out_without_its_closing_message_in_the_hosts_week(monkeypatch):
    monkeypatch.setattr("time.time", lambda: 1.9e9)
    async with (
        running(LISTENERS | {"input": {"epoch_timeout_s": 0.01}}) as seen,
        client(seen.stream.source.port) as (_, receiver),
    ):
        receiver.write(frames(epoch_bytes(0))[0])
        await until(lambda: seen.epochs)
        assert seen.service.streams["main"].pipeline.deadline_s is None
    [(_, epoch)] = seen.epochs
    assert len(epoch.key) == 1
    assert abs(epoch.gpst_ns - from_unix(1.9e9)) <= WEEK_NS // 2


async def test_health_follows_the_epochs(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr("phasemend.monitor.health.time", clock)
    async with running(LISTENERS, http=":0") as seen, aiohttp.ClientSession() as session:

        async def health():
            async with session.get(f"http://{HOST}:{seen.service.http_port}/healthz") as response:
                return response.status, (await response.json())["streams"]["main"]["epoch_age_s"]

        assert await health() == (503, None)
        async with client(seen.stream.source.port) as (_, receiver):
            receiver.write(epoch_bytes(0))
            await until(lambda: seen.epochs)
        assert await health() == (200, 0)
        clock.monotonic = lambda: 11.0
        assert await health() == (503, 11)


async def test_named_streams_save_their_own_state_while_running(tmp_path):
    document = {"state": tmp_path, "streams": {"a": LISTENERS, "b": LISTENERS}}
    async with running(document, save_interval_s=0.01) as seen:
        async with client(seen.service.streams["b"].source.port) as (_, receiver):
            receiver.write(DATA)
        await until(lambda: read_calibration(tmp_path / "b"))
        assert {name for name, _ in seen.epochs} == {"b"}
    assert read_calibration(tmp_path / "a") is None


async def test_a_live_stream_survives_a_defect(monkeypatch):
    async with running(LISTENERS) as seen, client(seen.stream.source.port) as (_, receiver):
        monkeypatch.setattr(seen.stream.pipeline, "feed", lambda *_: 1 / 0)
        receiver.write(b"x")
        await until(lambda: any(isinstance(happening, Fault) for happening in seen.all))
        receiver.write(DATA)
        await until(lambda: len(seen.epochs) == 60)
    assert sum(isinstance(happening, Fault) for happening in seen.all) == 1


async def test_a_failed_start_gives_back_what_it_took(tmp_path):
    source = f"tcpsvr://:{free_port()}"
    with pytest.raises(UserError, match=r"can't listen on tcpsvr://.*already in use"):
        async with running({"in": source, "out": source, "state": tmp_path}):
            pass
    with StateFolder(tmp_path):
        async with running(LISTENERS | {"in": source}) as seen:
            assert source.endswith(str(seen.stream.source.port))


@pytest.mark.parametrize(("content", "cause"), [(None, "No such file"), ("a shopping list\n", "RTCM")])
def test_serve_fails_on_a_bad_recording(tmp_path, capsys, content, cause):
    if content:
        (tmp_path / "in").write_text(content)
    arguments = ["serve", "--in", f"file://{tmp_path}/in", "--out", f"file://{tmp_path}/out", "--http", "off"]
    assert main([*arguments, "--log-format", "text"]) == 1
    assert cause in capsys.readouterr().err.partition("phasemend: error:")[2]


async def test_sigterm_saves_state_and_exits_cleanly(repaired, tmp_path):
    expected, log = repaired(DATA), tmp_path / "log"

    async def caster(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(b"ICY 200 OK\r\n" + DATA)
        await reader.read()

    async with server(caster) as port:
        flags = ["--in", f"ntrip://me:hunter2@{HOST}:{port}/M", "--out", f"file://{log}", "--http", ":0"]
        command = [sys.executable, "-m", "phasemend", "serve", *flags, "--state", tmp_path, "--log-level", "debug"]
        async with process(*command, stderr=asyncio.subprocess.PIPE) as child:
            await until(lambda: log.exists() and log.read_bytes() == expected)
            assert read_calibration(tmp_path) is None
            child.terminate()
            _, logged = await soon(child.communicate())
    assert child.returncode == 0
    assert read_calibration(tmp_path).biases
    assert [json.loads(line)["event"] for line in logged.splitlines()][-1] == "stopped"
    assert b"hunter2" not in logged
