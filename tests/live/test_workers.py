"""One command, several processes."""

import asyncio
import json
import os
import re
import signal
import sys
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from types import SimpleNamespace

import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families

from live.running import LISTENERS
from made_up import stream_bytes
from phasemend.cli.serve import WORKER
from phasemend.formats.rtcm.ephemerides import encode_ephemeris
from phasemend.live.service import Service
from phasemend.live.workers.plan import plan
from phasemend.live.workers.supervisor import Supervisor
from phasemend.settings.load import parse_settings
from phasemend.simulate.receiver import simulate
from phasemend.simulate.scenario import Scenario
from phasemend.store.state import StateFolder
from phasemend.streams.ntrip_client import fetch_table
from phasemend.streams.options import LinkOptions
from phasemend.streams.urls import caster_url
from streams.loopback import HOST, PATIENCE_S, client, following, free_port, process, sending, server, soon, until
from support import ROOT

DATA = stream_bytes(25)
SERVE = sys.executable, "-m", "phasemend", "serve", "--config", "settings.toml", "--workers", "2"


def names_by_worker(streams, **service):
    return [list(share.settings.streams) for share in plan(parse_settings({"streams": streams, "service": service}))]


@pytest.mark.parametrize(
    ("count", "service", "sizes"),
    [
        (25, {}, [25]),
        (26, {}, [13, 13]),
        (200, {}, [50] * 4),
        (200, {"workers": 1}, [200]),
        (3, {"workers": 8}, [1, 1, 1]),
    ],
)
def test_workers_follow_the_cores_and_the_streams(monkeypatch, count, service, sizes):
    monkeypatch.setattr("phasemend.live.workers.plan.usable_cores", lambda: 4)
    streams = {f"S{number}": LISTENERS for number in range(count)}
    assert list(map(len, names_by_worker(streams, **service))) == sizes
    assert len(names_by_worker(streams, replicas=2, replica=0)) == 1


def test_a_stream_is_with_the_one_whose_position_it_sends():
    streams = dict.fromkeys("ABCD", LISTENERS) | {"E": LISTENERS | {"link": {"gga": "stream:B"}}}
    assert names_by_worker(streams, workers=4) == [["B", "E"], ["A"], ["C"], ["D"]]


async def test_the_stand_in_for_a_worker_holds_one_pipeline_however_many_streams_it_has():
    service = Service(parse_settings({"streams": dict.fromkeys("ABC", LISTENERS)}))
    service.stand_in("its worker has died")
    assert len({id(stream.pipeline) for stream in service.streams.values()}) == 1
    assert service.status.detail("C")["streams"]["C"]["advice"][0]["message"] == "its worker has died"


def mounts(port, scheme="ntripc"):
    return {name: {"in": f"{scheme}://:pw@:{port}/{name}", "out": f"{scheme}://:{port}/{name}"} for name in "AB"}


@asynccontextmanager
async def supervising(document):
    settings = parse_settings(document | {"service": {"http": ":0", "workers": 9}, "input": {"epoch_timeout_s": 10}})
    seen = SimpleNamespace(messages=[], pids={})

    def notify(notice, worker, pid=None):
        seen.messages.append(notice.message)
        seen.pids[worker] = pid or seen.pids[worker]

    async def get(route):
        async with session.get(f"http://{HOST}:{supervisor.http_port}/{route}") as response:
            text = await response.text()
        if route != "metrics":
            return json.loads(text) | {"status": response.status}
        families = list(text_string_to_metric_families(text))
        samples = [((one.name, *one.labels.values()), one.value) for family in families for one in family.samples]
        assert len({family.name for family in families}) == len(families)
        assert len(dict(samples)) == len(samples)
        return dict(samples)

    async with Supervisor(settings, plan(settings), WORKER, notify) as supervisor, aiohttp.ClientSession() as session:
        seen.get = get
        yield seen


async def eventually(question):
    async with asyncio.timeout(PATIENCE_S):
        while not await question():
            await asyncio.sleep(0.05)


