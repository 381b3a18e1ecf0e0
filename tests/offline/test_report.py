"""What `phasemend repair` gives besides RTCM: the report, the summary and RINEX."""

import json
import subprocess
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from made_up import DATE, stream_bytes
from monitor.browser import Page, render
from phasemend.cli.main import main
from phasemend.formats.options import InputOptions
from phasemend.formats.reader import Reader
from phasemend.gnss.epoch import Epoch
from phasemend.simulate.receiver import simulate
from phasemend.simulate.scenario import Outage, Scenario
from support import recording_path, tool


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="module")
def samples():
    return list(simulate(Scenario(duration_s=90, faults=(Outage(50, 3, "1C"),), trees_per_minute=4)))


def rtcm(samples):
    return b"".join(sample.rtcm() for sample in samples)


def built_in(path):
    return json.loads(Page(path.read_text()).texts["data"])


def epochs_of(path):
    reader = Reader(InputOptions())
    return [item for item in reader.feed(path.read_bytes()) + reader.flush() if isinstance(item, Epoch)]


def test_the_report_agrees_with_the_events_and_shows_longer_arcs(folder, samples):
    (folder / "in").write_bytes(rtcm(samples))
    assert main(["repair", "in", "-o", "out", "--events", "events", "--report", "report.html"]) == 0
    report = built_in(folder / "report.html")
    events = [json.loads(line) for line in (folder / "events").read_text().splitlines()]
    assert +Counter(report["decisions"]) == Counter(event["action"] for event in events)
    drawn = {
        (signal["satellite"], signal["signal"], report["timeline"]["tow_s"][column])
        for signal in report["timeline"]["signals"]
        for column in np.flatnonzero(np.repeat(signal["runs"][::2], signal["runs"][1::2]) & 16)
    }
    assert drawn == {(one["satellite"], one["signal"], one["tow_s"]) for one in events if one["action"] == "mended"}
    assert drawn
    assert report["arcs"]["after"]["mean_s"] > report["arcs"]["before"]["mean_s"]
    assert report["limits"] == []


def test_the_report_names_what_went_in_and_what_came_out(folder, samples):
    (folder / "in").write_bytes(rtcm(samples))
    (folder / "orbits.rtcm3").write_bytes(rtcm(samples[:2]))
    flags = "--nav", str(folder / "orbits.rtcm3"), "--max-gap-s", "1", "--position-llh", "47,9,450"
    assert main(["repair", "in", "-o", "out", "--report", "report.html", *flags]) == 0
    report = built_in(folder / "report.html")
    changed = {one["name"]: one["value"] for one in report["settings"] if one["changed"]}
    assert (changed, report["nav"]) == ({"max_gap_s": 1, "position_llh": [47, 9, 450]}, ["orbits.rtcm3"])
    assert [report["read_bytes"], report["written_bytes"]] == [(folder / name).stat().st_size for name in ("in", "out")]
    assert (report["interval_s"], [one["code"] for one in report["advice"]]) == (1, ["set_position_wrong"])
    assert report["positions"][0]["latitude_deg"] == pytest.approx(47, abs=1e-3)
    assert {"name": "RTCM 1097", "count": 90, "age_s": None} in report["arrivals"]
    key = samples[0].epoch.key[0]
    mean_dbhz = np.concatenate([sample.epoch.cn0_dbhz[sample.epoch.key == key] for sample in samples]).mean()
    assert report["strengths"][0]["cn0_dbhz"] == pytest.approx(mean_dbhz, abs=0.1)
    assert "Raise max_gap_s" in report["top_flag"]["next_step"]


def test_the_summary_and_the_report_say_what_was_missing(folder, capsys):
    (folder / "in").write_bytes(stream_bytes(30))
    assert main(["repair", "in", "-o", "out", "--report", "report.html"]) == 0
    summary = capsys.readouterr().err
    assert "Repair was limited in all epochs: no current ephemerides for GPS, BeiDou" in summary
    assert "--nav" in summary
    assert [(one["code"], one["share"]) for one in built_in(folder / "report.html")["limits"]] == [
        ("no_ephemerides", 1)
    ]


