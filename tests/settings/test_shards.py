"""Replicas that share a network's streams, and the Kubernetes manifest that runs them."""

import asyncio
import json
import os
import sys
from collections import Counter
from contextlib import AsyncExitStack

import aiohttp
import kubernetes_validate
import pytest
import yaml

from live.running import LISTENERS, running
from made_up import stream_bytes
from phasemend.cli.main import main
from phasemend.errors import UserError
from phasemend.settings.load import load_settings, parse_settings
from phasemend.settings.options import all_keys, gather_overrides, unknown_variables
from phasemend.settings.shards import place_streams, replica_of
from streams.loopback import HOST, process, server, soon, until
from support import ROOT

NAMES = [f"S{number}" for number in range(2000)]
PINNED = [0, 4, 0, 0, 1, 3, 1, 3]  # the first names, among five replicas
MANIFEST = {one["kind"]: one for one in yaml.safe_load_all((ROOT / "config/kubernetes/phasemend.yaml").read_text())}
[CONTAINER] = MANIFEST["StatefulSet"]["spec"]["template"]["spec"]["containers"]


def test_shares_are_even_and_a_new_replica_only_takes_its_own():
    before, after = ({name: replica_of(name, replicas) for name in NAMES} for replicas in (9, 10))
    assert {after[name] for name in NAMES if before[name] != after[name]} == {9}
    assert sorted(Counter(after.values())) == list(range(10))
    assert all(150 < share < 250 for share in Counter(after.values()).values())


def test_places_depend_on_neither_the_other_streams_nor_the_release():
    few, many = (place_streams(dict.fromkeys(names, ()), 5) for names in (NAMES[:8], reversed(NAMES)))
    assert few.items() <= many.items()
    assert list(few.values()) == PINNED


def test_a_stream_goes_with_the_one_whose_position_it_sends():
    streams = {name: {"in": "ntrip://caster/VRS", "out": "tcpsvr://:0"} for name in NAMES[:20]}
    for name in NAMES[1:20]:
        streams[name]["link"] = {"gga": "stream:S0"}
    home = replica_of("S0", 7)
    assert len(parse_settings({"streams": streams, "service": {"replicas": 7, "replica": home}}).streams) == 20
    assert len(set(place_streams({"S0": {"S1"}, "S1": {"S2"}, "S2": {"S1"}}, 100).values())) == 1
    with pytest.raises(UserError, match=r"streams.S2: link.gga names streams on different replicas \(S0, S1\)"):
        place_streams({"S0": (), "S1": (), "S2": {"S0", "S1"}}, 100)


@pytest.mark.parametrize(
    ("service", "complaint"),
    [
        ({"replicas": 3}, "service.replica: must say which of the 3"),
        ({"replicas": 3, "replica": 3}, r"service.replica: .* less than replicas \(3\)"),
        ({"replica": -1}, "service.replica: counts from 0"),
        ({"replicas": 0}, "service.replicas: must be between 1 and"),
    ],
)
def test_a_replica_must_be_one_of_the_replicas(service, complaint):
    with pytest.raises(UserError, match=complaint):
        parse_settings(LISTENERS | {"service": service})


async def test_a_replica_with_no_share_stays_up():
    idle = 1 - replica_of("main", 2)
    async with running(LISTENERS, replicas=2, replica=idle, http=":0") as seen, aiohttp.ClientSession() as session:
        waiting = asyncio.create_task(seen.service.wait())
        for route in ("livez", "healthz", "status.json", "metrics"):
            async with session.get(f"http://{HOST}:{seen.service.http_port}/{route}") as response:
                assert response.status == 200
        assert not seen.service.streams
        assert waiting.cancel()


def test_check_says_where_the_other_streams_are(tmp_path, capsys):
    config = tmp_path / "settings.toml"
    streams = "".join(f'[streams.{name}]\nin = "tcpsvr://:0"\nout = "tcpsvr://:0"\n' for name in NAMES[:8])
    config.write_text(f"service = {{ replicas = 5, replica = {PINNED[0]} }}\n{streams}")
    assert main(["check", str(config), "--listen-s", "0"]) == 0
    said = capsys.readouterr().out
    assert "S0: tcpsvr://" in said
    assert f"S1: replica {PINNED[1]}" in said
    assert main(["check", str(config), "--stream", "S1"]) == 1
    assert f"S1 is on replica {PINNED[1]}" in capsys.readouterr().err


