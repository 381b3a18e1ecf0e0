"""A satellite's bands stay together in the output, so that an engine keeps the sound one's ambiguity."""

import numpy as np
import pytest

from phasemend.gnss.signals import key_of, satellite_of
from phasemend.simulate.scenario import Outage
from repair.runs import IN_VIEW, edited, highest, run, samples_of

(GPS,) = highest("G")
L1, L2 = f"{GPS} 1C", f"{GPS} 2L"


def walk(*faults):
    return samples_of(duration_s=60, signals="G1C G2L E1C E7Q C2I", motion="walk", faults=faults)


def bent(samples, times_s, by_m, satellites=(GPS,)):
    """L1 leaves its path too slowly to be taken for a slip."""
    keys = [key_of(satellite_of(name), "1C") for name in satellites]
    return [
        edited(one, phase_m=one.epoch.phase_m + np.isin(one.epoch.key, keys) * np.interp(one.t_s, times_s, by_m))
        for one in samples
    ]


def missing(result, signal):
    return [t_s for t_s in range(32, 60) if not result.cell(signal, t_s).out]


def strayed(*faults, **options):
    """While L2 is away, L1 moves by 6 cm. It is back soon after L2 is."""
    samples = bent(walk(Outage(33, 4, L2, 0, keeps_code=True), *faults), [32, 37, 39, 42], [0, 0.06, 0.06, 0])
    return run(samples, **{"failure_rate": 0.1} | options)


@pytest.mark.parametrize("signal", [L1, L2])
def test_a_new_arc_starts_where_the_old_one_would_be(signal):
    result = run(walk(Outage(30, 7, signal, 53, keeps_code=True)), max_gap_s=5)
    assert result.first_out(signal, 30)[1] == (0, 0, False)
    assert result.cell(signal, 59).error_cycles == 0


def test_a_new_arc_is_not_moved_beyond_what_an_msm_carries():
    samples = walk(Outage(30, 7, L2, 0, keeps_code=True))
    own = key_of(satellite_of(GPS), "2L")
    samples = [edited(one, code_m=one.epoch.code_m + 520 * (one.epoch.key == own) * (one.t_s > 33)) for one in samples]
    result = run(samples, max_gap_s=5)
    assert abs(result.first_out(L2, 30)[1].error_cycles) > 2000


def test_a_returning_phase_waits_until_the_bands_agree_and_both_arcs_go_on():
    result = strayed()
    assert missing(result, L2)[:6] == [33, 34, 35, 36, 37, 38]
    assert not missing(result, L1)
    assert result.unbroken(L1)
    assert result.unbroken(L2)
    assert [event.signal for event in result.events("withheld") if event.cause == "misfit"] == ["2L"]


def test_the_wait_ends_with_the_hold():
    assert missing(strayed(max_hold_s=1), L2) == [33, 34, 35, 36, 37]


@pytest.mark.parametrize("screen", [False, True])
def test_only_screening_leaves_out_a_strong_phase_that_has_long_been_locked(screen):
    result = run(bent(walk(), [39, 40, 41], [0, 0.052, 0]), screen=screen)
    assert bool(missing(result, L1) + missing(result, L2)) == screen
    assert bool(result.pipeline.status().screened) == screen


def test_the_ionospheres_drift_through_a_gap_is_expected():
    samples = samples_of(duration_s=200, signals="G1C G2L E1C E7Q", faults=(Outage(180, 12, L2, 4, keeps_code=True),))
    result = run(bent(samples, [0, 200], [0, 1]))
    assert result.first_out(L2, 180)[0] == 192


def test_a_move_that_all_satellites_share_is_not_waited_out():
    satellites = [name for name in IN_VIEW if name[0] in "GE"]
    result = run(bent(walk(), [39, 40], [0, 0.07], satellites), screen=True)
    assert not [event for event in result.events("screened", "withheld") if "other band" in event.reason]
