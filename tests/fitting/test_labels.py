"""Labels in hindsight, against the simulator's truth."""

import pytest

from fit.labels import examples
from fit.recordings import Recording, with_outages
from phasemend.repair.integers.risk import SHIPPED
from phasemend.repair.options import RepairOptions
from phasemend.simulate.scenario import SINGLE_BAND, Outage, Slip
from repair.runs import highest, samples_of

L1 = f"{highest('G')[0]} 1C"


def recording_of(*faults, duration_s=40):
    samples = samples_of(duration_s=duration_s, signals=SINGLE_BAND, faults=faults)
    return Recording([one.epoch for one in samples], [one for sample in samples for one in sample.ephemerides])


@pytest.mark.parametrize("cycles", [3, 3.5])
@pytest.mark.parametrize("half_out", [False, True])
def test_the_verdict_tells_a_right_repair_from_a_wrong_one(cycles, half_out):
    recording = recording_of(Slip(0, half_out / 2, L1), Outage(30, 2, L1, cycles, half_unknown_s=4))
    (repair,) = (one for one in examples(recording, SHIPPED, RepairOptions()) if one.tells_right_from_wrong)
    assert repair.wrong == half_out
    assert abs(repair.error_cycles) == pytest.approx(half_out / 2, abs=0.1)


def test_without_a_verdict_the_error_is_known_only_modulo_half_a_cycle():
    (one,) = examples(recording_of(Outage(30, 2, L1, 3.5, half_unknown_s=60)), SHIPPED, RepairOptions())
    assert (one.period_cycles, one.tells_right_from_wrong) == (0.5, False)
    assert abs(one.error_cycles) < 0.1


def test_added_outages_leave_the_phase_as_it_was():
    found = examples(with_outages(recording_of(duration_s=130), seed=1), SHIPPED, RepairOptions())
    assert len(found) >= 5
    assert all(one.added and not one.wrong for one in found)