@pytest.mark.parametrize("suffix", ["", "+tls"])
async def test_workers_share_a_casters_port_and_one_page(repaired, tls, suffix):
    port, expected, trust = free_port(), repaired(DATA), {"ca_file": tls.ca_file}
    place, document = f"{HOST}:{port}", {"streams": mounts(port, f"ntripc{suffix}")}
    async with AsyncExitStack() as stack, supervising(document | {"link": {"cert_file": tls.server_file}}) as seen:
        rovers = []
        for name, version in zip("AB", (1, 2), strict=True):
            assert (await seen.get("healthz"))["status"] == 503
            options = trust | {"ntrip_version": version}
            rover = await stack.enter_async_context(following(f"ntrip{suffix}://{place}/{name}", **options))
            base = await stack.enter_async_context(sending(f"ntrips{suffix}://:pw@{place}/{name}", **options))
            await until(lambda rover=rover, base=base: rover.events and base.subscribers)
            base.write(DATA)
            await until(lambda rover=rover: len(rover.data) >= len(expected))
            assert (await seen.get(f"healthz?stream={name}"))["streams"][name]["epoch_age_s"] is not None
            rovers.append(rover)
        for login, cause in ((":wrong", "user name or password"), (":pw", "another sender holds")):
            async with sending(f"ntrips{suffix}://{login}@{place}/B", **trust) as intruder:
                await until(lambda cause=cause: intruder.said(cause))
        entries, _ = await fetch_table(caster_url(f"ntrip{suffix}", place), LinkOptions(**trust))
        assert [(entry.mount, entry.systems) for entry in entries] == [("A", "GPS+BDS"), ("B", "GPS+BDS")]
        overview, metrics = await seen.get("status.json"), await seen.get("metrics")
        assert [(name, one["epochs"], one["subscribers"]) for name, one in overview["streams"].items()] == [
            ("A", 25, 1),
            ("B", 25, 1),
        ]
        assert f"refused {HOST}:" in str((await seen.get("status.json?stream=B"))["streams"]["B"]["messages"])
        assert (await seen.get("status.json?stream=C"))["status"] == 404
        assert metrics["phasemend_epochs_total", "A"] == metrics["phasemend_epochs_total", "B"] == 25
        assert {key[1] for key in metrics if key[0] == "process_cpu_seconds_total"} == {"supervisor", "0", "1"}
    assert [rover.data.rstrip(b"|") for rover in rovers] == [expected] * 2


@pytest.mark.parametrize(("number", "fate"), [(signal.SIGKILL, "signal 9"), (signal.SIGSTOP, "gave no answer")])
async def test_a_worker_that_dies_or_sticks_is_reported_and_restarted(repaired, tmp_path, monkeypatch, number, fate):
    monkeypatch.setattr("phasemend.live.workers.process._STUCK_BEATS", 3 if number == signal.SIGSTOP else 60)
    monkeypatch.setattr("phasemend.live.workers.process._SILENT_BEATS", 2)
    port, expected = free_port(), repaired(DATA)
    async with (
        supervising({"streams": mounts(port), "state": tmp_path}) as seen,
        following(f"ntrip://{HOST}:{port}/A") as bystander,
    ):
        await until(lambda: bystander.events)
        before, first_pid = await seen.get("status.json"), seen.pids[1]
        os.kill(first_pid, number)
        down, metrics = await seen.get("status.json"), await seen.get("metrics")
        assert down["streams"]["B"].keys() == before["streams"]["B"].keys()
        assert "its worker" in down["streams"]["B"]["advice"][0]["message"]
        assert [metrics["phasemend_worker_up", worker] for worker in "01"] == [1, 0]
        assert metrics["phasemend_healthy", "B"] == 0
        alerts = (ROOT / "config" / "prometheus-alerts.yml").read_text()
        assert set(re.findall(r"phasemend_worker\w+", alerts)) == {key[0] for key in metrics if "_worker" in key[0]}
        await until(lambda: seen.pids[1] != first_pid)
        assert any(fate in message for message in seen.messages)
        async with following(f"ntrip://{HOST}:{port}/B") as rover, client(port) as (_, base):
            await until(lambda: rover.events)
            base.write(b"SOURCE pw B\r\n\r\n" + DATA)  # the supervisor reads some of the data with the request
            await until(lambda: len(rover.data) >= len(expected))
        assert rover.data == expected
        assert (await seen.get("metrics"))["phasemend_worker_restarts_total", "1"] == 1
        assert fate in str((await seen.get("status.json?stream=B"))["streams"]["B"]["messages"])
        assert [event.code for event in bystander.events] == ["connected"]


