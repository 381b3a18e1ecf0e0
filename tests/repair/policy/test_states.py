"""A signal's life on the simulator: its states, settling, the hold, starvation and the receiver's verdict."""

import math
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

from phasemend.gnss.signals import key_of, satellite_of
from phasemend.repair.options import RepairOptions
from phasemend.repair.policy.constants import POLICY
from phasemend.repair.tracks.table import State
from phasemend.simulate.scenario import SINGLE_BAND, Outage, Slip
from repair.runs import IN_VIEW, edited, highest, row_of, run, run_decoded, samples_of

(GPS,) = highest("G")
L1, KEY = f"{GPS} 1C", key_of(satellite_of(GPS), "1C")
HOLD_S, SETTLING_S = int(RepairOptions().max_hold_s), math.ceil(POLICY.settling_s)
BACK_S, VERDICT_S, LAST_S = 32, 37, 49
RETURN = Outage(30, 2, L1, 3.5, half_unknown_s=5)
MISFIT = Outage(30, 2, L1, 3.5)  # the receiver vouches for a whole number, so no slip fits


def stream(*faults, **scenario):
    return samples_of(duration_s=LAST_S + 1, signals=SINGLE_BAND, faults=faults, **scenario)


def actions(result):
    return [event.action for event in result.events() if event.satellite == GPS]


def verdicts(result):
    status = result.pipeline.status()
    return status.confirmed, status.contradicted


def among(count, samples):
    """Only our satellite and the highest `count` others are in view."""
    names = [GPS, *[name for name in IN_VIEW if name != GPS][:count]]

    def keep(sample):
        rows = np.isin(sample.epoch.key >> 5, list(map(satellite_of, names)))
        phase_m = np.where(rows, sample.epoch.phase_m, np.nan)
        return edited(sample, phase_m=phase_m, lost=sample.epoch.lost & rows)

    return list(map(keep, samples))


@pytest.mark.parametrize(
    ("faults", "options", "moves"),
    [
        ([], {}, "LOCKED"),
        ([Outage(0, 20, L1, 3)], {}, "BROKEN SETTLING LOCKED"),
        ([Outage(0, 20, L1, 3.5, HOLD_S + 5)], {}, "BROKEN SETTLING UNRESOLVED LOCKED"),
        ([Outage(30, 2, L1, 3)], {}, "LOCKED"),
        ([RETURN], {}, "LOCKED MENDED LOCKED"),
        ([Slip(30, 2, L1)], {}, "LOCKED HELD LOCKED"),
        ([MISFIT], {}, "LOCKED HELD LOCKED"),
        ([Outage(30, 2, L1, 3.25, HOLD_S + 5)], {}, "LOCKED HELD UNRESOLVED LOCKED"),
        ([Outage(20, 10, L1, 3, keeps_code=True)], {"max_gap_s": 5}, "LOCKED BROKEN SETTLING LOCKED"),
    ],
)
def test_each_state_follows_its_cause_and_shows_in_the_output(faults, options, moves):
    states, samples = [], stream(*faults)
    result = run_decoded(samples, after_each=lambda one: states.append(State(one._memory.tracks.state[KEY])), **options)
    assert [state.name for state, _ in groupby(states)] == moves.split()
    for sample, state in zip(samples, states, strict=True):
        if np.isfinite(sample.epoch.phase_m[sample.epoch.key == KEY]).any():
            cell = result.cell(L1, sample.t_s)
            assert cell.out == (state not in (State.SETTLING, State.HELD))
            assert cell.half_unknown == (state == State.UNRESOLVED)
            assert state != State.SETTLING or cell.lock_s == 0
            assert state != State.HELD or cell.lock_s == sample.t_s


