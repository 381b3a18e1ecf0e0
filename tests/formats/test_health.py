"""A satellite's health, from its own bits to our RTCM and our orbits."""

import struct
from dataclasses import replace

import pytest

from formats import made
from formats.compare import ephemerides
from formats.test_rinex_navigation import CLEAN, read
from phasemend.formats.rtcm.ephemerides import encode_ephemeris
from phasemend.gnss.signals import satellite_of
from phasemend.orbits import _orbit
from phasemend.orbits.elements import elements_of


def glonass_string(number, bits):
    """`bits` are set by their numbers in the ICD's figure 4.3. The check bits follow its table 4.13."""
    word = number << 80 | sum(1 << bit - 1 for bit in bits)
    places = [place for place in range(3, 85) if place & place - 1]
    for bit, place in enumerate(places, 8):
        word ^= place * (word >> bit & 1)
    word |= (word.bit_count() & 1) << 7
    words = struct.unpack(">3I", (word << 11).to_bytes(12))
    return made.ubx(b"\x02\x13", bytes([6, 1, 0, 8, 4, 0, 2, 0]) + struct.pack("<4I", *words, 0))


@pytest.mark.parametrize(("b_n", "l_n"), [(0, 0), (1, 0), (0, 1)])
def test_either_glonass_flag_reaches_our_1020(b_n, l_n):
    strings = [[34], [80] * b_n + [76, 70], [65] * l_n, []]  # an x coordinate; B_n and t_b; l_n
    data = b"".join(glonass_string(number, bits) for number, bits in enumerate(strings, 1))
    [ephemeris] = ephemerides(made.read(made.rawx(0, made.block()) + data))
    [sent] = made.parsed(encode_ephemeris(ephemeris))
    assert (ephemeris.healthy, sent.DF108, sent.DF123) == (not (b_n or l_n), b_n | l_n, l_n)
    assert ephemerides(made.read(encode_ephemeris(ephemeris))) == [ephemeris]


@pytest.mark.parametrize(
    ("name", "health", "healthy"),
    [("J02", 0, True), ("J02", 1, True), ("J04", 16, True), ("J02", 17, False), ("J02", 33, False), ("G02", 1, False)],
)
def test_a_qzss_satellite_may_lack_one_of_its_l1_signals(name, health, healthy):
    ephemeris = replace(read(CLEAN)[0], satellite=satellite_of(name), health=health)
    [decoded] = ephemerides(made.read(encode_ephemeris(ephemeris)))
    assert (decoded.health, decoded.healthy, elements_of(decoded)[_orbit.DOUBT_MPS] == 0) == (health, healthy, healthy)


def test_glonass_accuracy_and_generation_reach_our_1020():
    strings = [[34], [76, 70], [], [32, 30, 10]]  # F_T is bits 33 to 30 of string 4, and M bits 10 and 9
    data = b"".join(glonass_string(number, bits) for number, bits in enumerate(strings, 1))
    [ephemeris] = ephemerides(made.read(made.rawx(0, made.block()) + data))
    [sent] = made.parsed(encode_ephemeris(ephemeris))
    assert (sent.DF128, sent.DF130) == (5, 2)
    [sent] = made.parsed(encode_ephemeris(replace(ephemeris, accuracy_index=None)))
    assert sent.DF128 == 15
