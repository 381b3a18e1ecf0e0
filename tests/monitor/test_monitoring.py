import asyncio
import json
import re
import socket
import sys
from collections import Counter
from contextlib import asynccontextmanager
from pathlib import Path
from types import SimpleNamespace

import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families

from made_up import DATE, epoch_bytes, stream_bytes
from monitor.browser import render
from phasemend.gnss.notice import Notice
from phasemend.live.service import Service
from phasemend.monitor.observe import Sent
from phasemend.publish.position_check import to_llh
from phasemend.settings.load import parse_settings
from phasemend.simulate.receiver import simulate
from phasemend.simulate.scenario import Scenario
from streams.loopback import HOST, client, process, server, soon, until
from support import ROOT, recording, recording_path

LISTENERS = {"in": "tcpsvr://:0", "out": "tcpsvr://:0"}
ROUTES = ("", "status.json", "status.json?stream=main", "metrics", "healthz", "livez")
MANUAL = (ROOT / "docs" / "monitoring.md").read_text()


@asynccontextmanager
async def serving(document):
    """Health doesn't run out, and no epoch is cut by a timeout, however slow the machine is."""
    actions = Counter()

    def observe(_, happening):
        if isinstance(happening, Sent):
            actions.update(event.action for event in happening.mended.events)

    async def get(route):
        async with session.get(service.page_url + route) as response:
            return response.status, await response.text()

    async def stream(name="main"):
        return json.loads((await get(f"status.json?stream={name}"))[1])["streams"][name]

    async def send(data, name="main"):
        watch = service.status.watches[name]
        before = watch.disconnects
        async with client(service.streams[name].source.port) as (_, receiver):
            receiver.write(data)
        await until(lambda: watch.disconnects > before)

    patient = {"service": {"http": ":0", "health_max_age_s": 3600}, "input": {"epoch_timeout_s": 10}}
    async with Service(parse_settings(patient | document), [observe]) as service, aiohttp.ClientSession() as session:
        yield SimpleNamespace(service=service, get=get, stream=stream, send=send, actions=actions)


def keys_in(value):
    if isinstance(value, dict):
        return set(value).union(*map(keys_in, value.values()))
    return set().union(*map(keys_in, value)) if isinstance(value, list) else set()


async def test_health_can_be_asked_of_one_stream_and_liveness_of_none():
    async with serving({"streams": {"a": LISTENERS, "b": LISTENERS}}) as web:
        await web.send(epoch_bytes(0), "a")
        routes = "healthz?stream=a", "healthz?stream=b", "healthz", "livez", "healthz?stream=c", "status.json?stream="
        assert [(await web.get(route))[0] for route in routes] == [200, 503, 503, 200, 404, 404]


async def test_the_status_follows_a_stream_and_its_keys_are_documented():
    async with serving(LISTENERS | {"date": DATE}) as web:
        idle = await web.stream()
        assert (idle["source"]["state"], idle["latency_s"], idle["advice"][0]["code"]) == (
            "listening",
            None,
            "no_epochs",
        )
        output = web.service.streams["main"].outputs[0]
        async with client(output.port):
            await soon(output.wait_for_reader())
            await web.send(stream_bytes(60) + epoch_bytes(60, relocked_at=60))
            busy = await web.stream()
    assert (busy["healthy"], busy["epochs"], busy["signals"], busy["subscribers"]) == (True, 61, 17, 1)
    size = len(stream_bytes(61))
    url = f"tcpsvr://{HOST}:{output.port}"
    assert busy["outputs"] == [{"url": url, "subscribers": 1, "bytes": size, "trouble": None}]
    assert (busy["source"]["bytes"], busy["interval_s"], busy["positions"]) == (size, 1, [])
    assert [(one["name"], one["count"]) for one in busy["arrivals"]] == [("RTCM 1077", 61), ("RTCM 1127", 61)]
    assert (len(busy["strengths"]), busy["strengths"][0]) == (17, {"satellite": "G01", "signal": "1C", "cn0_dbhz": 45})
    assert busy["last_gpst"] == "2024-01-01T00:01:00.000"
    assert +Counter(busy["decisions"]) == web.actions != Counter()
    assert [advice["code"] for advice in busy["advice"]] == ["no_ephemerides"]
    assert 0 < busy["latency_s"]["median"] <= busy["latency_s"]["max"]
    bias = busy["calibration"]["biases"][0]
    assert (bias["scope"], bias["target"], bias["age_s"] < 60) == ("C", "2I", True)
    assert len(busy["timeline"]["tow_s"]) == 61
    assert {key for key in keys_in(busy | {"events": None}) if f"`{key}`" not in MANUAL} == set()


