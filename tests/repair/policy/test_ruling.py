"""One held signal's ruling, on made-up evidence. Figures follow POLICY, so that tuning it changes no outcome."""

import pytest

from phasemend.repair.policy.constants import POLICY
from phasemend.repair.policy.ruling import Case, rule
from phasemend.repair.tracks.table import NOTHING, Finding, Hold

RATE = 0.05
CASE = Case(
    failure_rate=RATE,
    may_wait=True,
    starving=False,
    settled=False,
    half_unknown=True,
    verdict_due=True,
    slow=False,
    free_clock=False,
    only_suspect=True,
    keeps_slipping=False,
    shifted_by_half=False,
)
SURE, UNSURE = 1e-6, 0.4
PRECISE, COARSE, HOPELESS = POLICY.precise_cycles / 2, POLICY.coarse_cycles * 1.1, POLICY.hopeless_cycles * 2


def found(float_cycles, risk, sigma_cycles=PRECISE, *, step_cycles=0.5, surprise_nats=2 * POLICY.moving_nats):
    slip_cycles = round(float_cycles / step_cycles) * step_cycles
    return Finding("geometry", slip_cycles, risk, float_cycles, sigma_cycles, surprise_nats=surprise_nats)


def lost(finding, *earlier, repeated=False, **changes):
    return rule(Hold("lost_lock", 0, repeated=repeated, estimates=list(earlier)), finding, CASE._replace(**changes))


def suspect(finding, *earlier, **changes):
    case = CASE._replace(half_unknown=False, verdict_due=False, **changes)
    return rule(Hold("silent_slip", 0, estimates=list(earlier)), finding, case)


def verdict(finding, **changes):
    case = CASE._replace(half_unknown=False, verdict_due=False, **changes)
    return rule(Hold("half_cycle", 0, unconfirmed=True, verdict=True), finding, case)


@pytest.mark.parametrize("changes", [{}, {"may_wait": False}, {"starving": True}, {"free_clock": True}])
def test_a_sure_return_is_mended_at_once(changes):
    ruling = lost(found(7.52, SURE), **changes)
    assert (ruling.outcome, ruling.found.slip_cycles) == ("mend", 7.5)


@pytest.mark.parametrize(
    ("changes", "share"),
    [
        ({}, POLICY.half_share),
        ({"half_unknown": False}, POLICY.lasting_share),
        ({"free_clock": True}, POLICY.free_clock_half_share),
        ({"free_clock": True, "half_unknown": False}, POLICY.free_clock_share),
        ({"free_clock": True, "half_unknown": False, "gap_s": 4.0}, POLICY.free_clock_share / 4),
    ],
)
def test_each_kind_of_repair_gets_its_share_of_the_failure_rate(changes, share):
    assert share <= 1
    assert [lost(found(7, RATE * share * by), **changes).outcome for by in (0.99, 1.01)] == ["mend", "wait"]


@pytest.mark.parametrize(
    ("run_s", "off_cycles", "outcome"),
    [(0, POLICY.close_cycles, "wait"), (0, 0.01, "mend"), (POLICY.settling_s, POLICY.close_cycles, "mend")],
)
def test_a_phase_that_had_not_settled_is_mended_only_on_a_close_estimate(run_s, off_cycles, outcome):
    assert rule(Hold("lost_lock", 0, run_s=run_s), found(7 + off_cycles, SURE), CASE).outcome == outcome


def test_a_second_search_after_a_total_loss_must_be_surer_than_the_first():
    just_enough = found(7, 0.99 * RATE * POLICY.free_clock_half_share)
    assert lost(just_enough, found(7, UNSURE), free_clock=True).outcome == "wait"


def test_a_wait_for_the_verdict_does_not_end_at_the_first_lucky_estimate():
    lucky, waited = found(3.5, 0.9 * POLICY.half_share * RATE), [found(3.5, UNSURE)] * round(POLICY.patience_s)
    assert lost(lucky, half_unknown=True).outcome == "mend"
    assert lost(lucky, *waited, half_unknown=True).outcome == "wait"


def test_a_return_with_no_evidence_breaks_at_once():
    assert lost(NOTHING).outcome == "break"


