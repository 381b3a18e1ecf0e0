"""What the commands print: help, refusals, and nothing into a closed pipe."""

import os
import re
import subprocess
import sys

import pytest

from made_up import stream_bytes
from phasemend.cli.main import main
from phasemend.settings.meanings import MEANINGS
from phasemend.settings.options import TABLES, option_keys
from support import ROOT


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_help_gives_every_setting_the_meaning_that_the_manual_gives(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")
    with pytest.raises(SystemExit):
        main(["serve", "--help"])
    said = capsys.readouterr().out
    rows = dict(re.findall(r"^\| `(\w+)` \| .*? \| (.*) \|$", (ROOT / "docs" / "configuration.md").read_text(), re.M))
    plain = {name: re.sub(r'\[([^]]*)\]\(.*?\)|[`"]', r"\1", rows[name]) for _, name in option_keys(*TABLES)}
    assert plain == MEANINGS
    assert [name for name, meaning in MEANINGS.items() if meaning not in said] == []


@pytest.mark.parametrize("command", ["repair in -o out", "check settings.toml", "serve --config settings.toml"])
def test_a_refusal_is_printed_once(folder, command):
    (folder / "in").write_text("$GPGGA,1,2*55\r\n" * 5000)  # long enough for a live stream to have been warned of
    (folder / "settings.toml").write_text('in = "file://in"\nout = "file://out"\nservice.http = "off"')
    done = subprocess.run([sys.executable, "-m", "phasemend", *command.split()], capture_output=True, timeout=60)
    assert (done.returncode, (done.stdout + done.stderr).count(b"only NMEA")) == (1, 1)


@pytest.mark.parametrize("command", ["calibration show --state .", "serve --help", "repair in -o /dev/stdout"])
def test_a_closed_pipe_ends_quietly(folder, command):
    (folder / "in").write_bytes(stream_bytes(3))
    reader, writer = os.pipe()
    with open(writer, "wb") as pipe:
        arguments = sys.executable, "-m", "phasemend", *command.split()
        os.close(reader)
        done = subprocess.run(arguments, stdout=pipe, stderr=subprocess.PIPE, timeout=60)
    assert (done.returncode in (0, 141), done.stderr) == (True, b"")