async def test_advice_says_why_no_epochs_come():
    async with serving(LISTENERS) as web, client(web.service.streams["main"].source.port) as (_, receiver):
        await until(lambda: web.service.status.watches["main"].source_state == "connected")
        assert "connected but sends no epochs" in (await web.stream())["advice"][0]["message"]
        receiver.write(b"$GPGGA,1,2*00\r\n" * 9)
        await until(lambda: web.service.streams["main"].pipeline.reader.counts.nmea_bytes)
        assert "only NMEA" in (await web.stream())["advice"][0]["message"]


def codes(stream):
    return {advice["code"]: advice["warning"] for advice in stream["advice"]}


async def test_a_refused_output_is_a_warning_everywhere_but_in_health_until_it_connects():
    with socket.socket() as engine:
        engine.bind((HOST, 0))  # refuses until it listens
        url = f"tcpcli://{HOST}:{engine.getsockname()[1]}"
        quick = {"reconnect_min_s": 0.05, "reconnect_max_s": 0.05}
        async with serving(LISTENERS | {"out": url, "link": quick}) as web:
            [output] = web.service.streams["main"].outputs
            await web.send(stream_bytes(3))
            await until(lambda: output.trouble)
            down, page = await web.stream(), await render(web.service.page_url)
            assert (await web.get("healthz"))[0] == 200
            assert 'phasemend_outputs_down{stream="main"} 1.0' in (await web.get("metrics"))[1]
            engine.listen()
            await until(lambda: output.subscribers)
            assert "output_down" not in codes(await web.stream())
            assert 'phasemend_outputs_down{stream="main"} 0.0' in (await web.get("metrics"))[1]
    assert codes(down) == {"output_down": True, "no_ephemerides": True, "no_calibration": False}
    assert down["outputs"][0]["bytes"] == 0
    assert page.texts["state"] == "Output down"
    assert page.texts["advice"].startswith(f"The output {url} is down: Connection refused")
    assert "phasemend_outputs_down > 0" in (ROOT / "config" / "prometheus-alerts.yml").read_text()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it takes /dev/full to fill a disk")
async def test_a_full_disk_is_an_output_that_is_down():
    async with serving(LISTENERS | {"out": "file:///dev/full"}) as web:
        await web.send(stream_bytes(3))
        await until(lambda: web.service.streams["main"].outputs[0].trouble)
        assert codes(await web.stream())["output_down"]


async def test_having_no_subscriber_is_a_note():
    async with serving(LISTENERS) as web:
        [output] = web.service.streams["main"].outputs
        assert codes(await web.stream())["no_subscribers"] is False
        async with client(output.port):
            await soon(output.wait_for_reader())
            assert "no_subscribers" not in codes(await web.stream())


async def test_a_browser_shows_a_wrong_position_and_what_the_receiver_gives():
    async with serving(LISTENERS | {"base": {"position_llh": [47, 9, 450]}}) as web:  # a degree east
        await web.send(b"".join(sample.rtcm() for sample in simulate(Scenario(duration_s=5))))
        stream, page = await web.stream(), await render(web.service.page_url)
        assert 'code="set_position_wrong"' in (await web.get("metrics"))[1]
        located_m = web.service.streams["main"].position_ecef_m()
    assert to_llh(located_m)[:2] == pytest.approx((47, 8), abs=1e-3)  # which is what a GGA says
    assert [(one["origin"], one["wrong"]) for one in stream["positions"]] == [("codes", False), ("set", True)]
    assert {key for key in keys_in(stream["positions"]) if f"`{key}`" not in MANUAL} == set()
    assert page.texts["state"] == "Wrong position"
    assert page.texts["advice"].startswith("The position in [base] is 76 km from where the codes put the antenna")
    assert "Rate1 Hz" in page.texts["links"]
    assert "RTCM 10775" in page.texts["arrivals"]
    assert len(page.find("rect", "strengths")) == stream["signals"]


