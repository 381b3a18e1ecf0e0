"""What screening left out shows everywhere. A walk among buildings has plenty."""

import json
import re

from prometheus_client.parser import text_string_to_metric_families

from monitor.browser import render
from monitor.test_monitoring import LISTENERS, serving
from phasemend.cli.main import main
from phasemend.settings.load import read_document
from phasemend.simulate.receiver import simulate
from phasemend.simulate.scenario import Scenario
from support import ROOT, recording

PARK, PART_BYTES = "walk-park-lg69t/rover.rtcm3.gz", 200_000


async def test_the_events_the_summary_and_the_report_agree(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").write_bytes(recording(PARK)[:PART_BYTES])
    assert main(["repair", "in", "-o", "out", "--screen", "--events", "events", "--report", "report.html"]) == 0
    said = re.findall(r"Screening left out ([\d,]+) observations \(.*?\): (.*)\.", capsys.readouterr().err)
    events = map(json.loads, (tmp_path / "events").read_text().splitlines())
    assert {reason for _, reason in said} == {one["reason"] for one in events if one["action"] == "screened"} != set()
    page = await render((tmp_path / "report.html").as_uri())
    assert all(f"{reason[1:]}{count}" in page.texts["screened"] for count, reason in said)


async def test_the_status_the_metrics_and_the_page_agree():
    async with serving(LISTENERS | {"repair": {"screen": True}}) as web:
        await web.send(recording(PARK)[:PART_BYTES])
        screened, page = (await web.stream())["screened"], await render(web.service.page_url)
        families = {one.name: one for one in text_string_to_metric_families((await web.get("metrics"))[1])}
    assert {one.labels["reason"]: one.value for one in families["phasemend_screened"].samples} == screened
    reason = max(screened, key=screened.get)
    assert f"{reason[1:]}{screened[reason]:,}" in page.texts["screened"]


def test_check_suggests_it_for_a_moving_antenna_only(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for motion, screen, suggested in (("car", "false", True), ("car", "true", False), ("still", "false", False)):
        (tmp_path / "in").write_bytes(b"".join(one.rtcm() for one in simulate(Scenario(duration_s=35, motion=motion))))
        (tmp_path / "settings.toml").write_text(f'in = "file://in"\nout = "file://out"\nrepair.screen = {screen}')
        assert main(["check", "settings.toml"]) == 0
        assert ("set `screen`" in capsys.readouterr().out) == suggested


def test_the_rover_examples_screen():
    assert all(read_document(ROOT / "config" / name)["repair"]["screen"] for name in ("rover.toml", "zed-f9p.toml"))
