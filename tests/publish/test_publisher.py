import io
from dataclasses import replace

import numpy as np
import pytest
from pyrtcm import RTCMReader

from made_up import epoch_bytes, stream_bytes
from phasemend.cli.main import main
from phasemend.formats.items import Relay
from phasemend.formats.rtcm.base import BaseDescription, base_frames
from phasemend.gnss.time import SECOND_NS
from phasemend.live.gga import to_llh
from phasemend.pipeline import Mended, Pipeline
from phasemend.publish import publisher
from phasemend.publish.publisher import Publisher, Withholder
from phasemend.settings.output_options import BaseOptions, OutputOptions
from phasemend.simulate.receiver import satellites_in_view, simulate
from phasemend.simulate.scenario import Outage, Scenario
from support import recording

PLAIN = OutputOptions()
POSITION_M = (4_177_000.1234, 855_000.5, 4_727_000.0)


def mend(data):
    pipeline = Pipeline()
    return pipeline.feed(data) + pipeline.flush()


def decoded(data):
    return [message for _, message in RTCMReader(io.BytesIO(data))]


def at_second(second, **changes):
    [mended] = [output for output in mend(epoch_bytes(0)) if isinstance(output, Mended)]
    return replace(mended, epoch=replace(mended.epoch, gpst_ns=second * SECOND_NS, **changes))


def described(base, *steps):
    """For each step's outputs, the station messages that go out; and the notices."""
    notices = []
    out = Publisher(base, [PLAIN], notices.append)
    messages = [decoded(out.encode(outputs)[PLAIN]) for outputs in steps]
    return [[int(one.identity) for one in step if not one.ismsm] for step in messages], notices


def test_a_binary_base_is_described_ahead_of_its_first_epoch(tmp_path):
    (tmp_path / "in").write_bytes(recording("walk-4hz-triple/rover.ubx.gz")[:100_000])
    flags = "--position-llh=-33.5,151.25,40.5 --antenna-height-m 1.5 --receiver F9P --station-id 7 --msm 4"
    assert main(["repair", str(tmp_path / "in"), "-o", str(tmp_path / "out"), *flags.split()]) == 0
    messages = decoded((tmp_path / "out").read_bytes())
    position, antenna, receiver, biases, observations = messages[:5]
    assert [one.identity for one in (position, antenna, receiver, biases)] == ["1006", "1008", "1033", "1230"]
    assert to_llh((position.DF025, position.DF026, position.DF027)) == pytest.approx((-33.5, 151.25, 40.5), rel=1e-5)
    assert (position.DF028, observations.identity) == (1.5, "1074")
    assert {one.DF003 for one in messages if hasattr(one, "DF003")} == {7}


def test_the_description_follows_gnss_time_and_the_station():
    steps = [[at_second(second)] for second in (100, 109, 110, 111, 50)] + [[at_second(51, station_id=3)]]
    sent, _ = described(BaseOptions(position_ecef_m=POSITION_M), *steps)
    assert [bool(numbers) for numbers in sent] == [True, False, True, False, True, True]
    assert sent[0] == [1005, 1008, 1033, 1230]


def test_with_no_position_set_none_is_sent():
    assert described(BaseOptions(antenna="AS-ANT2BCAL"), [at_second(0)])[0] == [[1008, 1033, 1230]]
    assert described(BaseOptions(station_id=5), [at_second(0)])[0] == [[]]


def test_an_rtcm_stream_keeps_its_station_id():
    out = Publisher(BaseOptions(position_ecef_m=POSITION_M, station_id=5), [PLAIN], pytest.fail)
    assert {one.DF003 for one in decoded(out.encode([at_second(0)])[PLAIN])} == {0}


