"""After a total loss, a band's half cycles are known only relative to each other until the receiver's verdicts."""

from dataclasses import replace

import numpy as np
import pytest

from phasemend.repair.policy.datum import OpenDatums, band_of
from phasemend.simulate.scenario import Outage
from repair.runs import edited, highest, row_of, run_decoded, samples_of

L1_M, G1_M, L2_M = 0.1903, 0.1871, 0.2442
BOTH = band_of(L1_M), band_of(L2_M)
BACK_S, VERDICT_S = 30, 38


def opened():
    datums = OpenDatums()
    datums.renew(set(BOTH), BOTH, 0)
    return datums


@pytest.mark.parametrize(
    ("disagree", "turned"), [([False], False), ([True], True), ([True, False], False), ([True, False, True], True)]
)
def test_the_first_verdicts_close_their_own_band_and_turn_it_by_majority(disagree, turned):
    datums = opened()
    assert datums.settle([(G1_M, one) for one in disagree]) == ({band_of(L1_M)} if turned else set())
    assert (datums.is_open(L1_M), datums.is_open(L2_M)) == (False, True)
    assert datums.settle([(L1_M, True)]) == set(), "a later verdict speaks only of its own signal"


def test_a_datum_closes_when_no_arc_rests_on_it_or_no_verdict_comes():
    datums = opened()
    datums.expire(1, [L2_M])
    assert (datums.is_open(L1_M), datums.is_open(L2_M)) == (False, True)
    datums.expire(600, [L2_M])
    assert not datums


def test_a_datum_that_is_known_replaces_an_open_one():
    datums = opened()
    datums.renew({band_of(L1_M)}, (), 1)
    assert (datums.is_open(L1_M), datums.is_open(L2_M)) == (False, True)


def bridge(clock_m):
    """Every signal returns unresolved, and meanwhile the receiver's clock has moved by more than Doppler tells."""

    def later(sample):
        truth = replace(sample.truth, phase_m=sample.truth.phase_m + clock_m)
        return replace(edited(sample, phase_m=sample.epoch.phase_m + clock_m), truth=truth)

    everything = Outage(BACK_S - 0.8, 0.5, cycles=3.5, half_unknown_s=VERDICT_S - BACK_S)
    galileo = replace(everything, signals="E", cycles=0, half_unknown_s=VERDICT_S - BACK_S + 2)  # a later verdict
    samples = samples_of(duration_s=45, signals="G1C E1C", faults=(everything, galileo))
    return samples[:BACK_S] + list(map(later, samples[BACK_S:]))


def datum_cycles(result, t_s):
    """Every phase that goes out resolved must be equally far from the truth. This is that distance's fraction."""
    epoch = result.epoch(t_s)
    cycles = (epoch.phase_m - result.samples[t_s].truth.phase_m) / epoch.wavelength_m
    (halves,) = set(np.round(2 * cycles[np.isfinite(cycles) & ~epoch.half_unknown]).tolist())
    return halves % 2 / 2


@pytest.mark.parametrize(("clock_m", "at_first"), [(0, 0), (L1_M / 2, 0.5)])
def test_the_verdicts_put_the_band_on_the_receivers_half_cycle_and_break_no_arc(clock_m, at_first):
    result = run_decoded(bridge(clock_m))
    assert [datum_cycles(result, t_s) for t_s in (BACK_S, VERDICT_S - 1)] == [at_first] * 2
    assert [datum_cycles(result, t_s) for t_s in (VERDICT_S, 44)] == [0, 0]
    assert (result.epoch(44).lock_ms == 44_000).all()
    assert result.pipeline.status().contradicted == 0


def test_a_signal_that_rises_resolved_makes_no_promise_until_the_datum_has_closed():
    signal, rises_s = f"{highest('G')[0]} 1C", BACK_S + 1

    def rising(sample):
        epoch = sample.epoch
        own = np.arange(len(epoch.key)) == row_of(epoch, signal)
        return edited(
            sample,
            phase_m=np.where(own, sample.truth.phase_m if sample.t_s >= rises_s else np.nan, epoch.phase_m),
            lost=np.where(own, sample.t_s == rises_s, epoch.lost),
            half_unknown=epoch.half_unknown & ~own,
            half_applied=epoch.half_applied & ~own,
        )

    result = run_decoded(list(map(rising, bridge(L1_M / 2))))
    assert [datum_cycles(result, t_s) for t_s in range(BACK_S, VERDICT_S)] == [0.5] * (VERDICT_S - BACK_S)
    assert result.cell(signal, 44)[::2] == (0, False)
