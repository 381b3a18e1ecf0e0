"""Messages 1019, 1020, 1042, 1044, 1045 and 1046, in both directions."""

from collections.abc import Mapping
from functools import lru_cache

from phasemend.formats import broadcast
from phasemend.formats.bitfields import Field, Layout
from phasemend.formats.calendar import Calendar
from phasemend.formats.errors import FormatError
from phasemend.formats.rtcm.frames import frame_of
from phasemend.gnss.ephemeris import Ephemeris, GlonassEphemeris
from phasemend.gnss.signals import System, satellite_name
from phasemend.gnss.time import SECOND_NS

_ORBIT = (
    "crs_m delta_n_radps m0_rad cuc_rad eccentricity cus_rad sqrt_a_sqrtm toe_s "
    "cic_rad omega0_rad cis_rad i0_rad crc_m omega_rad omega_dot_radps"
)
_CLOCK = "toc_s af2_sps2 af1_sps af0_s"
_GALILEO = f"prn week iode accuracy_index idot_radps {_CLOCK} {_ORBIT} group_delay_s"

# Each layout starts after the message number.
EPHEMERIS_MESSAGES = {
    1019: (
        System.GPS,
        Layout(
            broadcast.LNAV,
            f"prn week accuracy_index l2_codes idot_radps iode {_CLOCK} iodc {_ORBIT} "
            "group_delay_s health l2p_data_off long_fit",
        ),
    ),
    1020: (
        System.GLONASS,
        Layout(
            broadcast.GLONASS | {"channel_plus_7": Field(5)},
            "prn channel_plus_7 4 frame_hours frame_minutes frame_s health 1 toe_s x_mps x_m x_mps2 y_mps y_m y_mps2 "
            "z_mps z_m z_mps2 1 gamma 2 prompt_fault tau_s delta_tau_s age_days "
            "1 accuracy_index day generation 79",
        ),
    ),
    1042: (
        System.BEIDOU,
        Layout(
            broadcast.BEIDOU,
            f"prn week accuracy_index idot_radps iode {_CLOCK} iodc {_ORBIT} group_delay_s group_delay2_s health",
        ),
    ),
    1044: (
        System.QZSS,
        Layout(
            broadcast.LNAV | {"prn": Field(4)},
            f"prn {_CLOCK} iode {_ORBIT} idot_radps l2_codes week accuracy_index health group_delay_s iodc long_fit",
        ),
    ),
    1045: (System.GALILEO, Layout(broadcast.GALILEO, f"{_GALILEO} e5a_hs e5a_dvs 7")),
    1046: (System.GALILEO, Layout(broadcast.GALILEO, f"{_GALILEO} group_delay2_s e5b_hs e5b_dvs e1_hs e1_dvs 2")),
}
_NUMBERS: dict[int, int] = {System.GPS: 1019, System.BEIDOU: 1042, System.QZSS: 1044, System.GALILEO: 1046}
_FIRST_SBAS_ID = 40  # DF009
_MAX_REMEMBERED = 1024


class EphemerisDecoder:
    """Stations repeat each ephemeris for an hour or more, so a payload is read only once."""

    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self._known: dict[bytes, tuple[Ephemeris | None, int | None]] = {}
        self._known_at: tuple[bool, int] | None = None

    def decode(self, number: int, payload: bytes) -> Ephemeris | None:
        """None if the message is cut short or describes no orbit."""
        # Reference times depend on the present, so they are worked out anew each hour, and when time jumps.
        present = self._calendar.week_known, (self._calendar.present_ns or 0) // (3600 * SECOND_NS)
        if present != self._known_at or len(self._known) >= _MAX_REMEMBERED:
            self._known, self._known_at = {}, present
        if payload not in self._known:
            self._known[payload] = self._read(number, payload)
        ephemeris, stated_toe_ns = self._known[payload]
        if ephemeris and ephemeris.healthy and stated_toe_ns is not None:
            self._calendar.note_ephemeris(ephemeris.satellite, stated_toe_ns)
        return ephemeris

    def _read(self, number: int, payload: bytes) -> tuple[Ephemeris | None, int | None]:
        """The ephemeris, and its reference time in the week that the message states."""
        if not (found := _fields(number, payload)):
            return None, None
        satellite, values = found
        if (system := EPHEMERIS_MESSAGES[number][0]) == System.GLONASS:
            return broadcast.glonass_of(satellite, int(values["channel_plus_7"]) - 7, values, self._calendar), None
        start_ns = broadcast.week_start_ns(system, int(values["week"]), self._calendar)
        toe_ns = int(values["toe_s"]) * SECOND_NS
        return _kepler(number, payload, self._calendar.reference_time(start_ns, toe_ns)), start_ns + toe_ns


# A network's stations all hear the same ephemerides at the same moment, so these two are shared by every stream.
@lru_cache(_MAX_REMEMBERED)
def _fields(number: int, payload: bytes) -> tuple[int, Mapping[str, float]] | None:
    """With the satellite."""
    system, layout = EPHEMERIS_MESSAGES[number]
    width = 8 * len(payload) - 12
    if width < layout.width:
        return None
    values = layout.read(int.from_bytes(payload), width)
    if not values["prn"] or (system == System.GPS and values["prn"] >= _FIRST_SBAS_ID):
        return None
    if system == System.QZSS:
        values["l2p_data_off"] = 1  # 1044 leaves it out, since QZSS has no P code
    return system << 6 | int(values["prn"]) - 1, values


@lru_cache(_MAX_REMEMBERED)
def _kepler(number: int, payload: bytes, toe_gpst_ns: int) -> Ephemeris | None:
    found = _fields(number, payload)
    return broadcast.kepler_of(*found, toe_gpst_ns) if found else None


def encode_ephemeris(ephemeris: Ephemeris) -> bytes:
    """One frame. Raises FormatError for a system that has no message here, or a value that doesn't fit."""
    system = ephemeris.satellite >> 6
    if isinstance(ephemeris, GlonassEphemeris):
        number = 1020
        values = broadcast.glonass_values(ephemeris) | {"channel_plus_7": ephemeris.channel + 7}
    elif system in _NUMBERS:
        number = 1045 if system == System.GALILEO and ephemeris.fnav else _NUMBERS[system]
        values = broadcast.kepler_values(ephemeris)
    else:
        raise FormatError(f"there is no RTCM ephemeris message for {satellite_name(ephemeris.satellite)}")
    layout = EPHEMERIS_MESSAGES[number][1]
    padding = -(12 + layout.width) % 8
    bits = (number << layout.width | layout.write(values)) << padding
    return frame_of(bits.to_bytes((12 + layout.width + padding) // 8))