@pytest.mark.parametrize(
    ("finding", "changes", "reason"),
    [
        (found(7.24, UNSURE), {}, "no slip fits"),
        (found(7, UNSURE, COARSE), {}, "too coarse"),
        (found(7, SURE), {"failure_rate": -1}, "repair is off"),
    ],
)
def test_an_unsure_return_waits_until_the_hold_runs_out_and_then_says_why(finding, changes, reason):
    assert lost(finding, **changes).outcome == "wait"
    ruling = lost(finding, may_wait=False, **changes)
    assert ruling.outcome == "break"
    assert reason in ruling.reason


def test_a_hopeless_return_waits_only_while_a_new_arc_would_too():
    finding = found(7, UNSURE, HOPELESS)
    assert [lost(finding, settled=settled).outcome for settled in (False, True)] == ["wait", "break"]
    assert lost(found(7.24, UNSURE), settled=True).outcome == "wait"


def test_a_starved_engine_waits_only_for_a_verdict_that_can_help():
    unsure = found(7.24, UNSURE)
    assert lost(unsure, starving=True).outcome == "wait"
    assert lost(unsure, starving=True, verdict_due=False).outcome == "break"
    assert lost(unsure, starving=True, repeated=True).outcome == "break"
    assert lost(found(7, UNSURE, HOPELESS), starving=True).outcome == "break"


def test_the_receivers_verdict_confirms_or_contradicts():
    assert verdict(found(0.02, SURE, step_cycles=1)).outcome == "confirm"
    assert verdict(found(0.48, 0.99, step_cycles=1)).outcome == "contradict"


@pytest.mark.parametrize(("sigma_cycles", "free_clock"), [(1.1 * POLICY.precise_cycles, False), (PRECISE, True)])
def test_only_a_precise_and_anchored_estimate_can_contradict(sigma_cycles, free_clock):
    assert verdict(found(0.48, 0.99, sigma_cycles, step_cycles=1), free_clock=free_clock).outcome == "wait"


def test_an_unsure_estimate_near_no_jump_confirms_only_an_unshifted_half_cycle():
    near = found(POLICY.agreement_cycles / 2, UNSURE, COARSE, step_cycles=1)
    assert (verdict(near).outcome, verdict(near).found.slip_cycles) == ("confirm", 0)
    assert verdict(near, shifted_by_half=True).outcome == "wait"


def test_a_silent_slip_must_hold_for_a_second_epoch():
    first = found(0.5, SURE)
    assert suspect(first).outcome == "wait"
    assert suspect(found(0.51, SURE), first).outcome == "mend"
    assert suspect(found(1.0, SURE), first).outcome == "wait"


def test_without_a_hold_a_sure_silent_slip_is_mended_at_once_unless_the_data_is_slow():
    assert [suspect(found(1, SURE), may_wait=False, slow=slow).outcome for slow in (False, True)] == ["mend", "break"]


def test_a_spike_is_let_through_unshifted():
    ruling = suspect(found(POLICY.noise_cycles / 2, UNSURE), found(0.5, SURE))
    assert (ruling.outcome, ruling.found.slip_cycles) == ("mend", 0)


def test_a_suspect_that_never_settles_is_broken_before_the_hold_runs_out():
    ramp = [found(1 + at, SURE) for at in range(POLICY.suspect_epochs + 1)]
    assert suspect(ramp[-2], *ramp[:-2]).outcome == "wait"
    assert suspect(ramp[-1], *ramp[:-1]).outcome == "break"


@pytest.mark.parametrize(
    ("finding", "changes", "reason"),
    [
        (found(1, SURE), {"keeps_slipping": True}, "keeps slipping"),
        (found(POLICY.largest_silent_cycles + 1, SURE), {}, "too large"),
        (found(1, SURE, surprise_nats=POLICY.moving_nats / 2), {}, "hasn't proved itself"),
    ],
)
def test_locked_phase_is_broken_and_not_moved_where_the_model_may_be_at_fault(finding, changes, reason):
    ruling = suspect(finding, finding, **changes)
    assert ruling.outcome == "break"
    assert reason in ruling.reason