@pytest.mark.parametrize("rate_hz", [1, 4])
def test_a_new_arc_goes_out_once_it_has_been_steady_and_its_lock_time_starts_there(rate_hz):
    result = run(stream(Outage(0, 20, L1, 3), interval_s=1 / rate_hz)[: 32 * rate_hz])
    out_s, cell = result.first_out(L1, 20)
    assert out_s == 20 + math.ceil(POLICY.settling_s * rate_hz) / rate_hz
    assert (cell, result.cell(L1, 31)) == ((3, 0, False), (3, 31 - out_s, False))


def test_only_the_phase_of_a_settling_signal_is_withheld():
    one = run(stream(Outage(0, 20, L1, 3))).mended[20]
    assert np.flatnonzero(np.isnan(one.epoch.phase_m)).tolist() == [row_of(one.epoch, L1)]
    for column in ("code_m", "rate_mps", "cn0_dbhz"):
        np.testing.assert_array_equal(getattr(one.epoch, column), getattr(one.received, column))


@pytest.mark.parametrize("flagged", [True, False])
def test_a_jump_while_settling_starts_the_wait_again(flagged):
    result = run(stream(Outage(0, 20, L1, 3), Slip(21, 4, L1, flagged)))
    assert result.first_out(L1, 20) == (21 + SETTLING_S, (7, 0, False))
    assert result.score.wrong == 0


def test_a_new_arc_waits_for_its_half_cycle():
    result = run(stream(Outage(0, 20, L1, 3.5, half_unknown_s=HOLD_S - 1)))
    assert result.first_out(L1, 20) == (19 + HOLD_S, (4, 0, False))


@pytest.mark.parametrize("max_hold_s", [0, 2, HOLD_S])
@pytest.mark.parametrize(
    "faults",
    [
        [MISFIT],
        [Outage(0, BACK_S, L1, 3.5, half_unknown_s=HOLD_S + 5)],
        [Outage(0, BACK_S, L1, 3), *(Slip(t_s, 1, L1, flagged=True) for t_s in range(BACK_S + 1, LAST_S))],
    ],
    ids=["held", "unresolved", "never steady"],
)
def test_phase_that_stays_in_doubt_goes_out_as_a_new_arc_when_the_hold_ends(faults, max_hold_s):
    out_s, cell = run(stream(*faults), max_hold_s=max_hold_s).first_out(L1, BACK_S)
    assert (out_s, cell.lock_s) == (BACK_S + max_hold_s, 0)


def test_with_no_hold_every_phase_goes_out_at_once():
    result = run(stream(motion="walk", trees_per_minute=20, slips_per_minute=10), max_hold_s=0)
    assert result.score.broken > 10
    for one in result.mended:
        np.testing.assert_array_equal(np.isnan(one.epoch.phase_m), np.isnan(one.received.phase_m))


def test_a_streams_first_phases_are_not_withheld():
    assert np.isfinite(run(stream()[:1]).epoch(0).phase_m).all()


@pytest.mark.parametrize(("short_by", "waits_s"), [(0, SETTLING_S), (1, 0)])
def test_a_new_arc_settles_only_while_the_engine_has_enough_satellites(short_by, waits_s):
    result = run_decoded(among(POLICY.fewest_satellites - short_by, stream(Outage(0, 20, L1, 3))))
    assert result.first_out(L1, 20) == (20 + waits_s, (3, 0, False))


def test_a_held_phase_is_let_go_when_the_others_vanish():
    samples = stream(MISFIT)
    result = run_decoded(samples[:35] + among(POLICY.fewest_satellites - 1, samples[35:]))
    assert result.first_out(L1, BACK_S) == (35, (3.5, 0, False))
    assert actions(result) == ["withheld", "flagged"]


def too_strict_for_a_half_cycle(samples):
    """Half the risk of mending at once."""
    return run(samples).events("mended")[0].failure_probability / 2


