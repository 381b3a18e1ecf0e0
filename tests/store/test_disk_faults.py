"""Real processes on disks that really fail. Permissions don't bind root, so these use limits and mounts."""

import asyncio
import json
import os
import resource
import shutil
import subprocess
import sys
from contextlib import asynccontextmanager

import pytest

from made_up import stream_bytes
from phasemend.repair.calibration import Bias, Calibration
from phasemend.store.calibration_file import encode_calibration
from phasemend.store.state import read_calibration
from streams.loopback import client, process, soon

STORED = encode_calibration(Calibration(None, (Bias("G", "2L", "2W", 0.25, 0.01, 500, None),)))
DATA = stream_bytes(40)
OWN_MOUNTS = ["unshare", "--map-root-user", "--mount"]  # no other process sees them, and they end with this one
SMALL_DISK = "mount -t tmpfs -o size=16k none disk && cp calibration.json disk"
FAULTS = {
    "full": f"{SMALL_DISK} && ! cat /dev/zero > disk/filler 2> /dev/null",
    "read-only": f"{SMALL_DISK} && mount -o remount,ro disk",
}


@asynccontextmanager
async def serving(folder, state, *launcher, **options):
    """Yields the process, with `logged(event)` to wait for a log line, and its `ports`."""
    flags = "--in", "tcpsvr://:0", "--out", "tcpsvr://:0", "--http", "off", "--save-interval-s", "0.01"
    command = *launcher, sys.executable, "-B", "-m", "phasemend", "serve", *flags, "--state", state
    async with process(*command, cwd=folder, stderr=asyncio.subprocess.PIPE, **options) as child:

        async def logged(event):
            while (record := json.loads(await soon(child.stderr.readline())))["event"] != event:
                pass
            return record["message"]

        child.logged = logged
        child.ports = [int((await logged("listening")).rpartition(":")[2]) for _ in range(2)]
        yield child


async def streams_through(child, cause):
    """The save fails midway, and every epoch still goes out."""
    async with client(child.ports[0]) as (_, receiver), client(child.ports[1]) as (engine, _):
        await child.logged("subscriber_joined")
        receiver.write(DATA[: len(DATA) * 3 // 4])
        assert cause in await child.logged("calibration_not_saved")
        receiver.write(DATA[len(DATA) * 3 // 4 :])
        await soon(engine.readexactly(len(DATA)))
    child.terminate()
    assert await soon(child.wait()) == 0


@pytest.mark.parametrize(
    ("fault", "state", "cause"),
    [("full", "disk", "No space left"), ("read-only", "disk", "Read-only"), ("read-only", "disk/new", "Read-only")],
)
async def test_a_failing_disk_stops_no_stream_and_loses_no_calibration(tmp_path, fault, state, cause):
    (tmp_path / "disk").mkdir()
    (tmp_path / "calibration.json").write_bytes(STORED)
    probe = [*OWN_MOUNTS, "sh", "-c", FAULTS[fault]]
    if not shutil.which("unshare") or subprocess.run(probe, cwd=tmp_path, capture_output=True).returncode:
        pytest.skip("needs Linux's mount namespaces")
    # The shell keeps the mount alive, so that it can copy out what is left once the service has gone.
    script = f'{FAULTS[fault]} && mkfifo gone && {{ {{ cat gone; cp -r disk after; }} & exec "$@" 9> gone; }}'
    async with serving(tmp_path, state, *OWN_MOUNTS, "sh", "-c", script, "sh") as child:
        await streams_through(child, cause)
        await soon(child.stderr.read())  # which ends when the copy has
    assert (tmp_path / "after" / "calibration.json").read_bytes() == STORED
    assert set(os.listdir(tmp_path / "after")) <= {"calibration.json", "filler"}


async def test_a_write_that_fails_halfway_leaves_the_stored_calibration(tmp_path):
    (tmp_path / "calibration.json").write_bytes(STORED)
    async with serving(tmp_path, ".", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))) as child:
        await streams_through(child, "File too large")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"calibration.json": STORED}


async def test_a_second_process_is_refused_until_the_first_is_killed(tmp_path):
    (tmp_path / "in").write_bytes(DATA)

    async def second():
        command = sys.executable, "-m", "phasemend", "repair", "in", "-o", "out", "--state", "state"
        async with process(*command, cwd=tmp_path, stderr=asyncio.subprocess.PIPE) as child:
            return (await soon(child.communicate()))[1].decode(), child.returncode

    async with serving(tmp_path, "state") as first:
        assert await second() == (
            "phasemend: error: the state folder state is in use by another stream or phasemend\n",
            1,
        )
        first.kill()
    assert (await second())[1] == 0
    assert read_calibration(tmp_path / "state").biases