async def test_a_browser_draws_the_report_of_a_real_walk_and_its_name_stays_text(folder):
    name = "<!--<script><img src=x onerror=alert(1)>$data"
    (folder / name).symlink_to(recording_path("walk-planter-f9p/rover.ubx.gz"))
    nav = str(recording_path("walk-planter-f9p/base.nav.gz"))
    assert main(["repair", name, "-o", "out", "--nav", nav, "--report", "report.html"]) == 0
    page = await render((folder / "report.html").as_uri())
    assert page.texts["name"] == name
    assert not page.find("img")
    assert f"Slips mended{built_in(folder / 'report.html')['decisions']['mended']:,}" in page.texts["tiles"]
    assert page.texts["advice"].startswith("No current ephemerides for Galileo")
    assert min(page.marks(kind) for kind in ("mended", "flagged", "withheld", "phase")) > 50
    assert "G13" in page.texts["sky"]
    assert "Mean length" in page.texts["arcs"]
    assert "Navigationbase.nav.gz" in page.texts["recording"]
    assert "max_gap_s30" in page.texts["settings"]
    assert len(page.find("rect", "strengths")) > 20


def test_rinex_holds_what_the_rtcm_holds_though_the_week_comes_late(folder, samples):
    early = [replace(sample, ephemerides=()) for sample in samples[:9]]
    late = replace(samples[9], ephemerides=samples[0].ephemerides)
    (folder / "in").write_bytes(rtcm([*early, late, *samples[10:]]))
    assert main(["repair", "in", "-o", "out.obs"]) == main(["repair", "in", "-o", "out.rtcm3"]) == 0
    written, sent = epochs_of(folder / "out.obs"), epochs_of(folder / "out.rtcm3")
    assert not sent[0].week_known
    assert [one.gpst_ns for one in written] == [sample.epoch.gpst_ns for sample in samples]
    for one, other in zip(written, sent, strict=True):
        np.testing.assert_array_equal(one.key, other.key)
        np.testing.assert_allclose(one.phase_m, other.phase_m, rtol=0, atol=0.001)
    assert sorted(path.name for path in folder.iterdir()) == ["in", "out.obs", "out.rtcm3"]


def test_rtklib_finds_the_position_from_the_rinex(folder, samples):
    (folder / "in").write_bytes(rtcm(samples))
    assert main(["repair", "in", "-o", "out.24o"]) == 0
    start = ["-tr", "2024/06/24", "07:59:00"]
    subprocess.run([tool("convbin"), "-r", "rtcm3", *start, "-n", "in.nav", "in"], check=True, capture_output=True)
    solved = subprocess.run([tool("rnx2rtkp"), "-p", "0", "-e", "out.24o", "in.nav"], check=True, capture_output=True)
    rows = [line.split()[2:5] for line in solved.stdout.decode().splitlines() if not line.startswith("%")]
    assert len(rows) > 80
    assert np.linalg.norm(np.median(np.array(rows, float), axis=0) - samples[0].truth.position_ecef_m) < 30


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("-o out.obs --report report.html", "add --date"),
        ("-o out.obs.gz", "uncompressed"),
        ("-o out --report out", "it is another output"),
        ("-o out --report in", "it is the input"),
        ("-o out --report absent/report.html", "can't write absent/report.html"),
    ],
)
def test_an_error_names_its_cause_and_leaves_no_file(folder, capsys, arguments, cause):
    (folder / "in").write_bytes(stream_bytes(5))
    assert main(["repair", "in", *arguments.split()]) == 1
    assert cause in capsys.readouterr().err
    assert [path.name for path in folder.iterdir()] == ["in"]


def test_a_date_lets_rinex_be_written_with_the_bases_position(folder):
    (folder / "in").write_bytes(stream_bytes(5))
    assert main(["repair", "in", "-o", "OUT.RNX", "--date", DATE, "--position-ecef-m", "6378137,1,2"]) == 0
    text = (folder / "OUT.RNX").read_text()
    assert "> 2024 01 01 00 00  4.0000000  0  9" in text
    assert "  6378137.0000        1.0000        2.0000" in text
