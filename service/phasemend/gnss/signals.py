"""Satellites and signals, numbered as RTCM's MSM masks number them.

A satellite is `system << 6 | satellite_id - 1`, and a key is `satellite << 5 | signal_id - 1`.
Sorted keys are therefore in MSM cell order, and a key can index a table of KEY_COUNT rows.
"""

from enum import IntEnum
from functools import cache

import numpy as np

LIGHT_MPS = 299_792_458.0


class System(IntEnum):
    """In the order of the MSM numbers: 107x is GPS, 113x is NavIC."""

    GPS = 0
    GLONASS = 1
    GALILEO = 2
    SBAS = 3
    QZSS = 4
    BEIDOU = 5
    NAVIC = 6


SYSTEM_LETTERS = "GRESJCI"
SYSTEM_NAMES = ("GPS", "GLONASS", "Galileo", "SBAS", "QZSS", "BeiDou", "NavIC")
SATELLITE_COUNT = len(System) << 6
KEY_COUNT = SATELLITE_COUNT << 5
NO_CHANNEL = -128
_SBAS_RINEX_OFFSET = 19  # MSM satellite 1 is PRN 120, which RINEX calls S20


def _runs(starts: dict[int, str]) -> dict[int, str]:
    return {first + step: code for first, codes in starts.items() for step, code in enumerate(codes.split())}


# RTCM 10403.3 MSM signal IDs with their RINEX codes, as runs of consecutive IDs. QZSS L1C/B (1E) is where Trimble
# and Septentrio stations send it.
SIGNAL_CODES: tuple[dict[int, str], ...] = (
    _runs({2: "1C 1P 1W", 8: "2C 2P 2W", 15: "2S 2L 2X", 22: "5I 5Q 5X", 30: "1S 1L 1X"}),
    _runs({2: "1C 1P", 8: "2C 2P"}),
    _runs({2: "1C 1A 1B 1X 1Z", 8: "6C 6A 6B 6X 6Z", 14: "7I 7Q 7X", 18: "8I 8Q 8X", 22: "5I 5Q 5X"}),
    _runs({2: "1C", 22: "5I 5Q 5X"}),
    _runs({2: "1C 1E", 9: "6S 6L 6X", 15: "2S 2L 2X", 22: "5I 5Q 5X", 30: "1S 1L 1X"}),
    _runs({2: "2I 2Q 2X", 8: "6I 6Q 6X", 14: "7I 7Q 7X", 22: "5D 5P 5X 7D", 30: "1D 1P 1X"}),
    _runs({8: "9A", 22: "5A"}),
)
_SIGNAL_IDS = [{code: number for number, code in codes.items()} for codes in SIGNAL_CODES]

_FUNDAMENTAL_HZ = 10.23e6
_BAND_MULTIPLES = {"1": 154, "2": 120, "5": 115, "6": 125, "7": 118, "8": 116.5, "9": 243.6}
_BEIDOU_MULTIPLES = _BAND_MULTIPLES | {"2": 152.6, "6": 124}
_GLONASS_HZ = {"1": (1602e6, 562.5e3), "2": (1246e6, 437.5e3)}  # centre, and step per channel


def satellite_of(name: str) -> int | None:
    """'G07' or 'G 7' as a satellite; None if MSM has no number for it."""
    system, digits = SYSTEM_LETTERS.find(name[:1] or "?"), name[1:].strip()
    if system < 0 or not (digits.isascii() and digits.isdigit()):
        return None
    number = int(digits) - (_SBAS_RINEX_OFFSET if system == System.SBAS else 0)
    return system << 6 | number - 1 if 1 <= number <= 64 else None


@cache
def satellite_name(satellite: int) -> str:
    system = satellite >> 6
    return f"{SYSTEM_LETTERS[system]}{(satellite & 63) + 1 + (_SBAS_RINEX_OFFSET if system == System.SBAS else 0):02}"


def key_of(satellite: int, code: str) -> int | None:
    """The key of a RINEX signal code such as '1C'; None if MSM has no ID for it."""
    signal_id = _SIGNAL_IDS[satellite >> 6].get(code)
    return None if signal_id is None else satellite << 5 | signal_id - 1


def signal_code(key: int) -> str:
    """'1C', or '#13' for an MSM signal ID that has no known meaning."""
    return SIGNAL_CODES[key >> 11].get((key & 31) + 1) or f"#{(key & 31) + 1}"


def _carriers_hz() -> np.ndarray:
    table = np.full((2, len(System), 1, 32), np.nan)
    for system, codes in enumerate(SIGNAL_CODES):
        multiples = _BEIDOU_MULTIPLES if system == System.BEIDOU else _BAND_MULTIPLES
        for number, code in codes.items():
            band, fdma = code[0], system == System.GLONASS
            table[:, system, 0, number - 1] = _GLONASS_HZ[band] if fdma else (multiples[band] * _FUNDAMENTAL_HZ, 0)
    return table.repeat(64, axis=2).reshape(2, KEY_COUNT).round()


_CENTRE_HZ, _STEP_HZ = _carriers_hz()


def wavelengths_m(key: np.ndarray, channel: np.ndarray) -> np.ndarray:
    """NaN for an unknown signal, or for GLONASS with NO_CHANNEL."""
    step_hz = _STEP_HZ[key]
    return np.where((step_hz > 0) & (channel == NO_CHANNEL), np.nan, LIGHT_MPS / (_CENTRE_HZ[key] + step_hz * channel))
