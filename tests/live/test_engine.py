"""The real chain on loopback: a recorded rover through `phasemend serve`, and a recorded base, into rtkrcv."""

import asyncio
import os
import pty
import sys
from contextlib import AsyncExitStack, suppress
from pathlib import Path

import numpy as np
import pytest

from formats import made
from formats.compare import explorer
from phasemend.formats.decoder import Counts
from phasemend.formats.framing import Framer
from phasemend.formats.rtcm.decoder import RtcmDecoder
from phasemend.formats.ubx.decoder import UbxDecoder
from phasemend.gnss.time import SECOND_NS, WEEK_NS
from phasemend.repair.options import RepairOptions
from streams.loopback import HOST, free_port, process, server, soon, until
from support import ROOT, absent, recording, tool

SETTINGS = ROOT / "config" / "engines"
START = "2018-10-04 12:38:00"
# What rnx2rtkp makes of the untreated logs in static mode, with the base where its 1005 puts it.
ROVER_ECEF_M = (3774088.994, -601661.824, 5089321.368)
HEAD_START_S, LONGEST_S, ENOUGH_FIXES = 90, 600, 30
FIXED = "1"


def settings_of(name):
    pairs = (line.partition("#")[0].split("=") for line in (SETTINGS / name).read_text().splitlines())
    return {pair[0].strip(): pair[1].strip() for pair in pairs if len(pair) == 2}


def by_second(name, kind):
    """A recording's frames of one format, by the second of the week of the epoch that they lead up to."""
    reader, seconds, frames = made.reader(None), {}, b""
    for _, frame in Framer([kind], Counts()).split(recording(name)):
        frames += frame
        for epoch in made.epochs(reader.feed(frame)):
            second = round(epoch.gpst_ns % WEEK_NS / SECOND_NS)
            seconds[second], frames = seconds.get(second, b"") + frames, b""
    return seconds


def back_in_time():
    """rtkrcv takes RTCM's week from the host's clock, so for a recording it needs the clock of that day."""
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None) or absent("faketime is not installed")
    return {"LD_PRELOAD": str(library), "FAKETIME": f"@{START}", "FAKETIME_DONT_FAKE_MONOTONIC": "1", "TZ": "UTC"}


async def listen(stack):
    """A port, and the future ends of the first connection to it."""
    ends = asyncio.get_running_loop().create_future()

    async def handle(*connection):
        ends.set_result(connection)
        await asyncio.Event().wait()

    return await stack.enter_async_context(server(handle)), ends


async def start_rtkrcv(stack, folder, changes):
    text = (SETTINGS / "rtklib-2.4.3.conf").read_text() + "".join(
        f"{name}={value}\n" for name, value in changes.items()
    )
    (folder / "rtkrcv.conf").write_text(text)
    # It needs a console, and its telnet one would listen on every interface.
    ours, theirs = pty.openpty()
    for descriptor in (ours, theirs):
        stack.callback(os.close, descriptor)
    command = tool("rtkrcv"), "-s", "-d", os.ttyname(theirs), "-o", "rtkrcv.conf"
    await stack.enter_async_context(process(*command, cwd=folder, env=back_in_time()))


async def test_rtkrcv_fixes_on_our_output_alone_though_it_connects_late(tmp_path):
    rover, base = by_second("static-m8p/rover.ubx.gz", UbxDecoder), by_second("static-m8p/base.ubx.gz", RtcmDecoder)
    seconds, port, fixes_m = sorted(rover), free_port(), []
    async with AsyncExitStack() as stack, asyncio.timeout(180):
        (rover_port, rover_ends), (base_port, base_ends), (out_port, out_ends) = [await listen(stack) for _ in range(3)]
        sent = tmp_path / "sent.rtcm3"
        command = sys.executable, "-m", "phasemend", "serve", "--withhold-unresolved", "--http", "off"
        urls = "--in", f"tcpcli://{HOST}:{rover_port}", "--out", f"tcpsvr://:{port}", f"file://{sent}"
        await stack.enter_async_context(process(*command, *urls))
        _, to_phasemend = await soon(rover_ends)

        # The engine misses the ephemerides' first sending, and the base's RTCM has none.
        to_phasemend.write(b"".join(rover[second] for second in seconds[:HEAD_START_S]))
        await until(lambda: sent.exists() and len(made.epochs(made.read(sent.read_bytes()))) == HEAD_START_S)
        changes = {
            "inpstr1-path": f"{HOST}:{port}",
            "inpstr2-type": "tcpcli",
            "inpstr2-path": f"{HOST}:{base_port}",
            "outstr1-type": "tcpcli",
            "outstr1-path": f"{HOST}:{out_port}",
            "outstr1-format": "xyz",
            "out-timeform": "tow",
            "misc-navmsgsel": "rover",
            "misc-timeout": 0,
            "misc-svrcycle": 2,
        }
        await start_rtkrcv(stack, tmp_path, changes)
        (_, to_engine), (solutions, _) = await soon(base_ends), await soon(out_ends)

        solved_s = 0
        for second in seconds[HEAD_START_S:LONGEST_S]:
            to_engine.write(base.get(second, b""))
            to_phasemend.write(rover[second])
            # In step with the engine, which is silent until it has orbits and a base.
            with suppress(TimeoutError):
                async with asyncio.timeout(5 if solved_s else 0.1):
                    while solved_s < second:
                        if (line := await solutions.readline()).startswith(b"%"):
                            continue
                        _, week_s, *position_m, quality = line.decode().split()[:6]
                        solved_s = round(float(week_s))
                        fixes_m += [list(map(float, position_m))] * (quality == FIXED)
            if len(fixes_m) >= ENOUGH_FIXES:
                break
    assert len(fixes_m) >= ENOUGH_FIXES
    assert np.median(fixes_m, 0) == pytest.approx(ROVER_ECEF_M, abs=0.05)


@pytest.mark.parametrize("name", ["rtklib-2.4.3.conf", "rtklib-explorer.conf"])
def test_the_engine_keeps_an_ambiguity_for_as_long_as_it_may_be_bridged(name):
    assert int(settings_of(name)["pos2-aroutcnt"]) > RepairOptions().max_gap_s + RepairOptions().max_hold_s


def test_the_explorer_fork_takes_every_processing_setting(tmp_path):
    rtk, name = explorer(), "rtklib-explorer.conf"
    rtk.resetsysopts()
    assert rtk.loadopts(str(SETTINGS / name), rtk.sysopts[0])
    rtk.saveopts(str(tmp_path / "loaded"), "w", "", rtk.sysopts[0])
    loaded, shipped = settings_of(tmp_path / "loaded"), settings_of(name)
    processing = {name: value for name, value in shipped.items() if not name.startswith(("inpstr", "outstr"))}
    assert {name: loaded.get(name) for name in processing} == processing
