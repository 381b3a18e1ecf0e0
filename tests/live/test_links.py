"""The service with its links, as in the field."""

import asyncio
import os
import re
from contextlib import AsyncExitStack, asynccontextmanager

import aiohttp
import pytest
from pynmeagps import NMEAReader

from made_up import epoch_bytes, stream_bytes
from phasemend.live.gga import gga_sentence, to_llh
from phasemend.live.service import Service
from phasemend.monitor.logs import Log
from phasemend.monitor.observe import Sent, SourceEvent
from phasemend.settings.load import parse_settings
from phasemend.settings.options import ServiceOptions
from phasemend.settings.toml_file import read_document
from phasemend.simulate.receiver import simulate
from phasemend.simulate.scenario import Scenario
from phasemend.streams.link import LinkEvent
from phasemend.streams.ntrip_client import fetch_table
from phasemend.streams.options import LinkOptions
from phasemend.streams.urls import caster_url
from streams.loopback import HASTY, HOST, client, following, sending, server, soon, until
from support import ROOT, recording

DATA = stream_bytes(25)


@asynccontextmanager
async def running(document, *observers):
    async with Service(parse_settings({"service": {"http": "off"}} | document), observers) as service:
        yield service


async def test_streams_share_a_caster_and_each_output_has_its_form(repaired):
    described = "--position-llh", "48.137,11.575,520"
    expected = repaired(DATA, *described), repaired(DATA, *described, "--msm", "4"), repaired(DATA)
    small = {"url": "ntripc://:0/SMALL", "output": {"msm": 4}}
    streams = {
        "a": {"in": "ntripc://:pw@:0/A", "out": ["ntripc://:0/A", small], "base": {"position_llh": described[1]}},
        "b": {"in": "ntripc://:pw@:0/B", "out": "ntripc://:0/B"},
    }
    async with running({"streams": streams, "input": {"epoch_timeout_s": 10}}) as service, AsyncExitStack() as stack:
        address = f"{HOST}:{service.streams['a'].source.port}"
        rovers = [await stack.enter_async_context(following(f"ntrip://{address}/{m}")) for m in ("A", "SMALL", "B")]
        bases = [await stack.enter_async_context(sending(f"ntrips://:pw@{address}/{m}")) for m in "AB"]
        await until(lambda: all(rover.events for rover in rovers) and all(base.subscribers for base in bases))
        for base in bases:
            base.write(DATA)
        await until(lambda: all(len(rover.data) >= len(data) for rover, data in zip(rovers, expected, strict=True)))
        assert tuple(rover.data for rover in rovers) == expected
        entries, _ = await fetch_table(caster_url("ntrip", address), LinkOptions())
    assert [(one.mount, one.messages, one.systems, one.carriers, one.latitude_deg) for one in entries] == [
        ("A", "1077,1127", "GPS+BDS", "1", "48.14"),
        ("SMALL", "1074,1124", "GPS+BDS", "1", "48.14"),
        ("B", "1077,1127", "GPS+BDS", "1", "0.00"),
    ]


@pytest.mark.parametrize(
    ("url", "request_"), [("tcpsvr://:0", b""), ("ntripc://:0/M", b"GET /M HTTP/1.0\r\n\r\n")], ids=["tcp", "caster"]
)
async def test_200_subscribers_each_get_every_epoch(repaired, url, request_):
    expected = (b"ICY 200 OK\r\n\r\n" if request_ else b"") + repaired(DATA)
    document, sent = {"in": "tcpsvr://:0", "out": url, "input": {"epoch_timeout_s": 10}}, []
    async with AsyncExitStack() as clients:
        async with running(document, lambda _, one: isinstance(one, Sent) and sent.append(one)) as service:
            source, [output] = service.streams["main"].source, service.streams["main"].outputs
            rovers = await asyncio.gather(*(clients.enter_async_context(client(output.port)) for _ in range(200)))
            for _, writer in rovers:
                writer.write(request_)
            await until(lambda: output.subscribers == 200)
            async with client(source.port) as (_, receiver):
                for second in range(25):
                    receiver.write(epoch_bytes(second))
                    await until(lambda second=second: len(sent) > second)
        assert {await soon(reader.read()) for reader, _ in rovers} == {expected}


@pytest.mark.parametrize("position", [(-33.8599999999, 151.2, 40.0), (52.9999999999, -0.001, -12.3), (0, 0, 0)])
def test_gga_is_well_formed(position):
    sentence = gga_sentence(position)
    assert re.fullmatch(rb"\$GPGGA,[\d.]{9},\d\d[0-5]\d\.\d+,[NS],\d{3}[0-5]\d\.\d+,[EW],1,.*,M,,\*..\r\n", sentence)
    message = NMEAReader.parse(sentence)
    assert (message.lat, message.lon, message.alt + message.sep) == pytest.approx(position, abs=1e-6)


