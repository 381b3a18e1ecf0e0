"""RANGECMP2 and RANGECMP4, against the RANGE logs that NovAtel's own decoder makes of them."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.made import RANGE_M, START_NS, epochs, key, notices, novatel, read
from formats.test_novatel import signal
from phasemend.gnss.time import MS_NS, WEEK_NS
from support import recording


def expected(name):
    frames = []
    for line in recording(f"vendors/{name}.asc.gz").decode().splitlines():
        if line.startswith("#RANGEA"):
            head, body = (part.split(",") for part in line.partition("*")[0].split(";"))
            records = [
                struct.pack(
                    "<HHd4xd4xfffI", *map(int, row[:2]), *map(float, (row[2], row[4], *row[6:9])), int(row[9], 16)
                )
                for row in zip(*[iter(body[1:])] * 10, strict=True)
            ]
            gpst_ns = int(head[5]) * WEEK_NS + round(float(head[6]) * 1000) * MS_NS
            frames.append(novatel(43, struct.pack("<I", len(records)) + b"".join(records), gpst_ns))
    return epochs(read(frames))


@pytest.mark.parametrize(("name", "counts"), [("oem7-rangecmp2", [111]), ("oem7-rangecmp4", [73] * 4)])
def test_novatels_test_vectors(name, counts):
    ours = epochs(read(recording(f"vendors/{name}.nov.gz")))
    assert [len(epoch.key) for epoch in ours] == counts
    for our, their in zip(ours, expected(name), strict=True):
        assert our.gpst_ns == their.gpst_ns
        for column in ("key", "channel", "half_unknown", "half_applied"):
            assert getattr(our, column).tolist() == getattr(their, column).tolist(), column
        for column, step in (("code_m", 0.001), ("phase_m", 1e-5), ("rate_mps", 0.001), ("cn0_dbhz", 0.051)):
            np.testing.assert_allclose(getattr(our, column), getattr(their, column), 0, step, err_msg=column)


def packed(number, data, at_ms=0):
    return novatel(number, struct.pack("<I", len(data)) + data, START_NS + at_ms * MS_NS)


def rangecmp2(system, identifier, kind, *, flags=0xE0, lock_ms=5000):
    satellite = struct.pack("<xBQ", identifier, system << 4 | int(RANGE_M) << 10 | 1000 << 39 | 1 << 60)
    return satellite + struct.pack("<IQ", kind | flags | lock_ms << 8, 25)


def rangecmp4(at_ms, *blocks, system=0, place=0, kinds=(1,), block_id=None, lock=15):
    """One satellite. Each block is code, phase and Doppler, in steps. With a `block_id` they are differential."""
    fields = [(1 << system, 16), (1 << place, 64), (sum(1 << kind for kind in kinds), 16), (-1, len(kinds))]
    fields.append((0 if block_id is None else 1 | block_id << 1, 4))
    widths = [(37, 23, 26), (20, 23, 14)] if block_id is None else [(19, 16, 18), (19, 16, 14)]
    for at, block in enumerate(blocks):
        fields += [(1, 2), (900, 11), (lock, 4), (0, 8), *zip(block, widths[at > 0], strict=True)]
    bits = "".join(f"{value % 2**width:0{width}b}" for value, width in reversed(fields))
    return packed(2050, int(bits, 2).to_bytes(len(bits) // 8 + 1, "little"), at_ms)


FIRST = 44 * 10**9, 10_000, 1_000_000  # 22,000 km, 1 m above that, and 100 m/s


@pytest.mark.parametrize(
    ("name", "system", "identifier", "types", "status"),
    [
        ("G041L", 0, 4, (15, 15), (0, 16, 4)),
        ("S235I", 2, 123, (2, 2), (2, 6, 123)),
        ("E046B", 5, 4, (12, 12), (3, 6, 4)),
        ("C046I", 6, 4, (16, 6), (4, 6, 4)),
        ("C041P", 6, 4, (19, 7), (4, 7, 4)),
        ("J041E", 7, 196, (2, 2), (5, 24, 196)),
        ("J046S", 7, 196, (10, 10), (5, 28, 196)),
        ("I045A", 9, 4, (1, 1), (6, 0, 4)),
    ],
)
def test_signals_that_the_vectors_lack(name, system, identifier, types, status):
    frames = [
        packed(1273, rangecmp2(system, identifier, types[0])),
        rangecmp4(1000, FIRST, system=system, place=3, kinds=types[1:]),
        novatel(43, struct.pack("<I", 1) + signal(*status), START_NS + 2000 * MS_NS),
    ]
    assert [epoch.key.tolist() for epoch in epochs(read(frames))] == [[key(name)]] * 3


def test_a_differential_block_goes_on_from_its_own_reference():
    frames = [
        rangecmp4(0, FIRST, (4000, -30_000, 100), kinds=(1, 7)),
        rangecmp4(200, (2, -10, 10), (-2, 10, -10), kinds=(1, 7), block_id=0),
    ]
    later = epochs(read(frames))[1]
    assert later.code_m - RANGE_M == pytest.approx([20.001, 22.001])
    assert later.phase_m - RANGE_M == pytest.approx([20.999, 19.003])
    assert (later.rate_mps, later.lost.tolist()) == (pytest.approx([100.001, 100.009]), [0, 0])


@pytest.mark.parametrize(("at_ms", "block_id"), [(200, 1), (1200, 0)])
def test_a_differential_block_without_its_reference_is_left_out_and_said(at_ms, block_id):
    items = read([rangecmp4(0, FIRST), rangecmp4(at_ms, (0, 0, 0), block_id=block_id)])
    assert (len(epochs(items)), notices(items)) == (1, ["missing_reference"])


def test_invalid_values_are_absent():
    [result] = read(rangecmp4(0, (FIRST[0], -(2**22), FIRST[2]), (0, 0, -(2**13)), (-(2**19), 0, 0), kinds=(1, 4, 7)))
    assert (np.isnan(result.phase_m).tolist(), np.isnan(result.rate_mps).tolist()) == ([1, 0], [0, 1])
    [result] = read(packed(1273, b"".join(rangecmp2(0, 1 + at, 1, flags=32 * at) for at in (0, 1, 4))))
    assert (np.isnan(result.code_m).tolist(), np.isnan(result.phase_m).tolist()) == ([1, 0], [0, 1])


def test_lock_time():
    frames = [rangecmp4(1000 * at, FIRST, lock=lock) for at, lock in enumerate([15, 15, 6, 7, 8, 8])]
    assert [item.lost[0] for item in read(frames)] == [1, 0, 1, 0, 0, 0]
    frames = [packed(1273, rangecmp2(0, 1, 1, lock_ms=ms), 1000 * at) for at, ms in enumerate([131_071] * 2 + [9000])]
    assert [item.lost[0] for item in read(frames)] == [1, 0, 1]


@given(st.integers(1, 21))
def test_a_log_that_is_cut_short_is_said(size):
    data = rangecmp4(0, FIRST)[32:-4]
    for frame in (packed(1273, rangecmp2(0, 1, 1)[:size]), packed(2050, data[:size])):
        assert notices(read(frame)) == ["malformed_message"]
