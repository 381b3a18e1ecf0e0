"""Streams in one process share ephemerides, and nothing else."""

import asyncio
import json
import socket
from contextlib import AsyncExitStack
from dataclasses import replace
from itertools import groupby
from random import Random
from types import SimpleNamespace

import pytest

from live.running import LISTENERS, running
from made_up import epoch_bytes, stream_bytes
from phasemend.formats.rtcm.ephemerides import encode_ephemeris
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import LIGHT_MPS, System
from phasemend.gnss.time import SECOND_NS, WEEK_NS
from phasemend.live.shared_ephemerides import SharedEphemerides
from phasemend.monitor.logs import Log
from phasemend.monitor.observe import Fault
from phasemend.orbits.navigation import Navigation
from phasemend.pipeline import Mended, Pipeline
from phasemend.settings.options import ServiceOptions
from phasemend.simulate.receiver import simulate
from phasemend.simulate.scenario import Scenario
from phasemend.streams.follow import TURN_BYTES
from streams.loopback import client, soon, until
from support import recording

SCENARIO = Scenario(duration_s=65, motion="car")
SAMPLES = list(simulate(SCENARIO))
TRUE = {one.satellite: one for one in SAMPLES[0].ephemerides}
GPS = next(one for one in TRUE.values() if one.satellite >> 6 == System.GPS)
BARE = b"".join(replace(sample, ephemerides=()).rtcm() for sample in SAMPLES)
PATIENT = {"date": "2024-06-24", "input": {"epoch_timeout_s": 10}}


def heard(ephemerides):
    navigation = Navigation()
    for ephemeris in ephemerides:
        navigation.add(ephemeris, live=True)
    return navigation


def first_ephemerides(**changes):
    return next(simulate(replace(SCENARIO, **changes))).ephemerides


def borrowing(own, *peers, samples=SAMPLES[:41]):
    shared = SharedEphemerides(own, [*peers, own])
    for sample in samples:
        shared.take(sample.epoch)
    return own


WRONG = {
    "another sky": first_ephemerides(seed=1),
    "a week old": [replace(one, toe_gpst_ns=one.toe_gpst_ns - WEEK_NS) for one in TRUE.values()],
    "an hour off": [replace(one, toe_gpst_ns=one.toe_gpst_ns - 3500 * SECOND_NS) for one in TRUE.values()],
    "unhealthy": [replace(one, health=1) for one in TRUE.values()],
}


@pytest.mark.parametrize("name", WRONG)
def test_wrong_ephemerides_are_not_borrowed_and_do_not_hide_the_right_ones(name):
    wrong = [heard(WRONG[name]) for _ in range(9)]
    assert borrowing(Navigation(), *wrong).borrowed == {}
    assert borrowing(Navigation(), *wrong, heard(TRUE.values())).borrowed == TRUE


@pytest.mark.parametrize("fault", [{"m0_rad": GPS.m0_rad + 0.01}, {"af0_s": GPS.af0_s + 150 / LIGHT_MPS}])
def test_one_bad_ephemeris_is_left_out(fault):
    peer = heard((TRUE | {GPS.satellite: replace(GPS, **fault)}).values())
    assert borrowing(Navigation(), peer).borrowed.keys() == TRUE.keys() - {GPS.satellite}


def test_a_loan_that_drifts_away_is_given_back():
    drifting = replace(GPS, toc_gpst_ns=SCENARIO.start_gpst_ns, af1_sps=GPS.af1_sps + 20 / LIGHT_MPS)
    drifting = replace(drifting, af0_s=GPS.af0_s + GPS.af1_sps * (drifting.toc_gpst_ns - GPS.toc_gpst_ns) / SECOND_NS)
    peer = heard((TRUE | {GPS.satellite: drifting}).values())
    assert GPS.satellite in borrowing(Navigation(), peer, samples=SAMPLES[:1]).borrowed
    assert GPS.satellite not in borrowing(Navigation(), peer).borrowed