@pytest.mark.parametrize(("link", "gga"), [("in", "48.1,11.5"), ("in", "stream:rover"), ("nav", "own")])
async def test_a_vrs_mount_is_told_the_position(link, gga):
    samples, heard = list(simulate(Scenario(duration_s=5))), []

    async def vrs(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(b"ICY 200 OK\r\n")
        heard.append(NMEAReader.parse(await reader.readline()))

    async with server(vrs) as port:
        mount = {"url": f"ntrip://{HOST}:{port}/VRS", "link": {"gga": gga}}
        rover = {"in": "tcpsvr://:0", "out": "tcpsvr://:0"}
        streams = (
            {"rover": rover | {"nav": mount}} if link == "nav" else {"rover": rover, "base": rover | {"in": mount}}
        )
        async with (
            running({"streams": streams}) as service,
            client(service.streams["rover"].source.port) as (_, writer),
        ):
            writer.write(b"".join(sample.rtcm() for sample in samples))
            await until(lambda: heard)
    truth = (48.1, 11.5) if "," in gga else to_llh(samples[-1].truth.position_ecef_m)[:2]
    assert (heard[0].lat, heard[0].lon) == pytest.approx(truth, abs=1e-3)


@pytest.mark.parametrize("version", [1, 2])
async def test_a_caster_is_logged_in_to_only_with_something_to_send(repaired, version):
    expected = repaired(epoch_bytes(0))
    async with following("ntripc://me:pw@:0/M", stall_timeout_s=0.1) as caster:
        link = HASTY | {"ntrip_version": version}
        document = {"in": "tcpsvr://:0", "out": f"ntrips://me:pw@{HOST}:{caster.source.port}/M", "link": link}
        async with running(document) as service, client(service.streams["main"].source.port) as (_, receiver):
            await asyncio.sleep(0.2)
            assert [event.code for event in caster.events] == ["listening"]
            receiver.write(epoch_bytes(0))
            await until(lambda: b"|" in caster.data[len(expected) :])
            await asyncio.sleep(0.2)
            assert [event.code for event in caster.events] == ["listening", "connected", "disconnected"]
            assert caster.data == expected + b"|"  # what started the login isn't lost
            receiver.write(epoch_bytes(1))
            await until(lambda: len(caster.data) > len(expected) + 1)


async def test_a_stalled_link_is_unhealthy_and_no_page_or_log_shows_a_password(capsys):
    async def caster(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(b"ICY 200 OK\r\n")
        await reader.read()

    async with server(caster) as port, aiohttp.ClientSession() as session:
        login, events = "m^e@x:hunter2#@^!@", []
        outputs = [f"ntrips://{login}{HOST}:{port}/M", f"ntripc://{login}:0/M"]
        document = {"in": f"ntrip://{login}{HOST}:{port}/M", "out": outputs, "service": {"http": ":0"}}
        async with running(document, Log(ServiceOptions()), lambda _, one: events.append(repr(one))) as service:
            await until(lambda: "'connected'" in str(events) and "'waiting'" in str(events))
            shown = {}
            for path in ("", "status.json", "status.json?stream=main", "metrics", "healthz"):
                async with session.get(f"http://{HOST}:{service.http_port}/{path}") as response:
                    shown[path] = response.status, await response.text()
    assert shown["healthz"][0] == 503
    assert "m^e@x:***@" in shown["status.json?stream=main"][1]
    assert "hunter2" not in str(shown) + capsys.readouterr().err


@pytest.mark.parametrize("log_format", ["text", "json"])
def test_no_text_breaks_out_of_a_log_line(capsys, log_format):
    event = LinkEvent("disconnected", "file://\x1b[2J\u2028", "a\r\nforged \x1b[2J\x85", True)
    Log(ServiceOptions(log_format=log_format))("main", SourceEvent(event))
    assert capsys.readouterr().err.removesuffix("\n").isprintable()


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.toml")), ids=lambda path: path.name)
def test_no_default_or_example_listens_on_a_port_of_rtkbase(path):
    ports = re.findall(r'(?:tcpsvr://|ntripc://|http = ")\S*:(\d+)[/"]', path.read_text())
    assert ports
    assert not {*ports, str(ServiceOptions().http_address()[1])} & {"80", "2101", "5014", "5015", "5016", "9090"}


async def test_the_zed_f9p_recipe_works_from_a_serial_port(repaired, tmp_path):
    data = recording("walk-4hz-triple/rover.ubx.gz")[:60_000]
    expected, (receiver, port) = repaired(data)[:10_000], os.openpty()
    document, events = read_document(ROOT / "config" / "zed-f9p.toml"), []
    document |= {"in": f"serial://{os.ttyname(port)}:115200", "out": "tcpsvr://:0", "state": tmp_path, "link": HASTY}
    with open(receiver, "wb") as line, open(port, "rb"):
        async with running(document, lambda _, one: events.append(repr(one))) as service:
            [output] = service.streams["main"].outputs
            async with client(output.port) as (engine, _):
                await until(lambda: output.subscribers and "'connected'" in str(events))
                await soon(asyncio.to_thread(lambda: (line.write(data), line.flush())))
                assert await soon(engine.readexactly(10_000)) == expected
