"""`phasemend compare` as a user runs it, with the real engine."""

import gzip
import json
import sys
import tempfile
from dataclasses import replace

import pytest

from formats.compare import explorer
from monitor.browser import render
from offline.compare.field import BASE, ROVER, log, place, samples, stated
from phasemend.cli.main import main
from phasemend.gnss.signals import System
from phasemend.gnss.time import DAY_NS
from support import recording_path

QUICK = "--starts", "2", "--window-s", "45", "--jobs", "2"


def compare(folder, rover, base, *flags, settings=""):
    explorer()
    (folder / "rtk.conf").write_text(f"pos2-arthres1=10\n{settings}")  # the engine doesn't wait before it tries to fix
    flags = "--engine-config", folder / "rtk.conf", *flags
    (folder / "rover").write_bytes(rover)
    (folder / "base").write_bytes(base)
    outputs = "--json", folder / "out.json", "--report", folder / "out.html"
    status = main(list(map(str, ["compare", folder / "rover", "--base", folder / "base", *QUICK, *outputs, *flags])))
    return json.loads((folder / "out.json").read_text()) if status == 0 else None


@pytest.fixture(scope="module")
def bridged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bridged")
    return folder, compare(folder, gzip.compress(log(ROVER)), stated(place()) + log(BASE))


def test_mending_bridges_wins_fixes_though_the_base_has_no_date(bridged):
    _, found = bridged
    assert found["mended_fix_percent"] > found["untreated_fix_percent"] + 20
    assert found["screened_fix_percent"] > found["untreated_fix_percent"] + 20
    assert found["treatments"]["mended"]["contradicted_percent"] == 0
    assert (found["recommendation"], found["epochs"], found["starts"]) == ("mended", 64, 2)
    assert (found["base"]["position_from"], found["ephemerides_from"]) == ("rtcm", ["rover"])
    assert found["engine"]["settings"]["pos1-frequency"] == "l1+l2"
    assert found["engine"]["settings"]["pos2-gloarmode"] == "on"


def test_glonass_biases_between_unlike_receivers_dont_cost_the_fix(tmp_path):
    def biased(epoch):
        return replace(epoch, phase_m=epoch.phase_m + 0.025 * epoch.channel * (epoch.key >> 11 == System.GLONASS))

    base = b"".join(replace(one, epoch=biased(one.epoch)).rtcm() for one in samples(BASE))
    rover = replace(ROVER, duration_s=35, faults=())
    found = compare(tmp_path, log(rover), base, settings="pos2-armode=continuous")
    assert found["engine"]["settings"]["pos2-gloarmode"] == "fix-and-hold"
    assert found["untreated_fix_percent"] > 50


async def test_the_report_draws_each_track_and_the_fix_over_time(bridged):
    folder, _ = bridged
    page = await render((folder / "out.html").as_uri())
    assert "Deploy phasemend" in page.texts["advice"]
    assert "1005" in page.texts["facts"]
    fixes = [path["d"].count("M") for path in page.find("path", "tracks") if path.get("class") == "mended"]
    assert len(fixes) == 5
    assert fixes[2] > fixes[0] + 10
    assert [bool(path["d"]) for path in page.find("path", "times") if path.get("class") == "ink withheld"] == [True] * 5
    assert len(page.find("circle", "starts")) == 5 * 2


def test_logs_that_never_fix_get_a_plain_message(tmp_path, capsys, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    rover, base = replace(ROVER, ephemerides=False), replace(BASE, ephemerides=True)
    found = compare(tmp_path, log(rover), log(base), settings="pos2-armode=continuous\npos2-arelmask=89\npos1-navsys=1")
    assert "The engine never fixed" in capsys.readouterr().out
    assert (found["recommendation"], found["mended_fix_percent"]) == ("none", 0)
    assert (found["base"]["position_from"], found["ephemerides_from"]) == ("codes", ["base"])
    assert found["engine"]["modes"] == ["continuous"]
    assert not list(scratch.iterdir())


def test_logs_that_dont_overlap_are_named_with_their_times(tmp_path, capsys):
    later = replace(BASE, start_gpst_ns=BASE.start_gpst_ns + DAY_NS, duration_s=5)
    assert compare(tmp_path, log(ROVER), log(later)) is None
    error = capsys.readouterr().err
    assert "the logs don't overlap: the rover's runs from 2024-06-24 07:59:00 to 08:00:09" in error
    assert "the base's from 2024-06-25 07:59:00" in error
    assert sorted(path.name for path in tmp_path.iterdir()) == ["base", "rover", "rtk.conf"]


@pytest.mark.parametrize(
    ("rover", "flags", "words"),
    [
        (b"no log", (), "rover: the input is"),
        (None, (), "neither log holds ephemerides or a date"),
        (None, ("--starts", "1"), "--starts must be between 2 and"),
        (None, ("--json", "base"), "won't write to base: it is an input"),
        (None, ("--json", "absent/out.json"), "can't write absent/out.json"),
        (None, ("--base", "rover"), "are the same file"),
        (None, ("--base", "absent"), "can't read absent"),
        (None, ("--base", "."), "it must be a file"),
    ],
)
def test_bad_input_is_named(tmp_path, capsys, monkeypatch, rover, flags, words):
    monkeypatch.chdir(tmp_path)
    assert compare(tmp_path, rover or log(BASE), log(BASE), *flags) is None
    assert words in capsys.readouterr().err


def test_without_the_engine_the_error_says_what_to_install(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyrtklib5", None)
    assert main(["compare", "rover", "--base", "base"]) == 1
    assert "pip install 'phasemend[compare]'" in capsys.readouterr().err


def test_a_real_rinex_pair_of_unlike_receivers_fixes(tmp_path):
    def start(name):
        text = gzip.decompress(recording_path(f"moving-no-doppler/{name}.obs.gz").read_bytes())
        return text[: text.index(b"> 2021 09 22 06 30 40")]

    nav = recording_path("moving-no-doppler/rover.nav.gz")
    found = compare(tmp_path, start("rover"), start("base"), "--nav", nav, settings="pos2-armode=continuous")
    assert found["untreated_fix_percent"] > 50
    assert found["base"]["position_from"] == "header"
    assert found["base"]["position_ecef_m"] == [-3959403.8133, 3385705.8562, 3667525.858]
    assert found["engine"]["settings"]["pos1-frequency"] == "l1+l2+l5"