def test_only_what_is_missing_is_borrowed_and_a_streams_own_comes_first():
    own, time_ns = heard(one for one in TRUE.values() if one is not GPS), SCENARIO.start_gpst_ns
    assert borrowing(own, heard(TRUE.values())).borrowed == {GPS.satellite: GPS}
    assert own.select(GPS.satellite, time_ns) is GPS
    own.add(older := replace(GPS, toe_gpst_ns=time_ns - 3 * 3600 * SECOND_NS), live=True)
    assert own.select(GPS.satellite, time_ns) is older


def test_a_real_rover_borrows_its_bases_ephemerides():
    base, rover = Pipeline(), Pipeline()
    base.feed(recording("walk-planter-f9p/base.ubx.gz")[:1_000_000])
    outputs = rover.feed(recording("walk-planter-f9p/rover.ubx.gz")[:200_000])
    samples = [output for output in outputs if isinstance(output, Mended)]
    healthy = {one.satellite for kept in base.navigation.heard.values() for one in kept.values() if not one.health}
    in_view = set((samples[0].epoch.key >> 5).tolist()) & healthy
    assert len(in_view) > 10
    assert borrowing(Navigation(), base.navigation, samples=samples).borrowed.keys() >= in_view


async def lend(seen, name, ephemerides):
    async with client(seen.service.streams[name].source.port) as (_, sender):
        sender.write(b"".join(map(encode_ephemeris, ephemerides)))
    await until(lambda: len(seen.service.streams[name].pipeline.navigation.heard) == len(ephemerides))


async def passed_through(stream, data, size):
    async with client(stream.outputs[0].port) as (engine, _), client(stream.source.port) as (_, receiver):
        await soon(stream.outputs[0].wait_for_reader())
        receiver.write(data)
        return await soon(engine.readexactly(size))


async def test_a_live_stream_borrows_from_the_one_that_shares_its_sky(repaired):
    alone = repaired(BARE, "--date", PATIENT["date"])
    streams = dict.fromkeys(("stranger", "neighbour", "early", "late"), LISTENERS)
    async with running(PATIENT | {"streams": streams}) as seen:
        early, late = seen.service.streams["early"], seen.service.streams["late"]
        await lend(seen, "stranger", WRONG["another sky"])
        assert await passed_through(early, BARE, len(alone)) == alone
        assert early.position_ecef_m() is None
        await lend(seen, "neighbour", SAMPLES[0].ephemerides)
        await passed_through(late, BARE, len(alone))
        assert late.position_ecef_m() == pytest.approx(SAMPLES[-1].truth.position_ecef_m, abs=50)
        assert "no_ephemerides" not in {limit.code for limit in late.pipeline.status().limits}


