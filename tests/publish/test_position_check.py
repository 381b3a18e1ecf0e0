import re
from dataclasses import replace

import numpy as np
import pytest

from formats.made import parsed
from phasemend.cli.main import main
from phasemend.formats.items import Relay
from phasemend.formats.rtcm.base import BaseDescription, base_frames
from phasemend.gnss.notice import Notice
from phasemend.pipeline import STATION_CHANGED, Mended, Pipeline
from phasemend.publish.publisher import Publisher
from phasemend.settings.output_options import BaseOptions, OutputOptions
from phasemend.simulate.receiver import simulate
from phasemend.simulate.scenario import Scenario
from phasemend.store.nav_files import read_nav_file
from support import ROOT, recording, recording_path

PLAIN = OutputOptions()
SAMPLES = list(simulate(Scenario(duration_s=41)))
TRUE_M = np.array(SAMPLES[0].truth.position_ecef_m)
DATA = b"".join(sample.rtcm() for sample in SAMPLES)
EPOCHS = [output for output in Pipeline().feed(DATA) if isinstance(output, Mended)]


def off_by(metres):
    return tuple((TRUE_M + metres * np.array([0, 1, 0])).tolist())


def own_1005(position_m):
    return Relay(base_frames(BaseDescription(position_ecef_m=position_m))[:25])


def publish(outputs, **base):
    """How many positions go out, the notices, and the codes of the advice that stands at the end."""
    notices = []
    publisher = Publisher(BaseOptions(**base), [PLAIN], notices.append)
    data = publisher.encode(outputs)[PLAIN]
    sent = [one.identity for one in parsed(data)].count("1005")
    return sent, notices, [notice.code for notice in publisher.positions.advice()]


def with_codes_at(*places_m):
    """An epoch every 10 s, so each is due a description."""
    return [
        replace(mended, code_fix_ecef_m=at and np.array(at)) for mended, at in zip(EPOCHS[::10], places_m, strict=False)
    ]


def test_a_position_that_the_codes_bear_out_is_sent():
    assert publish(EPOCHS, position_ecef_m=off_by(30)) == (5, [], [])


@pytest.mark.parametrize(("metres", "words"), [(300, "0.30 km"), (50_000, "50 km")])
def test_a_contradicted_position_is_never_sent_and_its_error_is_told_once(metres, words):
    sent, [notice], advice = publish(EPOCHS, position_ecef_m=off_by(metres))
    assert (sent, notice.warning, advice) == (0, True, ["set_position_wrong"])
    assert words in notice.message


def test_a_position_goes_until_it_is_contradicted_and_again_once_it_is_well_borne_out():
    outputs = with_codes_at(None, off_by(150), None, off_by(80), off_by(20))
    sent = [publish(outputs[:count], position_ecef_m=off_by(0))[0] for count in range(1, 6)]
    assert sent == [1, 1, 1, 1, 2]
    _, notices, advice = publish(outputs, position_ecef_m=off_by(0))
    assert ([one.code for one in notices], advice) == (["set_position_wrong", "set_position_agrees"], [])


def test_a_wrong_position_of_the_streams_own_is_relayed_with_a_warning_until_the_station_changes():
    outputs = [own_1005(off_by(5000)), EPOCHS[0], own_1005(off_by(5000)), EPOCHS[1]]
    sent, [notice], advice = publish(outputs)
    assert (sent, notice.warning, advice) == (2, True, ["relayed_position_wrong"])
    assert "5.00 km" in notice.message
    assert publish([*outputs, Notice(STATION_CHANGED, ""), EPOCHS[2]])[2] == []


def test_a_moving_base_may_leave_its_last_position_behind():
    first, *later = with_codes_at(off_by(0), off_by(300), off_by(600))
    assert publish([first, own_1005(off_by(10)), *later])[1] == []


def test_one_wild_fix_contradicts_nothing():
    assert publish(with_codes_at(off_by(0), off_by(9000), off_by(0)), position_ecef_m=off_by(0)) == (3, [], [])


def test_a_real_base_with_gaps_raises_no_alarm():
    pipeline = Pipeline()
    pipeline.navigation.load("nav", read_nav_file(recording_path("static-m8p/rover.ubx.gz")))
    outputs = pipeline.feed(recording("static-m8p/base.ubx.gz")[:300_000])
    assert sum(isinstance(one, Mended) and one.code_fix_ecef_m is not None for one in outputs) > 10
    sent, notices, _ = publish(outputs)
    assert (sent > 10, notices) == (True, [])


def test_a_described_base_with_no_position_from_anywhere_is_warned_of():
    _, notices, advice = publish(EPOCHS, antenna="A")
    assert ([(one.code, one.warning) for one in notices], advice) == (
        [("no_base_position", True)],
        ["no_base_position"],
    )
    assert publish([*EPOCHS[:20], own_1005(off_by(0)), *EPOCHS[20:]], antenna="A")[1:] == ([], [])


def test_rinex_does_not_take_a_contradicted_position(tmp_path, capsys):
    (tmp_path / "in").write_bytes(DATA)
    assert main(["repair", str(tmp_path / "in"), "-o", str(tmp_path / "out.obs"), "--position-llh", "47,9,450"]) == 0
    [line] = [line for line in (tmp_path / "out.obs").read_text().splitlines() if "APPROX POSITION" in line]
    assert list(map(float, line.split()[:3])) == pytest.approx(TRUE_M, abs=30)
    assert "76 km" in capsys.readouterr().err


def test_no_example_holds_a_position_even_in_a_comment():
    examples = [*(ROOT / "config").rglob("*.*"), ROOT / "README.md", ROOT / "docs" / "recipes.md"]
    position = re.compile(r"(position.llh|position.ecef.m|gga)[ =:\"'\[]+-?\d", re.IGNORECASE)
    assert [path.name for path in examples if position.search(path.read_text())] == []
