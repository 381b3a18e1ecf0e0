"""However a URL is mistyped, and wherever it is given, no error shows its password."""

import json

import pytest

from made_up import stream_bytes
from phasemend.cli.main import main
from phasemend.errors import is_stray_url
from phasemend.streams.transports import parse_url

MISTYPED = [
    "ntrip:/me:hunter2@127.0.0.1:1/M",
    "ntrip//me:hunter2@127.0.0.1:1/M",
    "ntrip/me:hunter2@127.0.0.1:1/M",
    "ntrp:/me:p/hunter2 @x@127.0.0.1:1/M",
    "NTRIP://me:hunter2@127.0.0.1:1/M",
    "me:hunter2@127.0.0.1:1/M",
    "ntrips:/:hunter2@127.0.0.1:1/M",
    "ntrip:/me:hunter2#127.0.0.1:1/M",
    "ntrip://me:hunter2/M",
    "ntrip://127.0.0.1:1/M:me:hunter2",
    "file://me:hunter2@127.0.0.1:1/M",
    "serial://me:hunter2@127.0.0.1:1/M",
]
SERVE = "serve --in file://in --out file://out --http off"
COMMANDS = [
    *(f"{SERVE} --{flag} {{}}" for flag in ("nav", "in", "out", "state", "ca-file", "gga", "date", "config", "http")),
    *(f"repair in -o out --{flag} {{}}" for flag in ("nav", "state", "events", "motion")),
    *("{}", "serve {}", "serve --inn={}", "repair {} -o out", "repair in -o {}", "check {}"),
    *("calibration show --state {}", "mounts 127.0.0.1:1 --ca-file {}", "demo {}", "simulate --out {}"),
]
LINKS = 'in = "file://in"\nout = "file://out"\n'
FILES = [
    *(LINKS + line for line in ("nav = {}", "nav = [{{ url = {} }}]", "state = {}", "link.ca_file = {}", "{} = 1")),
    f"[streams.{{}}]\n{LINKS}",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").write_bytes(stream_bytes(1))
    return tmp_path


def assert_refused(argv, capsys, folder):
    try:
        status = main(argv)
    except SystemExit as stop:
        status = stop.code
    assert status, argv
    assert "hunter2" not in f"{capsys.readouterr()}{list(folder.iterdir())}", argv


@pytest.mark.parametrize("command", COMMANDS)
def test_on_the_command_line(command, capsys, folder):
    for url in MISTYPED:
        assert_refused([word.format(url) for word in command.split()], capsys, folder)


@pytest.mark.parametrize("name", ["STATE", "CONFIG", "CA_FILE", "NAV"])
def test_in_a_variable(name, capsys, folder, monkeypatch):
    for url in MISTYPED:
        monkeypatch.setenv(f"PHASEMEND_{name}", url)
        assert_refused(SERVE.split(), capsys, folder)


@pytest.mark.parametrize("text", FILES)
def test_in_a_file(text, capsys, folder):
    for url in MISTYPED:
        (folder / "settings").write_text(text.format(json.dumps(url)))
        assert_refused(["serve", "--config", "settings", "--http", "off"], capsys, folder)


def test_split_by_the_shell(capsys, folder):
    assert_refused(["serve", "--in", "ntrip://me:my", "hunter2", "hunter2@127.0.0.1/M"], capsys, folder)


def test_a_name_that_stands_alone_is_masked():
    assert str(parse_url("ntrip://me;hunter2@caster/M", "source")) == "ntrip://***@caster:2101/M"


def test_files_keep_their_names(folder):
    (folder / "12:00@roof.nav").touch()
    assert not any(map(is_stray_url, ["12:00@roof.nav", "./a:b@c", "ntrip/day.nav", "ntrip.log", "logs/a:b@c"]))