async def test_three_processes_serve_each_stream_once(repaired, tmp_path):
    data, names, pulled = stream_bytes(25), NAMES[:12], []
    expected, config = repaired(data), tmp_path / "settings.toml"

    async def caster(reader, writer):
        pulled.append((await reader.readuntil(b"\r\n\r\n")).split()[1][1:].decode())
        writer.write(b"ICY 200 OK\r\n" + data)
        await reader.read()

    async with server(caster) as port, AsyncExitStack() as stack:
        table = '[streams.{0}]\nin = "ntrip://{1}:{2}/{0}"\nout = "file://{0}.rtcm3"\n'
        config.write_text('state = "state"\n' + "".join(table.format(name, HOST, port) for name in names))
        command = sys.executable, "-m", "phasemend", "serve", "--config", config, "--http", "off", "--replicas", 3
        children = [
            await stack.enter_async_context(
                process(*command, env=environ, cwd=tmp_path, stderr=asyncio.subprocess.PIPE)
            )
            for environ in (os.environ | {"PHASEMEND_REPLICA": text} for text in "012")
        ]
        logs = [tmp_path / f"{name}.rtcm3" for name in names]
        await until(lambda: all(log.exists() and log.stat().st_size >= len(expected) for log in logs))
        for replica, child in enumerate(children):
            child.terminate()
            lines = map(json.loads, (await soon(child.communicate()))[1].splitlines())
            [share] = [line["streams"] for line in lines if line["event"] == "share"]
            assert share == [name for name in names if replica_of(name, 3) == replica] != []
            assert child.returncode == 0
    assert sorted(pulled) == sorted(names) == sorted(path.parent.name for path in tmp_path.glob("state/*/*.json"))
    assert {log.read_bytes() for log in logs} == {expected}


@pytest.mark.parametrize("version", ["1.28", kubernetes_validate.utils.latest_version()])
def test_the_manifest_fits_the_kubernetes_schemas(version):
    for kind, document in MANIFEST.items():
        assert kubernetes_validate.validate(document, version, strict=True), kind
    misspelt = json.loads(json.dumps(MANIFEST["StatefulSet"]).replace("livenessProbe", "livelinessProbe"))
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(misspelt, version, strict=True)


def test_the_manifests_pods_share_its_streams(tmp_path, monkeypatch):
    environ = {one["name"]: one.get("value") for one in CONTAINER["env"]}
    mounts = {one["name"]: one["mountPath"] for one in CONTAINER["volumeMounts"]}
    [(file_name, text)] = MANIFEST["ConfigMap"]["data"].items()
    assert environ["PHASEMEND_CONFIG"] == f"{mounts['settings']}/{file_name}"
    assert not unknown_variables(environ)
    (tmp_path / file_name).write_text(text)
    for one in CONTAINER["env"]:
        if "secretKeyRef" in one.get("valueFrom", {}):
            monkeypatch.setenv(one["name"], "secret")
    replicas, served = MANIFEST["StatefulSet"]["spec"]["replicas"], []
    ports = {one["name"]: one["containerPort"] for one in CONTAINER["ports"]}
    for replica in range(replicas):
        overrides = gather_overrides(all_keys(), {}, environ | {"PHASEMEND_REPLICA": str(replica)})
        settings = load_settings(tmp_path / file_name, overrides)
        assert (settings.service.replicas, settings.service.http_address()[1]) == (replicas, ports["http"])
        assert all(stream.state.is_relative_to(mounts["state"]) for stream in settings.streams.values())
        served += settings.streams
    assert sorted(served) == ["MAST", "PIER", "ROOF"]
    assert {CONTAINER[f"{kind}Probe"]["httpGet"]["path"] for kind in ("startup", "readiness", "liveness")} == {"/livez"}