@pytest.mark.parametrize("through", [run, run_decoded])
@pytest.mark.parametrize("cycles", [3, 3.5])
def test_an_unsure_half_cycle_is_mended_once_the_receiver_has_settled_it(through, cycles):
    samples = stream(replace(RETURN, cycles=cycles))
    result = through(samples, failure_rate=too_strict_for_a_half_cycle(samples))
    assert result.first_out(L1, BACK_S) == (VERDICT_S, (0, VERDICT_S, False))
    assert actions(result) == ["withheld", "mended"]
    assert result.unbroken(L1)
    assert verdicts(result) == (0, 0), "we made no call of our own"


def test_a_short_hold_ends_before_the_verdict():
    samples = stream(RETURN)
    result = run(samples, failure_rate=too_strict_for_a_half_cycle(samples), max_hold_s=2)
    assert result.first_out(L1, BACK_S) == (BACK_S + 2, (3.5, 0, True))


@pytest.mark.parametrize("through", [run, run_decoded])
@pytest.mark.parametrize("cycles", [3, 3.5])
def test_a_verdict_that_agrees_confirms_the_repair_and_the_phase_runs_on(through, cycles):
    result = through(stream(replace(RETURN, cycles=cycles)))
    assert [result.cell(L1, t_s) for t_s in range(BACK_S, 40)] == [(0, t_s, False) for t_s in range(BACK_S, 40)]
    assert (actions(result), verdicts(result)) == (["mended", "confirmed"], (1, 0))


@pytest.mark.parametrize("through", [run, run_decoded])
def test_a_verdict_that_disagrees_breaks_the_arc_and_counts_against_us(through):
    result = through(stream(Slip(0, 0.5, L1), replace(RETURN, cycles=3)))  # the arc before was half a cycle out
    assert (actions(result), verdicts(result)) == (["mended", "contradicted", "flagged"], (0, 1))
    assert result.first_out(L1, VERDICT_S)[1] == (4, 0, False)


def test_a_mended_half_slip_that_the_receiver_never_sees_is_given_up():
    result = run(stream(Slip(30, 0.5, L1)))
    assert result.cell(L1, 30 + POLICY.overrule_s) == (0, 30 + POLICY.overrule_s, False)
    assert actions(result) == ["withheld", "mended", "flagged"]
    assert result.cell(L1, LAST_S).lock_s < LAST_S - 30 - POLICY.overrule_s


def test_a_mended_half_slip_that_the_receiver_puts_right_keeps_its_arc():
    assert run(stream(Slip(30, 0.5, L1, corrected_after_s=6))).unbroken(L1)


def withdrawn(sample, stale, applied_after, lost):
    """A u-blox subtracts half a cycle, stops that while its verdict is withdrawn, and then gives a new verdict.

    Meanwhile its 'subtracted' bit may be `stale`. Where the new verdict subtracts nothing, the loop has flipped.
    """
    epoch, t_s, own = sample.epoch, sample.t_s, sample.epoch.key == KEY
    unknown, after = BACK_S <= t_s < VERDICT_S, t_s >= VERDICT_S
    return edited(
        sample,
        phase_m=epoch.phase_m + own * unknown * applied_after * epoch.wavelength_m / 2,
        half_unknown=own & unknown,
        half_applied=own & (stale if unknown else applied_after if after else True),
        lost=epoch.lost | (own & lost & (t_s == BACK_S)),
    )


@pytest.mark.parametrize("lost", [False, True])
@pytest.mark.parametrize("applied_after", [True, False])
@pytest.mark.parametrize("stale", [True, False])
def test_a_withdrawn_verdict_is_no_contradiction_when_the_total_shift_is_whole(stale, applied_after, lost):
    result = run_decoded([withdrawn(sample, stale, applied_after, lost) for sample in stream()])
    assert verdicts(result) == (1, 0)
    assert result.unbroken(L1)
    assert {result.cell(L1, t_s).error_cycles for t_s in range(BACK_S, LAST_S)} == {0}


def test_an_arc_that_expires_while_its_code_goes_on_is_flagged_once():
    result = run(stream(Outage(20, 10, L1, 3, keeps_code=True)), max_gap_s=5)
    assert actions(result) == ["flagged"]
