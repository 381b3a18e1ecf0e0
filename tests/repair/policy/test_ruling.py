import pytest

from phasemend.repair.policy.evidence import NOTHING, Finding
from phasemend.repair.policy.ruling import Case, rule
from phasemend.repair.tracks.table import Doubt

CASE = Case(
    failure_rate=0.05,
    slow=False,
    may_wait=True,
    waited=False,
    alone=True,
    free_clock=False,
    half_unknown=True,
    called=False,
    cn0_dbhz=45,
    shifted_by_half=False,
    unconfirmed_risk=0,
    keeps_slipping=False,
)


def found(float_cycles, risk, sigma_cycles=0.06):
    return Finding("geometry", round(2 * float_cycles) / 2, risk, float_cycles, sigma_cycles, 20)


def outcomes(doubt, *findings, **changes):
    return [rule(doubt, one, CASE._replace(waited=at > 0, **changes)).outcome for at, one in enumerate(findings)]


@pytest.mark.parametrize(
    ("changes", "outcome"),
    [
        ({}, "mend"),
        ({"cn0_dbhz": 30}, "wait"),
        ({"cn0_dbhz": 30, "called": True}, "mend"),
        ({"cn0_dbhz": 30, "may_wait": False}, "seek"),
        ({"unconfirmed_risk": 0.045}, "wait"),
        ({"free_clock": True}, "wait"),
        ({"free_clock": True, "may_wait": False}, "break"),
        ({"failure_rate": -1, "may_wait": False, "half_unknown": False}, "break"),
    ],
)
def test_a_return_that_just_passes_fails_in_worse_surroundings(changes, outcome):
    assert outcomes(Doubt("lost_lock", 0, 0), found(7.05, 0.03), **changes) == [outcome]


def test_one_lucky_look_does_not_outweigh_a_poor_one():
    assert outcomes(Doubt("lost_lock", 0, 0), found(7.24, 0.5), found(7.1, 0.03)) == ["wait", "wait"]


def test_a_return_with_no_evidence_breaks_at_once():
    assert outcomes(Doubt("lost_lock", 0, 0), NOTHING) == ["break"]


def test_a_silent_slip_must_hold_for_a_second_epoch():
    assert outcomes(Doubt("silent_slip", 0, 0), found(0.5, 0.001), found(0.51, 0.001)) == ["wait", "mend"]
    assert outcomes(Doubt("silent_slip", 0, 0), found(0.5, 0.001), found(1.0, 0.001)) == ["wait", "wait"]


def test_a_spike_is_let_through_unshifted():
    doubt = Doubt("silent_slip", 0, 0)
    assert outcomes(doubt, found(0.5, 0.001)) == ["wait"]
    ruling = rule(doubt, found(0.05, 0.001), CASE._replace(waited=True))
    assert (ruling.outcome, ruling.found.slip_cycles) == ("mend", 0)


def test_a_signal_that_keeps_slipping_is_no_longer_mended():
    assert outcomes(Doubt("silent_slip", 0, 0), found(1.0, 0.001), keeps_slipping=True) == ["break"]


def test_the_receivers_verdict_confirms_or_contradicts():
    def verdict(finding):
        return outcomes(Doubt("half_cycle", 0, 0, verdict=True), finding, half_unknown=False)

    assert verdict(Finding("geometry", 0, 0.001, 0.02, 0.04)) == ["confirm"]
    assert verdict(Finding("geometry", 0, 0.99, 0.48, 0.04)) == ["contradict"]