def test_the_streams_own_position_silences_ours_while_it_comes():
    own = Relay(base_frames(BaseDescription(position_ecef_m=POSITION_M, antenna_height_m=2))[:27])
    steps = [[own, own, at_second(0)], *([at_second(second)] for second in range(60, 660, 60))]
    sent, notices = described(BaseOptions(position_ecef_m=POSITION_M), *steps)
    assert sent[0] == [1006, 1006, 1008, 1033, 1230]
    assert [1005 in numbers for numbers in sent] == [False] * 10 + [True]
    assert [(notice.code, notice.warning) for notice in notices] == [("base_overruled", True)]


def test_each_form_is_encoded_once_and_the_default_not_again(monkeypatch):
    outputs, calls, encode = mend(stream_bytes(3)), [], publisher.encode_epoch
    monkeypatch.setattr(publisher, "encode_epoch", lambda *arguments: calls.append(1) or encode(*arguments))
    small = OutputOptions(msm=4)
    encoded = Publisher(BaseOptions(), [PLAIN, small] * 3, pytest.fail).encode(outputs)
    assert len(calls) == 3
    assert [one.identity for one in decoded(encoded[small])] == ["1074", "1124"] * 3
    assert [one.identity for one in decoded(encoded[PLAIN])] == ["1077", "1127"] * 3


def test_phase_that_follows_withheld_phase_starts_an_arc():
    # Resolved, Unresolved or absent; then lock time in and out, in seconds.
    story = [
        ("R", 0, 0), ("R", 1, 1), ("U", 0, 0), ("U", 1, 0), ("-", 2, 0), ("R", 3, 0), ("R", 4, 1), ("-", 5, 2),
        ("R", 6, 3), ("U", 7, 0), ("R", 8, 0), ("R", 9, 1), ("R", 0, 0), ("R", 20, 20),
    ]  # fmt: skip
    withholder, epoch = Withholder(), at_second(0).epoch
    for state, lock_in_s, lock_out_s in story:
        out = withholder.apply(
            replace(
                epoch,
                phase_m=epoch.phase_m + (np.nan if state == "-" else 0),
                half_unknown=np.full(len(epoch.key), state == "U"),
                lock_ms=np.full(len(epoch.key), 1000 * lock_in_s),
            )
        )
        assert set(out.lock_ms) == {1000 * lock_out_s}
        assert set(np.isfinite(out.phase_m)) == {state == "R"}
        assert not out.half_unknown.any()


@pytest.mark.parametrize("msm", [4, 7])
def test_an_engine_sees_no_unresolved_phase_and_no_false_continuity(msm):
    scenario = Scenario(duration_s=62, signals="G1C")
    name = satellites_in_view(scenario)[0]
    fault = Outage(at_s=5, duration_s=35, signals=name, cycles=7.5, half_unknown_s=15)  # too long to bridge
    samples = simulate(replace(scenario, faults=(fault,)))
    whole, withheld = OutputOptions(msm=msm), OutputOptions(msm=msm, withhold_unresolved=True)
    encoded = Publisher(BaseOptions(), [whole, withheld], pytest.fail).encode(
        mend(b"".join(sample.rtcm() for sample in samples))
    )
    phase, lock = ("DF401", "DF402") if msm == 4 else ("DF406", "DF407")
    invalid_ms = -(2**-8)

    def cells(data):
        """The struck signal's lock indicator and half-cycle bit, wherever it has phase."""
        return [
            (getattr(one, f"{lock}_{cell:02}"), getattr(one, f"DF420_{cell:02}"))
            for one in decoded(data)
            if one.ismsm
            for cell in range(1, one.NCell + 1)
            if int(getattr(one, f"CELLPRN_{cell:02}")) == int(name[1:])
            and getattr(one, f"{phase}_{cell:02}") > invalid_ms
        ]

    before, after = cells(encoded[whole]), cells(encoded[withheld])
    unresolved = sum(bit for _, bit in before)
    assert unresolved > 0 == sum(bit for _, bit in after)
    assert len(after) == len(before) - unresolved
    assert [index for index, (indicator, _) in enumerate(after) if indicator == 0] == [0, 5]