async def test_metrics_parse_and_match_the_manual_and_the_alerts():
    names = [f"s{number}" for number in range(12)]  # enough for a family to be written in parts
    async with serving({"streams": dict.fromkeys(names, LISTENERS)}) as web:
        await web.send(stream_bytes(5), "s11")
        text = (await web.get("metrics"))[1]
    families = list(text_string_to_metric_families(text))
    assert len({family.name for family in families}) == len(families)
    values = {(one.name, *sorted(one.labels.values())): one.value for family in families for one in family.samples}
    assert [values["phasemend_epochs_total", name] for name in names] == [0] * 11 + [5]
    assert values["phasemend_latency_seconds_bucket", "+Inf", "s11"] == 5
    assert values["phasemend_advice", "no_ephemerides", "s11"] == 1
    assert ("phasemend_epoch_age_seconds", "s0") not in values
    assert set(re.findall(r"TYPE (phasemend_\w+)", text)) == set(re.findall(r"`(phasemend_\w+)`", MANUAL))
    alerts = (ROOT / "config" / "prometheus-alerts.yml").read_text()
    assert set(re.findall(r"phasemend_(?!worker)\w+", alerts)) <= {key[0] for key in values}


@pytest.mark.parametrize("reply", [b"HTTP/1.1 401 Unauthorized\r\n\r\n", b"ERROR - hunter2 is wrong\r\n\r\n"])
async def test_no_route_shows_a_password(reply):
    async def caster(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(reply)

    async with server(caster) as port:
        place = f"me:hunter2@{HOST}:{port}/M"
        outputs = [f"ntrips://{place}", "ntripc://you:hunter2@:0/M"]
        async with serving({"in": f"ntrip://{place}", "out": outputs, "nav": f"ntrip://{place}2"}) as web:
            messages = web.service.status.watches["main"].messages
            await until(
                lambda: web.service.streams["main"].outputs[0].write(b"data") or "output_disconnected" in messages
            )
            await until(lambda: {"source_disconnected", "output_disconnected", "nav_disconnected"} <= set(messages))
            text = "".join([(await web.get(route))[1] for route in ROUTES])
    assert f"me:***@{HOST}" in text
    assert "hunter2" not in text


async def test_a_browser_shows_a_real_walk_and_text_stays_text():
    markup = "<img src=x onerror=alert(1)>"
    async with serving(LISTENERS | {"nav": str(recording_path("walk-planter-f9p/base.nav.gz"))}) as web:
        await web.send(recording("walk-planter-f9p/rover.ubx.gz")[:500_000])
        web.service.status("main", Notice("test", markup))
        page = await render(web.service.page_url)
    assert page.texts["state"] == "Working, with limits"
    assert page.texts["advice"].startswith("No current ephemerides for Galileo")
    assert f"Slips mended{web.actions['mended']}" in page.texts["tiles"]
    assert min(page.marks(kind) for kind in ("mended", "flagged", "withheld", "phase")) > 10
    assert "G13" in page.texts["sky"]
    assert "Commonest reason for a flag" in page.texts["advice"]
    assert "only half cycles" in page.texts["tiles"]
    assert "UBX RXM-RAWX" in page.texts["arrivals"]
    assert markup in page.texts["messages"]
    assert not page.find("img")


async def test_a_browser_lists_many_streams_with_the_silent_ones_first():
    async with serving({"streams": {f"s{number}": LISTENERS for number in range(11)}}) as web:
        await web.send(stream_bytes(3), "s0")
        page = await render(web.service.page_url)
    assert page.texts["state"] == "10 of 11 without epochs"
    assert [link["href"] for link in page.find("a", "streams")] == [f"#s{number}" for number in (*range(1, 11), 0)]


async def test_the_demo_serves_the_page_until_it_is_stopped():
    command = sys.executable, "-m", "phasemend", "demo", "--http", ":0"
    async with process(*command, stdout=asyncio.subprocess.PIPE) as demo, aiohttp.ClientSession() as session:
        [url] = re.findall(r"http://\S+", (await soon(demo.stdout.readline())).decode())
        async with asyncio.timeout(60):
            while not (await (await session.get(f"{url}status.json")).json())["streams"]["main"]["decisions"]["mended"]:
                await asyncio.sleep(0.1)
        demo.terminate()
        assert await soon(demo.wait()) == 0