async def test_a_replay_borrows_nothing(tmp_path):
    (tmp_path / "in").write_bytes(BARE)
    streams = {"neighbour": LISTENERS, "replay": LISTENERS | {"in": f"file://{tmp_path}/in"}}
    async with running(PATIENT | {"streams": streams}) as seen:
        replay = seen.service.streams["replay"]
        await lend(seen, "neighbour", SAMPLES[0].ephemerides)
        async with client(replay.outputs[0].port) as (engine, _):
            await soon(engine.readexactly(len(BARE) // 2))
            await until(lambda: len(seen.epochs) > 20)
        assert replay.position_ecef_m() is None


async def test_a_file_or_a_feed_that_many_streams_name_is_held_once(monkeypatch):
    reads, glonass = [], next(one for one in TRUE.values() if one.satellite >> 6 == System.GLONASS)
    monkeypatch.setattr("phasemend.live.service.read_nav_file", lambda path: reads.append(path) or [GPS])
    named = LISTENERS | {"nav": ["day.nav", "tcpsvr://:0"]}
    async with running(PATIENT | {"streams": {"a": named, "b": named, "c": LISTENERS}}) as seen:
        [feed] = seen.service.nav_feeds
        async with client(feed.source.port) as (_, sender):
            sender.write(encode_ephemeris(glonass))
        await until(lambda: feed.navigation.heard)
        a, b, c = (stream.pipeline.navigation for stream in seen.service.streams.values())
    assert len(reads) == 1
    for satellite in (GPS.satellite, glonass.satellite):
        assert a.select(satellite, SCENARIO.start_gpst_ns) is b.select(satellite, SCENARIO.start_gpst_ns) is not None
        assert c.select(satellite, SCENARIO.start_gpst_ns) is None
    assert a.channels() == {glonass.satellite: glonass.channel}


async def test_faults_beside_a_stream_leave_its_output_alone(repaired, tmp_path, monkeypatch):
    data = stream_bytes(60)
    expected = repaired(data)
    (tmp_path / "junk").write_text("a shopping list\n")
    streams = dict.fromkeys(("sound", "noise", "defect"), LISTENERS)
    streams |= {name: {"in": f"file://{tmp_path}/junk", "out": f"file://{tmp_path}/{name}"} for name in ("bad", "dead")}
    async with running(PATIENT | {"streams": streams}) as seen, AsyncExitStack() as stack:
        running_streams = seen.service.streams
        monkeypatch.setattr(running_streams["defect"], "_send", lambda *_: 1 / 0)
        monkeypatch.setattr(running_streams["dead"].pipeline, "feed", lambda *_: 1 / 0)
        for name, sent in {"noise": Random(1).randbytes(500_000), "defect": data}.items():
            (await stack.enter_async_context(client(running_streams[name].source.port)))[1].write(sent)
        watches = seen.service.status.watches
        await until(lambda: watches["defect"].faults)
        assert await passed_through(running_streams["sound"], data, len(expected)) == expected
        await until(lambda: watches["bad"].source_state == watches["dead"].source_state == "failed")
        assert (watches["sound"].faults, watches["dead"].faults) == (0, 1)


async def test_a_flood_holds_another_stream_up_for_a_few_turns_at_most():
    """Counted in the flood's epochs, so that it holds on a machine of any speed."""
    async with (
        running(PATIENT | {"streams": {"flood": LISTENERS, "calm": LISTENERS}}) as seen,
        client(seen.service.streams["flood"].source.port) as (_, flood),
        client(seen.service.streams["calm"].source.port) as (_, calm),
    ):
        calm.write(epoch_bytes(0))
        await until(lambda: seen.epochs)
        flood.write(stream_bytes(3000))
        for second in range(1, 6):
            calm.write(epoch_bytes(second))
            async with asyncio.timeout(30):
                while seen.service.status.watches["calm"].epochs <= second:
                    await asyncio.sleep(0)
    runs = [len(list(run)) for name, run in groupby(name for name, _ in seen.epochs) if name == "flood"]
    assert len(runs) >= 4
    assert max(runs[:5]) * len(epoch_bytes(0)) <= 6 * TURN_BYTES


def test_a_flood_of_warnings_is_thinned_out_stream_by_stream(capsys, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr("phasemend.monitor.logs.time", clock)
    log, warning = Log(ServiceOptions(log_format="json")), Notice("arcs_restarted", "time jumped")
    for _ in range(100):
        log("flood", warning)
    log("calm", warning)
    log("flood", Fault(ValueError()))
    clock.monotonic = lambda: 60.0
    log("flood", warning)
    lines = [json.loads(line) for line in capsys.readouterr().err.splitlines()]
    assert [(line["stream"], line.get("left_out")) for line in lines[30:]] == [
        ("calm", None),
        ("flood", None),
        ("flood", 70),
    ]


@pytest.mark.parametrize("url", ["tcpsvr://:0", "ntripc://:0/A"])
async def test_an_epoch_does_not_wait_for_the_last_ones_acknowledgement(url):
    async with running(LISTENERS | {"out": url}) as seen, client(seen.stream.outputs[0].port) as (_, rover):
        rover.write(b"GET /A HTTP/1.0\r\n\r\n")
        await soon(seen.stream.outputs[0].wait_for_reader())
        [writer] = seen.stream.outputs[0]._writers
        assert writer.get_extra_info("socket").getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
