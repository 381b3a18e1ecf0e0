"""SBF's satellite and signal numbers, from sections 4.1.9 and 4.1.10 of the reference guide."""

import numpy as np

from phasemend.gnss.epoch import Floats, Ints
from phasemend.gnss.signals import System, key_of, wavelengths_m

# First and last SVID, their system, and the first one's place in it.
_SVID_RUNS = (
    (1, 37, System.GPS, 0),
    (38, 61, System.GLONASS, 0),
    (63, 68, System.GLONASS, 24),  # 62 is a satellite whose slot isn't known yet
    (71, 106, System.GALILEO, 0),
    (120, 140, System.SBAS, 0),
    (141, 180, System.BEIDOU, 0),
    (181, 190, System.QZSS, 0),
    (191, 197, System.NAVIC, 0),
    (198, 215, System.SBAS, 21),
    (216, 222, System.NAVIC, 7),
    (223, 245, System.BEIDOU, 40),
)
_SIGNALS = {
    System.GPS: {0: "1C", 1: "1W", 2: "2W", 3: "2L", 4: "5Q", 5: "1L"},
    System.GLONASS: {8: "1C", 9: "1P", 10: "2P", 11: "2C"},
    System.GALILEO: {17: "1C", 19: "6C", 20: "5Q", 21: "7Q", 22: "8Q"},
    System.SBAS: {24: "1C", 25: "5I"},
    System.QZSS: {6: "1C", 7: "2L", 26: "5Q", 27: "6L", 32: "1L", 38: "1E"},
    System.BEIDOU: {13: "1P", 14: "5P", 28: "2I", 29: "7I", 30: "6I", 34: "7D"},
    System.NAVIC: {15: "5A", 36: "9A"},
}
_GALILEO_E6 = 19
_NOT_IN_MSM = {12: "GLONASS 3Q", 23: "L-band", 33: "QZSS 1Z", 37: "NavIC 1P", 39: "QZSS 5P"}
# QZSS L1S and L5S have no place in MSM, but other signals' Doppler may be given relative to theirs.
_SAME_CARRIER = {33: 6, 39: 26}


def signal_names(bits: int) -> list[str]:
    """Of the signal numbers whose bits are set."""
    return [_NOT_IN_MSM.get(number, f"number {number}") for number in range(64) if bits >> number & 1]


def _satellites() -> Ints:
    satellites = np.full(256, -1)
    for first, last, system, place in _SVID_RUNS:
        satellites[first : last + 1] = np.arange(last + 1 - first) + (system << 6 | place)
    return satellites


def _first_keys() -> Ints:
    keys = np.full((2, 64), -1)
    for system, codes in _SIGNALS.items():
        keys[:, list(codes)] = [key_of(system << 6, code) for code in codes.values()]
    keys[1, _GALILEO_E6] = key_of(System.GALILEO << 6, "6B")
    return keys


def _wavelengths_m(first_keys: Ints) -> Floats:
    keys = first_keys.copy()
    keys[list(_SAME_CARRIER)] = keys[list(_SAME_CARRIER.values())]
    return np.where(keys[:, None] < 0, np.nan, wavelengths_m(keys[:, None], np.arange(-7, 7)))


SATELLITES = _satellites()  # by SVID, or -1
FIRST_KEYS = _first_keys()  # by 'E6B used' and signal number: the key on the system's first satellite, or -1
WAVELENGTHS_M = _wavelengths_m(FIRST_KEYS[0])  # by signal number and GLONASS channel + 7
