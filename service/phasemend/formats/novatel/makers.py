"""How NovAtel and those who imitate its RANGE logs number satellites and signals, and how to tell them apart.

Where a receiver's own MSM7 names a signal, that name is used, so an engine gets the same from either.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from phasemend.formats.measured import Signal, signal_of
from phasemend.gnss.epoch import Ints
from phasemend.gnss.signals import System

# In the order of the tracking status's system field.
_SYSTEMS = System.GPS, System.GLONASS, System.SBAS, System.GALILEO, System.BEIDOU, System.QZSS, System.NAVIC
_GLONASS, _BEIDOU = _SYSTEMS.index(System.GLONASS), _SYSTEMS.index(System.BEIDOU)
_QZSS_L1S_PRNS = range(183, 192)  # it comes as SBAS


def _run(first_prn: int, count: int) -> dict[int, int]:
    return {first_prn + slot: slot for slot in range(count)}


# By PRN. QZSS L1C/B has PRNs of its own.
_SLOTS = {
    System.GPS: _run(1, 63),
    System.GLONASS: _run(38, 32),
    System.SBAS: _run(120, 39),
    System.GALILEO: _run(1, 63),
    System.BEIDOU: _run(1, 63),
    System.QZSS: _run(193, 10) | {203: 3, 204: 4, 205: 7, 206: 8},
    System.NAVIC: _run(1, 14),
}


@dataclass(frozen=True, eq=False)
class Maker:
    name: str
    codes: Mapping[System, Mapping[int, str]]  # RINEX codes by signal type
    more_slots: Mapping[System, Mapping[int, int]] = field(default_factory=dict)
    aligned: tuple[str, ...] = ()  # signals whose phase is that of the receiver's own MSM7


def _novatel_but(changes: Mapping[System, Mapping[int, str]]) -> dict[System, dict[int, str]]:
    return {system: {**codes, **changes.get(system, {})} for system, codes in NOVATEL.codes.items()}


# The OEM7 manual's table of the channel tracking status, and NovAtel's EDIE for QZSS L1C/B and L6D.
NOVATEL = Maker(
    "NovAtel",
    {
        System.GPS: {0: "1C", 5: "2P", 9: "2W", 14: "5Q", 16: "1L", 17: "2S"},
        System.GLONASS: {0: "1C", 1: "2C", 5: "2P", 6: "3Q"},
        System.SBAS: {0: "1C", 6: "5I"},
        System.GALILEO: {1: "1B", 2: "1C", 6: "6B", 7: "6C", 12: "5Q", 17: "7Q", 20: "8Q"},
        System.BEIDOU: {0: "2I", 1: "7I", 2: "6I", 4: "2I", 5: "7I", 6: "6I", 7: "1P", 9: "5P", 11: "7D"},
        System.QZSS: {0: "1C", 14: "5Q", 16: "1L", 17: "2S", 24: "1E", 27: "6L", 28: "6S"},
        System.NAVIC: {0: "5A"},
    },
)
# The N4 manual's numbers. GPS type 9 is L2P(Y) or L2C, by status bit 26; the receiver aligns both and calls them 2W.
UNICORE = Maker(
    "Unicore",
    {
        System.GPS: {0: "1C", 3: "1L", 6: "5I", 9: "2W", 11: "1S", 14: "5Q", 17: "2L"},
        System.GLONASS: {0: "1C", 5: "2C", 6: "3I", 7: "3Q"},
        System.SBAS: {0: "1C", 6: "5I"},
        System.GALILEO: {1: "1B", 2: "1C", 12: "5Q", 17: "7Q", 18: "6B", 22: "6C"},
        System.BEIDOU: {
            0: "2I", 4: "2Q", 5: "7Q", 6: "6Q", 8: "1P", 12: "5P", 13: "7D", 17: "7I", 21: "6I", 23: "1D", 28: "5D",
        },
        System.QZSS: {
            0: "1C", 1: "1E", 3: "1L", 4: "1Z", 6: "5I", 9: "2S", 11: "1S", 14: "5Q", 17: "2L", 21: "6S", 27: "6E",
        },
        System.NAVIC: {6: "5A", 14: "5C"},
    },
    {System.BEIDOU: _run(161, 63)},
)  # fmt: skip
BYNAV = Maker(
    "Bynav",
    _novatel_but(
        {
            System.GPS: {14: "5I", 17: "2W"},
            System.GALILEO: {12: "5I", 17: "7I"},
            System.BEIDOU: {9: "5D"},
            System.QZSS: {14: "5I", 17: "2X"},
        }
    ),
)
# ComNav's manual lists no signal types. These are a K803's, and those that the SatPulse project found on a K901.
COMNAV = Maker(
    "ComNav",
    _novatel_but(
        {
            System.GPS: {2: "5Q", 17: "2X"},
            System.BEIDOU: {8: "1P", 12: "5P", 17: "7I", 19: "7D"},
            System.QZSS: {2: "5Q", 17: "2X"},
        }
    ),
    {System.BEIDOU: _run(141, 63), System.QZSS: _run(131, 10), System.NAVIC: _run(62, 9)},
    aligned=("GLONASS 2P", "GPS 2X"),
)
MAKERS = {maker.name.lower(): maker for maker in (NOVATEL, UNICORE, BYNAV, COMNAV)}

_STATE, _PHASE_LOCK, _CORRELATOR, _RESERVED_19, _GROUPED, _PRIMARY = 31, 1 << 10, 7 << 13, 1 << 19, 1 << 20, 1 << 27
_PULL_IN = 3
_GPS_L2_TYPES = 9, 17


@lru_cache(maxsize=4096)
def signal(maker: Maker, system_field: int, kind: int, prn: int) -> Signal:
    if system_field >= len(_SYSTEMS):
        return "L-band"
    system = _SYSTEMS[system_field]
    if system == System.SBAS and prn in _QZSS_L1S_PRNS:
        return "QZSS 1Z"
    slot = _SLOTS[system].get(prn, maker.more_slots.get(system, {}).get(prn))
    return signal_of(system, slot, maker.codes[system].get(kind, f"type {kind} in {maker.name}'s numbering"))


def imitator(status: Ints, prn: Ints, frequency: Ints) -> Maker | None:
    """The maker whose habit these records show. No NovAtel has any of these."""
    system_field, kind = status >> 16 & 7, status >> 21 & 31
    # Phase lock while still pulling in, with a reserved bit and no correlator.
    if (status & (_STATE | _PHASE_LOCK | _CORRELATOR | _RESERVED_19) == _PULL_IN | _PHASE_LOCK | _RESERVED_19).any():
        return UNICORE
    # BeiDou numbered from 141, or GPS L2 as a primary L1 channel that is in no group.
    gps_l2 = (system_field == 0) & ((kind == _GPS_L2_TYPES[0]) | (kind == _GPS_L2_TYPES[1]))
    if (((system_field == _BEIDOU) & (prn > 140)) | (gps_l2 & (status & (_PRIMARY | _GROUPED) == _PRIMARY))).any():
        return COMNAV
    # GLONASS channel 0 for every other system.
    others = system_field != _GLONASS
    return BYNAV if others.any() and (frequency[others] == 7).all() and not (status & _CORRELATOR).any() else None
