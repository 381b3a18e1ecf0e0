import gzip
import json
import os
import pty
import signal
import subprocess
import sys

import pytest

from made_up import DATE, epoch_bytes, frames, stream_bytes
from phasemend.cli.main import main
from phasemend.store.state import read_calibration
from streams.loopback import PATIENCE_S, process, soon, until

DATA = stream_bytes(60)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").write_bytes(DATA)
    return tmp_path


def test_a_file_is_repaired_and_summed_up(folder, capsys):
    (folder / "in").write_bytes(b"noise" + DATA)
    assert main(["repair", "in", "-o", "out", "--state", "state"]) == 0
    assert len(frames((folder / "out").read_bytes())) == len(frames(DATA))
    assert "60 epochs, 1,020 observations\nSkipped 5 bytes" in capsys.readouterr().err
    assert sorted(os.listdir()) == ["in", "out", "state"]
    assert [(bias.scope, bias.target) for bias in read_calibration(folder / "state").biases][:1] == [("C", "2I")]


@pytest.mark.parametrize("setting", ["flag", "variable", "file"])
def test_a_setting_reaches_the_repair(folder, monkeypatch, setting):
    (folder / "settings.toml").write_text('in = "tcpsvr://:1"\nrepair.synthetic_phase = false')
    monkeypatch.setenv("PHASEMEND_SYNTHETIC_PHASE", "false" if setting == "variable" else "")
    flags = {"flag": ["--no-synthetic-phase"], "variable": [], "file": ["--config", "settings.toml"]}[setting]
    assert main(["repair", "in", "-o", "out", "--state", "state", *flags]) == 0
    assert read_calibration(folder / "state") is None


def test_gzip_is_found_from_the_content(folder):
    (folder / "packed").write_bytes(gzip.compress(DATA))
    assert main(["repair", "in", "-o", "a"]) == main(["repair", "packed", "-o", "b"]) == 0
    assert (folder / "a").read_bytes() == (folder / "b").read_bytes()


@pytest.mark.parametrize(
    ("name", "told"), [("x.UBX", 1), ("x.rtcm3.gz", 1), ("x.24n", 1), ("x.rtcm3", 0), ("x.bin", 0)]
)
def test_another_formats_suffix_gets_rtcm_and_a_warning(folder, capsys, name, told):
    assert main(["repair", "in", "-o", name]) == 0
    assert capsys.readouterr().err.count(f"warning: {name} is written as plain RTCM 3") == told
    assert len(frames((folder / name).read_bytes())) == len(frames(DATA))


def test_a_cut_gzip_is_repaired_up_to_the_cut(folder, capsys):
    (folder / "cut").write_bytes(gzip.compress(DATA)[:-8])
    assert main(["repair", "cut", "-o", "out"]) == 0
    assert "cut short" in capsys.readouterr().err
    assert len(frames((folder / "out").read_bytes())) == len(frames(DATA))


@pytest.mark.parametrize(("flags", "gpst"), [(["--date", DATE], "2024-01-01T00:01:00.000"), ([], None)])
def test_events_are_json_lines(folder, flags, gpst):
    (folder / "in").write_bytes(DATA + epoch_bytes(60, relocked_at=60))
    assert main(["repair", "in", "-o", "out", "--events", "events", *flags]) == 0
    events = [json.loads(line) for line in (folder / "events").read_text().splitlines()]
    lost = [(one["gpst"], one["tow_s"], one["satellite"]) for one in events if one["cause"] == "lost_lock"]
    assert lost == [(gpst, 86_460, "G01")]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("in -o in", "it is the input"),
        ("in -o link", "it is the input"),
        ("in -o out --events in", "it is the input"),
        ("in -o out --events out", "it is another output"),
        ("in -o text --nav text", "it is a navigation file"),
        ("absent -o out", "can't read absent: No such file"),
        ("in -o absent/out", "can't write absent/out: No such file"),
        ("in -o out --events absent/events", "can't write absent/events: No such file"),
        ("in -o .", "Is a directory"),
        ("in -o out --state text", "it is a file"),
        ("text -o out --events events", "RTCM"),
        ("damaged -o out", "gzip data is damaged"),
        ("in -o out --nav text", "navigation file text"),
        ("in -o out --nav tcpcli://127.0.0.1:1", "reads only files"),
        ("in -o out --max-gap-s x", "repair.max_gap_s (from --max-gap-s)"),
        ("in -o out --date 1-1-2024", "YYYY-MM-DD"),
    ],
)
def test_an_error_names_its_cause_and_changes_no_file(folder, capsys, arguments, cause):
    (folder / "out").write_bytes(b"earlier")
    (folder / "text").write_text("a shopping list\n")
    (folder / "damaged").write_bytes(gzip.compress(DATA)[:-8] + bytes(8))
    (folder / "link").symlink_to("in")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert main(["repair", *arguments.split()]) != 0
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("arguments", ["{}", "serve {}", "serve --inn={}", "serve --config {}", "repair {} -o out"])
def test_a_misplaced_url_is_quoted_without_its_password(capsys, arguments):
    assert main([word.format("ntrip://me:hunter2\\ x@caster/M") for word in arguments.split()]) != 0
    message = capsys.readouterr().err
    assert "me:***@caster" in message
    assert "hunter2" not in message


async def test_sigterm_leaves_no_partial_output(folder):
    os.mkfifo("pipe")
    writer = os.open("pipe", os.O_RDWR)
    async with process(sys.executable, "-m", "phasemend", "repair", "pipe", "-o", "out") as child:
        await until(lambda: list(folder.glob("*.part")))
        child.terminate()
        os.close(writer)
        assert await soon(child.wait()) == 128 + signal.SIGTERM
    assert sorted(os.listdir()) == ["in", "pipe"]


def test_a_plain_run_stays_light_and_draws_progress_on_a_terminal():
    code = (
        "import os, sys; from phasemend.cli.main import main; early = 'numpy' in sys.modules;"
        "status = main(['repair', 'in', '-o', 'out', '--date', '2024-01-01', '--state', 'state', '--msm', '4']);"
        "heavy = {'aiohttp', 'asyncio', 'pydantic', 'structlog'} & set(sys.modules);"
        "print(status, early, os.environ['OPENBLAS_NUM_THREADS'], *heavy)"
    )
    environ = {name: value for name, value in os.environ.items() if name != "OPENBLAS_NUM_THREADS"}
    screen, terminal = pty.openpty()
    with open(screen, "rb", buffering=0) as shown, open(terminal, "wb") as stderr:
        output = subprocess.check_output([sys.executable, "-c", code], stderr=stderr, env=environ, timeout=PATIENCE_S)
        assert output.split() == [b"0", b"False", b"1"]
        assert b"#] 100%" in shown.read(4096)
