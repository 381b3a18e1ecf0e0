from phasemend.repair.policy.audit import Record

ASKED = 0.05


def after(confirmed, contradicted):
    notices = []
    record = Record(notices)
    for verdict in [True] * confirmed + [False] * contradicted:
        record.add(verdict)
    return record, notices


def test_a_few_stale_verdicts_change_nothing():
    record, notices = after(95, 5)
    assert (record.failure_rate(0, ASKED), record.caution, notices) == (ASKED, "normal", [])


def test_many_contradictions_make_repair_careful():
    record, notices = after(85, 15)
    assert 0 < record.failure_rate(0, ASKED) < ASKED / 2
    assert [notice.code for notice in notices] == ["caution_careful"]


def test_far_too_many_stop_repair_until_they_have_faded():
    record, notices = after(60, 40)
    assert record.failure_rate(0, ASKED) < 0
    rates = [record.failure_rate(time_s, ASKED) for time_s in range(60, 3600, 60)]
    assert rates == sorted(rates)
    assert rates[-1] == ASKED
    assert [notice.code for notice in notices] == ["caution_flag_only", "caution_careful", "caution_normal"]
    assert (record.confirmed, record.contradicted) == (60, 40)
