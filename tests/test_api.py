import datetime
import json
import re

import pytest

import phasemend
from made_up import stream_bytes
from phasemend import api
from phasemend.cli.main import main
from phasemend.pipeline import Mended, Pipeline
from phasemend.simulate.receiver import satellites_in_view, simulate
from phasemend.simulate.scenario import Outage, Scenario, Slip
from phasemend.simulate.score import score
from support import ROOT, recording


@pytest.fixture(scope="module")
def data():
    return b"".join(sample.rtcm() for sample in simulate(Scenario(duration_s=60, trees_per_minute=8)))


def test_the_first_releases_examples_still_run(tmp_path, monkeypatch, data):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rover.rtcm3").write_bytes(data)
    assert main(["repair", "rover.rtcm3", "-o", "rover.obs"]) == 0
    (tmp_path / "rover.obs").rename("rover.crx")
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs" / "rinex.md").read_text(), re.DOTALL)[1], {})
    assert (tmp_path / "rover.obs").read_text().count("\n>") == 60

    highest, second, *_ = satellites_in_view(Scenario())
    outage = Outage(at_s=30, duration_s=5, signals=highest, cycles=7.5, half_unknown_s=4)
    faults = (outage, Slip(at_s=45, cycles=-1, signals=second))
    samples, pipeline = list(simulate(Scenario(duration_s=60, motion="walk", faults=faults))), Pipeline()
    outputs = pipeline.feed(b"".join(sample.rtcm() for sample in samples)) + pipeline.flush()
    assert score(samples, [output.epoch for output in outputs if isinstance(output, Mended)]).mended


def test_the_manuals_example_gives_what_the_command_gives(tmp_path, monkeypatch, capsys, data):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rover.rtcm3").write_bytes(data)
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs" / "python-api.md").read_text(), re.DOTALL)[1], {})
    printed = capsys.readouterr().out.splitlines()
    assert main(["repair", "rover.rtcm3", "-o", "expected", "--events", "events"]) == 0
    assert (tmp_path / "mended.rtcm3").read_bytes() == (tmp_path / "expected").read_bytes()
    events = [json.loads(line) for line in (tmp_path / "events").read_text().splitlines()]
    assert [line.split()[0] for line in printed] == [one["satellite"] for one in events if one["action"] == "mended"]
    assert printed


def test_a_calibration_carries_over_and_limits_say_what_is_missing():
    first = phasemend.Mender(date=datetime.date(2024, 1, 1))
    first.feed(bytearray(stream_bytes(60)))
    assert [limit.code for limit in first.limits()] == ["no_ephemerides"]
    [bias, *_] = json.loads(phasemend.Mender(calibration=first.calibration()).calibration())["biases"]
    assert (bias["target"], bias["updated_gpst"][:10]) == ("2I", "2024-01-01")


def test_options_reach_the_repair():
    mender = phasemend.Mender(phasemend.RepairOptions(synthetic_phase=False))
    mender.feed(stream_bytes(60))
    assert json.loads(mender.calibration())["biases"] == []


def test_a_navigation_file_supplies_the_orbits():
    mender = phasemend.Mender()
    mender.feed(recording("drone-l1/rover.obs.gz")[:50_000])
    assert "no_ephemerides" in [limit.code for limit in mender.limits()]
    mender = phasemend.Mender()
    mender.add_navigation(recording("drone-l1/rover.nav.gz"))
    mender.feed(recording("drone-l1/rover.obs.gz")[:50_000])
    assert "no_ephemerides" not in [limit.code for limit in mender.limits()]


def test_bad_input_is_a_format_error():
    with pytest.raises(phasemend.FormatError, match="calibration"):
        phasemend.Mender(calibration=b"{}")
    mender = phasemend.Mender()
    with pytest.raises(phasemend.FormatError):
        mender.add_navigation(b"a shopping list")
    assert mender.feed(b"$GPGGA,1,2*00\r\n") == phasemend.Result(b"", (), ())
    with pytest.raises(phasemend.FormatError, match="NMEA"):
        mender.flush()


def test_the_package_offers_the_api_and_no_more():
    assert phasemend.__all__ == api.__all__
    assert all(getattr(phasemend, name) is getattr(api, name) for name in api.__all__)
    assert not hasattr(phasemend, "Pipeline")
