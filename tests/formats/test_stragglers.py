"""MSM that come after their epoch has closed."""

import pytest

from formats.made import START_NS, epochs, key, msm, notices, read, reader, times_ms
from phasemend.pipeline import Mended, Pipeline

GPS, GLONASS, GALILEO = "G011C", "R011C", "E011C"


def sizes(items):
    return [len(item.key) for item in epochs(items)]


def messages(second, *plan, **columns):
    """A name that ends in + has its multiple-message bit set."""
    return [msm(name.rstrip("+"), 1000 * second, more=name.endswith("+"), **columns) for name in plan]


def live(bursts):
    """For each epoch's messages, the sizes of what came out without a timeout or a later epoch to push it."""
    source = reader()
    return [[size for frame in burst for size in sizes(source.feed(frame))] for burst in bursts]


@pytest.mark.parametrize(
    "plan",
    [
        (GPS, GLONASS, GALILEO),
        (GPS, f"{GLONASS}+", GALILEO),
        (GPS, f"{GLONASS}+", f"{GALILEO}+"),
        (GPS, "G021C", "G031C"),
    ],
    ids=["all clear", "one clear too early", "the last ones stuck", "one number thrice"],
)
def test_a_wrongly_clear_bit_costs_one_epochs_signals_and_no_delay(plan):
    assert live(messages(second, *plan) for second in range(50)) == [[1]] + [[3]] * 49


def test_the_habit_is_told_once_and_a_single_late_message_is_only_counted():
    assert notices(read(b"".join(messages(second, GPS, GALILEO)) for second in range(20))) == ["late_messages"]
    source = reader()
    data = [*messages(0, GPS, GALILEO), *(b"".join(messages(second, f"{GPS}+", GALILEO)) for second in range(1, 20))]
    assert (notices(source.feed(b"".join(data))), source.counts.dropped_messages) == ([], 1)


def test_a_system_sent_less_often_is_waited_for_only_then():
    released = live(messages(second, GPS, *[GALILEO] * (second % 5 == 0)) for second in range(21))
    assert released[6:] == [[1], [1], [1], [1], [2]] * 3


def test_a_lost_frame_does_not_undo_the_lesson():
    items = read(b"".join(messages(second, GPS, *[GALILEO] * (second != 3))) for second in range(6))
    assert sizes(items) == [1, 2, 2, 1, 2, 2]


def test_a_message_that_stops_coming_is_soon_not_waited_for():
    assert live(messages(second, GPS, *[GALILEO] * (second < 3)) for second in range(9))[7:] == [[1], [1]]


def test_a_station_that_mends_its_bit_is_trusted_again():
    bursts = [messages(0, GPS, GALILEO), *(messages(second, f"{GPS}+", GALILEO) for second in range(1, 40))]
    assert live([*bursts, messages(40, GPS)])[-1] == [1]


def test_a_late_copy_is_not_waited_for():
    bursts = [[msm(at_ms=1000 * second), msm(at_ms=1000 * second, kind=4)] for second in range(9)]
    assert live([*bursts, messages(9, GPS)]) == [[1]] * 10


def test_a_message_that_keeps_missing_the_timeout_gets_a_longer_one():
    source, items = reader(), []
    for second in range(8):
        first, last = messages(second, f"{GPS}+", GALILEO)
        items += source.feed(first, second) + source.poll(second + 0.6) + source.feed(last, second + 0.7)
    assert (sizes(items), notices(items)) == ([1, 1, 2, 2, 2, 2, 2, 2], ["late_messages"])
    source.feed(*messages(8, f"{GPS}+"), 8.0)
    assert source.deadline_s == 10.0


def test_a_message_behind_the_next_epoch_is_dropped_with_a_warning():
    items = read(b"".join(messages(second, GPS) + messages(second - 1, GALILEO) * (second > 0)) for second in range(8))
    assert (times_ms(items), sizes(items)) == (list(range(0, 8000, 1000)), [1] * 8)
    assert notices(items) == ["late_messages"]


def test_a_loss_of_lock_in_a_dropped_message_shows_in_the_next():
    frames = messages(0, f"{GPS}+", GALILEO) + messages(1, GPS) + messages(1, GALILEO, lock_ms=0)
    last = epochs(read(frames + messages(2, GPS) + messages(2, GALILEO, lock_ms=1000)))[-1]
    assert last.lost.tolist() == [False, True]


def test_the_late_signals_reach_the_output():
    data = b"".join(frame for second in range(4) for frame in messages(second, GPS, GALILEO))
    outputs = Pipeline(near_gpst_ns=START_NS).feed(data)
    assert [key(GALILEO) in output.epoch.key for output in outputs if isinstance(output, Mended)] == [0, 1, 1, 1]