async def test_a_feed_is_connected_once_and_ephemerides_cross_between_workers(monkeypatch):
    monkeypatch.setattr("phasemend.live.workers.process._BEAT_S", 0.1)
    monkeypatch.setattr("phasemend.live.workers.process._STUCK_BEATS", 600)
    samples, connections = list(simulate(Scenario(duration_s=200))), []
    ephemerides = b"".join(map(encode_ephemeris, samples[0].ephemerides))

    async def feed(reader, writer):
        connections.append(writer)
        writer.write(ephemerides)
        await reader.read()

    async def has_orbits(name, base, epochs):
        base.write(b"".join(replace(next(epochs, samples[-1]), ephemerides=()).rtcm() for _ in range(2)))
        await asyncio.sleep(0.1)
        satellites = (await seen.get(f"status.json?stream={name}"))["streams"][name]["satellites"]
        return satellites and all(one["elevation_deg"] is not None for one in satellites)

    async with server(feed) as feed_port:
        port, fed = free_port(), {"nav": f"tcpcli://{HOST}:{feed_port}"}
        streams = {name: {"in": f"ntripc://:pw@:{port}/{name}", "out": "tcpsvr://:0"} for name in "ABCD"}
        streams |= {name: streams[name] | fed for name in "AC"}
        document = {"streams": streams, "date": "2024-06-24"}
        monkeypatch.setattr("phasemend.live.workers.plan.worker_count", lambda _: 3)
        assert names_by_worker(streams) == [["A", "D"], ["B"], ["C"]]
        async with supervising(document) as seen, AsyncExitStack() as stack:
            bases = {name: (await stack.enter_async_context(client(port)))[1] for name in "BCD"}
            for name, base in bases.items():
                base.write(b"SOURCE pw %b\r\n\r\n" % name.encode())
            epochs = iter(samples)
            await eventually(lambda: has_orbits("C", bases["C"], epochs))  # from the feed that A's worker reads
            bases["D"].write(ephemerides)
            epochs = iter(samples)
            await eventually(lambda: has_orbits("B", bases["B"], epochs))  # borrowed from D
    assert len(connections) == 1


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
async def test_no_worker_outlives_the_command_and_each_saves(repaired, tmp_path, number):
    expected = repaired(DATA)

    async def receiver(reader, writer):
        writer.write(DATA)
        await reader.read()

    async with server(receiver) as port:
        tables = (f'[streams.{name}]\nin = "tcpcli://{HOST}:{port}"\nout = "file://{name}"\n' for name in "AB")
        (tmp_path / "settings.toml").write_text('state = "state"\n' + "".join(tables))
        async with process(*SERVE, "--http", "off", cwd=tmp_path, stderr=asyncio.subprocess.PIPE) as child:
            logs = [tmp_path / name for name in "AB"]
            await until(lambda: all(log.exists() and log.read_bytes() == expected for log in logs))
            child.send_signal(number)
            lines = list(map(json.loads, (await soon(child.communicate()))[1].splitlines()))  # workers hold it too
    assert child.returncode == (0 if number == signal.SIGTERM else -number)
    assert not [line for line in lines if line["event"] == "worker_died"]
    assert sorted(path.parent.name for path in tmp_path.glob("state/*/calibration.json")) == ["A", "B"]


async def test_recordings_end_the_command_and_a_workers_error_is_its_error(repaired, tmp_path):
    async def run():
        async with process(*SERVE, "--http", "off", cwd=tmp_path, stderr=asyncio.subprocess.PIPE) as child:
            last = (await soon(child.communicate()))[1].splitlines()[-1]
        return child.returncode, last.decode()

    expected = repaired(DATA)
    tables = (f'[streams.{name}]\nin = "file://recording"\nout = "file://{name}"\n' for name in "AB")
    (tmp_path / "settings.toml").write_text('state = "state"\n' + "".join(tables))
    with StateFolder(tmp_path / "state" / "B"):
        assert await run() == (1, "phasemend: error: the state folder state/B is in use by another stream or phasemend")
    (tmp_path / "A").unlink()
    assert (await run())[0] == 0
    assert (tmp_path / "A").read_bytes() == (tmp_path / "B").read_bytes() == expected
