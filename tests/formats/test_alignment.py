"""The quarter cycles between the signals of one carrier."""

import numpy as np
import pytest

from formats.made import epochs, key, read
from formats.test_novatel import PARITY, TRACKING, ranges, signal
from phasemend.gnss.notice import Notice
from phasemend.pipeline import Mended, Pipeline
from support import recording


def above_cycles(epoch, code, reference):
    """For each satellite with both, modulo a cycle."""
    cycles = dict(zip(epoch.key.tolist(), epoch.phase_m / epoch.wavelength_m, strict=True))
    pairs = [[key(f"{code[0]}{prn:02}{one}") for one in (code[1:], reference)] for prn in range(1, 33)]
    return [(cycles[own] - cycles[other] + 0.4) % 1 - 0.4 for own, other in pairs if {own, other} <= cycles.keys()]


def said(items):
    return [item.message for item in items if isinstance(item, Notice) and item.code == "phase_alignment"]


def l2(at_s, shifts, bits=TRACKING):
    records = [
        signal(0, kind, prn, adr=-1e8 - shift * (kind == 17), lock_s=100 + at_s, bits=bits)
        for prn, shift in enumerate(shifts, 1)
        for kind in (9, 17)
    ]
    return ranges(1000 * at_s, *records)


@pytest.mark.parametrize(
    ("name", "code", "reference", "moved"),
    [
        ("novatel-oem7", "G2S", "2W", "GPS 2S is moved by -0.25"),
        ("novatel-oem7", "R2P", "2C", "GLONASS 2P is moved by +0.25"),
        ("oem7-rangecmp2", "G2S", "2W", "GPS 2S is moved by -0.25"),
        ("comnav-k803-rangecmp", "G1L", "1C", "GPS 1L is moved by +0.25"),
    ],
)
def test_recorded_signals_come_out_aligned(name, code, reference, moved):
    items = read(recording(f"vendors/{name}.nov.gz"), None)
    above = np.concatenate([above_cycles(epoch, code, reference) for epoch in epochs(items)])
    assert len(above) >= 2
    assert np.abs(above).max() < 0.05
    assert sum(moved in message for message in said(items)) == 1


@pytest.mark.parametrize("shift", [0, 0.25, -0.25, 0.5])
def test_the_shift_is_that_of_most_satellites(shift):
    items = read(l2(0, [shift + 7, shift, shift - 2, shift + 0.5]))
    assert above_cycles(epochs(items)[0], "G2S", "2W") == pytest.approx([0, 0, 0, 0.5], abs=1e-6)
    assert len(said(items)) == bool(shift)


@pytest.mark.parametrize("records", [[signal(0, 17)], [signal(0, 9), signal(0, 17, adr=-1e8 - 0.12)]])
def test_a_shift_that_cannot_be_measured_is_said_once_and_left(records):
    items = read([ranges(0, *records), ranges(1000, *records)])
    [message] = said(items)
    assert message.startswith("the phase of GPS 2S may be a quarter cycle off")
    assert epochs(items)[1].phase_m[-1] / epochs(items)[1].wavelength_m[-1] % 1 < 0.13


def test_a_shift_found_later_breaks_the_arcs_that_it_moves():
    pipeline = Pipeline()
    data = b"".join(l2(at_s, [0.25] * 3, TRACKING ^ PARITY * (at_s < 2)) for at_s in range(4))
    sent = [output.epoch for output in pipeline.feed(data) if isinstance(output, Mended)]
    assert [set(epoch.lock_ms.tolist()) for epoch in sent] == [{0}, {1000}, {0}, {1000}]
    assert above_cycles(sent[2], "G2S", "2W") == pytest.approx([0] * 3, abs=1e-6)


def test_another_receivers_shift_takes_over():
    found = epochs(read(l2(at_s, [0.25 * (at_s < 5)] * 3) for at_s in range(40)))
    assert above_cycles(found[-1], "G2S", "2W") == pytest.approx([0] * 3, abs=1e-6)
    assert sum(bool(epoch.retimed) for epoch in found) == 1
