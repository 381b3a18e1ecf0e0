from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phasemend.gnss.epoch import Epoch
from phasemend.gnss.signals import key_of, satellite_of
from phasemend.gnss.time import SECOND_NS, WEEK_NS
from phasemend.monitor.arcs import Arcs
from phasemend.monitor.timeline import Bit, Timeline
from phasemend.pipeline import Mended
from phasemend.repair.events import Event

G01 = key_of(satellite_of("G01"), "1C")


def epoch(time_s, state="p", key=G01):
    """One signal: p for phase, l for phase after a loss, h for an unknown half cycle, and - for none."""
    one, flag = np.ones(1), lambda letter: np.array([state == letter])
    phase_m = one * (np.nan if state == "-" else 1)
    columns = one, one, phase_m, one, one, flag("l"), flag("h"), flag("")
    return Epoch(round(time_s * SECOND_NS), True, np.array([key]), np.zeros(1, int), *columns)


def mended(time_s, came="p", went="p", action=None, key=G01, signal="1C"):
    events = (Event(0, "G01", signal, action, "lost_lock", "none", ""),) if action else ()
    return Mended(epoch(time_s, came, key), epoch(time_s, went, key), events, b"")


def cells(timeline):
    document = timeline.document()
    [runs] = (signal["runs"] for signal in document["signals"])
    found = np.repeat(runs[::2], runs[1::2]).tolist()
    assert len(found) == len(document["tow_s"])
    return found


def fed(timeline, epochs):
    for one in epochs:
        timeline.take(one)
    return timeline


def test_each_state_and_decision_has_its_bit():
    story = [("p", "p"), ("-", "-"), ("l", "-", "withheld"), ("p", "p", "mended"), ("h", "h", "flagged")]
    timeline = fed(Timeline(10), (mended(second, *step) for second, step in enumerate(story)))
    expected = [Bit.PHASE, Bit.NO_PHASE, Bit.WITHHELD, Bit.PHASE | Bit.MENDED, Bit.UNRESOLVED | Bit.FLAGGED]
    assert cells(timeline) == expected


def test_an_unknown_signal_has_a_lane_too():
    timeline = fed(Timeline(10), [mended(0, action="flagged", key=12, signal="#13")])
    assert timeline.document()["signals"] == [{"satellite": "G01", "signal": "#13", "runs": [66, 1]}]


def test_a_live_timeline_keeps_the_latest_seconds_of_fast_epochs():
    epochs = (mended(step / 20, action="mended" if step in (5, 170) else None) for step in range(200))
    timeline = fed(Timeline(4, 1.0), epochs)
    assert timeline.document()["tow_s"] == [6, 7, 8, 9]
    assert cells(timeline) == [Bit.PHASE, Bit.PHASE, Bit.PHASE | Bit.MENDED, Bit.PHASE]


@pytest.mark.parametrize(("time_s", "blanks"), [(3, 0), (8, 5), (86_400, 30), (0, 1), (3 + WEEK_NS // SECOND_NS, 0)])
def test_a_gap_shows_but_takes_little_room(time_s, blanks):
    timeline = fed(Timeline(100, 1.0), map(mended, (0, 1, 2, time_s)))
    assert cells(timeline) == [Bit.PHASE] * 3 + [0] * blanks + [Bit.PHASE]


@pytest.mark.parametrize("step_s", [0.05, 1, 30])
def test_a_long_file_fits_in_even_columns_and_loses_no_decision(step_s):
    epochs = (mended(at * step_s, action="flagged" if at == 700 else None) for at in range(1000))
    timeline = fed(Timeline(16, keep_all=True), epochs)
    assert timeline.document()["tow_s"] == pytest.approx([64 * column * step_s for column in range(16)])
    assert [column for column, bits in enumerate(cells(timeline)) if bits & Bit.FLAGGED] == [700 // 64]


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.sampled_from([-500, 0, 0.1, 1, 1, 1, 7, 100_000]), min_size=1, max_size=60), st.booleans())
def test_any_times_stay_within_the_columns(steps_s, keep_all):
    timeline = fed(Timeline(8, keep_all=keep_all), map(mended, 1e6 + np.cumsum(steps_s)))
    assert len(cells(timeline)) <= 8
    assert cells(timeline)[-1] == Bit.PHASE


def test_an_empty_timeline_has_no_signals():
    empty = replace(epoch(0), key=np.zeros(0, int), phase_m=np.zeros(0), half_unknown=np.zeros(0, bool))
    assert Timeline(4).document() == {"tow_s": [], "signals": []}
    assert fed(Timeline(4), [Mended(empty, empty, (), b"")]).document() == {"tow_s": [0], "signals": []}


def test_an_arc_spans_a_bridged_gap_and_ends_at_a_loss_or_an_unknown_half_cycle():
    arcs = Arcs()
    for second, state in enumerate("ppppp---ppppp" + "lpp" + "hhh" + "p" * 41):
        arcs.take(epoch(second, state))
    assert arcs.finish() == {
        "count": 3,
        "mean_s": (12 + 2 + 40) / 3,
        "arcs": [1, 1, 1, 0, 0, 0],
        "phases": [3, 10, 41, 0, 0, 0],
    }
