import asyncio
import signal
import sys
from dataclasses import replace

import pytest

from phasemend.cli.demo import DEMOS, run_demo, run_simulate, score_service
from phasemend.errors import UserError
from phasemend.pipeline import Mended, Pipeline
from phasemend.simulate.receiver import simulate
from phasemend.simulate.score import score

COMMAND = [sys.executable, "-c", "import sys; from phasemend.cli.demo import run_simulate; run_simulate(sys.argv[1:])"]


@pytest.mark.parametrize("name", DEMOS)
async def test_a_subscriber_gets_every_epoch_and_no_wrong_repair(name):
    scenario = replace(DEMOS[name], duration_s=150)
    samples = list(simulate(scenario))
    served = await asyncio.wait_for(score_service(scenario), 60)
    assert served.epochs == sum(sample.epoch.key.size > 0 for sample in samples)
    assert served.broken > 20
    assert served.wrong == served.unnoticed

    pipeline = Pipeline()
    outputs = pipeline.feed(b"".join(sample.rtcm() for sample in samples)) + pipeline.flush()
    assert served == score(samples, [output.epoch for output in outputs if isinstance(output, Mended)])


def test_the_demo_prints_a_row_for_each_receiver(capsys):
    assert run_demo(["--duration", "40", "--seed", "3"]) == 0
    lines = capsys.readouterr().out.splitlines()
    for name, scenario in DEMOS.items():
        result = asyncio.run(score_service(replace(scenario, duration_s=40, seed=3)))
        epochs, broken, mended, _, missed, wrong = next(x for x in lines if x.startswith(name))[len(name) :].split()
        expected = [result.epochs, result.broken, result.mended, result.flagged, result.wrong]
        assert list(map(int, (epochs, broken, mended, missed, wrong))) == expected


async def test_simulate_serves_what_it_would_write_and_stops_on_sigterm(tmp_path):
    options = ["--start", "2025-03-01T12:00:00", "--rate", "5", "--motion", "walk", "--bands", "single"]
    assert run_simulate(["-o", str(tmp_path / "walk.rtcm3"), "--duration", "4", *options]) == 0
    written = (tmp_path / "walk.rtcm3").read_bytes()
    assert sum(isinstance(output, Mended) for output in Pipeline().feed(written)) == 20

    arguments = ["-o", "tcpsvr://127.0.0.1:0", "--speed", "inf", "--duration", "86400", *options]
    process = await asyncio.create_subprocess_exec(*COMMAND, *arguments, stderr=asyncio.subprocess.PIPE)
    try:
        async with asyncio.timeout(30):
            port = int((await process.stderr.readline()).rpartition(b":")[2])
            reader, writer = await asyncio.open_connection("127.0.0.1", port)
            assert await reader.readexactly(len(written)) == written
            process.send_signal(signal.SIGTERM)
            writer.close()
            assert await process.wait() == 0
    finally:
        if process.returncode is None:
            process.kill()
            await process.wait()


def test_simulate_paces_a_url_and_ends_with_its_duration(tmp_path):
    options = ["--start", "2025-03-01T12:00:00", "--duration", "5"]
    run_simulate(["-o", str(tmp_path / "at-once"), *options])
    run_simulate(["-o", f"file://{tmp_path}/paced", "--speed", "100", *options])
    assert (tmp_path / "paced").read_bytes() == (tmp_path / "at-once").read_bytes() != b""


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--rate", "50"], "--rate"),
        (["--speed", "0"], "--speed"),
        (["--duration", "inf"], "finite"),
        (["--trees", "-1"], "trees_per_minute"),
        (["--start", "yesterday"], "YYYY-MM-DD"),
        (["-o", "gopher://127.0.0.1:1"], "--out: .* must start with"),
        (["-o", "no-such-folder/out"], "can't write"),
    ],
)
def test_simulate_names_a_bad_argument(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(UserError, match=message):
        run_simulate(["-o", "out", *arguments])
    assert not list(tmp_path.iterdir())
