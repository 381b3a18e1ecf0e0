from phasemend.repair.policy.audit import Audit

ASKED = 0.05


def after(confirmed, contradicted):
    notices = []
    audit = Audit(notices)
    for verdict in [True] * confirmed + [False] * contradicted:
        audit.add(verdict)
    return audit, notices


def test_a_few_stale_verdicts_change_nothing():
    audit, notices = after(95, 5)
    assert (audit.failure_rate(0, ASKED), audit.caution, notices) == (ASKED, "normal", [])


def test_many_contradictions_make_repair_careful():
    audit, notices = after(85, 15)
    assert 0 < audit.failure_rate(0, ASKED) < ASKED / 2
    assert [notice.code for notice in notices] == ["caution_careful"]


def test_far_too_many_stop_repair_until_they_have_faded():
    audit, notices = after(60, 40)
    assert audit.failure_rate(0, ASKED) < 0
    rates = [audit.failure_rate(time_s, ASKED) for time_s in range(60, 3600, 60)]
    assert rates == sorted(rates)
    assert rates[-1] == ASKED
    assert [notice.code for notice in notices] == ["caution_flag_only", "caution_careful", "caution_normal"]
    assert (audit.confirmed, audit.contradicted) == (60, 40)
