"""Ephemerides from the satellites' own navigation messages, whichever receiver passes them on.

Each method takes one subframe, page or string as an integer, first bit highest. It returns an ephemeris once all
the parts of one issue are in, unless that is the one it returned last.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from phasemend.formats import broadcast
from phasemend.formats._checksums import crc24q
from phasemend.formats.bitfields import Field, Layout
from phasemend.formats.calendar import Calendar
from phasemend.gnss.ephemeris import Ephemeris, GlonassEphemeris
from phasemend.gnss.time import SECOND_NS, WEEK_NS, nearest

# IS-GPS-200 figure 20-1, from the handover word of subframe 1 and the third word of the others.
_LNAV = Layout(
    broadcast.LNAV | {"sent_s": Field(17, 6), "iodc_high": Field(2, 256), "iodc_low": Field(8), "iode_again": Field(8)},
    "sent_s 7 week l2_codes accuracy_index health iodc_high l2p_data_off 87 group_delay_s iodc_low "
    "toc_s af2_sps2 af1_sps af0_s 2 "
    "iode crs_m delta_n_radps m0_rad cuc_rad eccentricity cus_rad sqrt_a_sqrtm toe_s long_fit 7 "
    "cic_rad omega0_rad cis_rad i0_rad crc_m omega_rad omega_dot_radps iode_again idot_radps 2",
)
_LNAV_PREAMBLE = 0x8B

# Galileo OS SIS ICD: I/NAV word types 1 to 5 and F/NAV page types 1 to 4, each after its six type bits.
_GALILEO_FIELDS = broadcast.GALILEO | {"sent_s": Field(20)} | dict.fromkeys(("iod2", "iod3", "iod4"), Field(10))
_INAV = Layout(
    _GALILEO_FIELDS,
    "iode toe_s m0_rad eccentricity sqrt_a_sqrtm 2 "
    "iod2 omega0_rad i0_rad omega_rad idot_radps 2 "
    "iod3 omega_dot_radps delta_n_radps cuc_rad cus_rad crc_m crs_m accuracy_index "
    "iod4 prn cic_rad cis_rad toc_s af0_s af1_sps af2_sps2 2 "
    "41 group_delay_s group_delay2_s e5b_hs e1_hs e5b_dvs e1_dvs week sent_s 23",
)
_FNAV = Layout(
    _GALILEO_FIELDS,
    "prn iode toc_s af0_s af1_sps af2_sps2 accuracy_index 41 group_delay_s e5a_hs week sent_s e5a_dvs 26 "
    "iod2 m0_rad omega_dot_radps eccentricity sqrt_a_sqrtm omega0_rad idot_radps 32 "
    "iod3 i0_rad omega_rad delta_n_radps cuc_rad cus_rad crc_m crs_m toe_s 40 "
    "iod4 cic_rad cis_rad 166",
)

# BeiDou B1I ICD figures 5-8 to 5-10 and 5-14. Without parity and headers, the split fields join up.
_BEIDOU_START = "health iodc accuracy_index week toc_s group_delay_s group_delay2_s"
_D1 = Layout(
    broadcast.BEIDOU,
    f"{_BEIDOU_START} 64 af2_sps2 af0_s af1_sps iode delta_n_radps cuc_rad m0_rad eccentricity cus_rad crc_m crs_m "
    "sqrt_a_sqrtm toe_s i0_rad cic_rad omega_dot_radps cis_rad idot_radps omega0_rad omega_rad 1",
)
_D2 = Layout(
    broadcast.BEIDOU,
    f"{_BEIDOU_START} 38 af0_s af1_sps af2_sps2 iode delta_n_radps cuc_rad m0_rad cus_rad eccentricity sqrt_a_sqrtm "
    "cic_rad cis_rad toe_s i0_rad crc_m crs_m omega_dot_radps omega0_rad omega_rad idot_radps",
)
_D2_PAGE_WIDTHS = {1: 60, 3: 66, 4: 64, 5: 64, 6: 64, 7: 64, 8: 66, 9: 64, 10: 19}
_BEIDOU_PREAMBLE = 0x712

# GLONASS ICD 5.1 table 4.6: strings 1 to 4, each after its number and without its check bits.
_GLONASS = Layout(
    broadcast.GLONASS,
    "4 frame_hours frame_minutes frame_s x_mps x_mps2 x_m "
    "health 3 toe_s 5 y_mps y_mps2 y_m "
    "1 gamma 3 prompt_fault z_mps z_mps2 z_m "
    "tau_s delta_tau_s age_days 15 accuracy_index 3 day 5 generation",
)
_GLONASS_FRAME_NS = 25 * SECOND_NS  # strings have no issue number, so they must come within one 30 s frame
_STALE_NS = 600 * SECOND_NS  # issue numbers come round again


def _hamming_masks() -> list[int]:
    """GLONASS ICD table 4.13: the bits of a string that each of the checks C1 to C7, and the overall one, sums."""
    places = [place for place in range(3, 85) if place & place - 1]
    checks = [sum(1 << bit for bit, place in enumerate(places, 8) if place >> at & 1) | 1 << at for at in range(7)]
    return [*checks, (1 << 85) - 1]


_HAMMING_MASKS = _hamming_masks()


def _cut(bits: int, total: int, start: int, width: int) -> int:
    return bits >> total - start - width & (1 << width) - 1


def join_words(words: Iterable[int], width: int, shift: int = 0) -> int:
    """`width` bits of each word, leaving out the `shift` lowest."""
    bits = 0
    for word in words:
        bits = bits << width | word >> shift & (1 << width) - 1
    return bits


class NavigationDecoder:
    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self._parts: dict[tuple[int, Layout], dict[int, tuple[int, int, int, int]]] = {}
        self._joined: dict[tuple[int, Layout], int] = {}
        self._latest: dict[tuple[int, Layout], Ephemeris] = {}

    def lnav(self, satellite: int, bits: int) -> Ephemeris | None:
        """A GPS or QZSS subframe: 240 bits, without parity."""
        number = _cut(bits, 240, 43, 3)
        if bits >> 232 != _LNAV_PREAMBLE:
            return None
        values = self._gather(satellite, _LNAV, (1, 2, 3), number, bits, 216 if number == 1 else 192)
        if not values or not values["iode"] == values["iode_again"] == values["iodc_low"]:
            return None
        values["iodc"] = values["iodc_high"] + values["iodc_low"]
        # The handover word holds the next subframe's time, and the week is this one's.
        return self._kepler(satellite, _LNAV, values, int(values["sent_s"] - 6) % (WEEK_NS // SECOND_NS))

    def inav(self, satellite: int, even: int, odd: int) -> Ephemeris | None:
        """A Galileo I/NAV page: two halves of 114 bits, without their tails."""
        nominal = even >> 112 == 0b00 and odd >> 112 == 0b10
        if not nominal or crc24q((even << 106 | odd >> 8).to_bytes(28)):
            return None
        word = even << 16 | _cut(odd, 114, 2, 16)
        return self._galileo(satellite, _INAV, self._gather(satellite, _INAV, range(1, 6), word >> 122, word, 122))

    def fnav(self, satellite: int, bits: int) -> Ephemeris | None:
        """A Galileo F/NAV page: 238 bits, without its tail."""
        if crc24q(bits.to_bytes(30)):
            return None
        return self._galileo(
            satellite, _FNAV, self._gather(satellite, _FNAV, range(1, 5), bits >> 232, bits >> 24, 208)
        )

    def beidou(self, satellite: int, words: Sequence[int], *, d1: bool = True, d2: bool = True) -> Ephemeris | None:
        """A subframe as ten words of 30 bits. If it may be D1 or D2, the times in the subframes tell them apart."""
        bits = join_words(words[:1], 26, 4) << 9 * 22 | join_words(words[1:], 22, 8)
        return (self._d2(satellite, bits) if d2 else None) or (self._d1(satellite, bits) if d1 else None)

    def _d1(self, satellite: int, bits: int) -> Ephemeris | None:
        """A subframe from a BeiDou MEO or IGSO satellite: 224 bits, without parity."""
        number = _cut(bits, 224, 15, 3)
        frame_s = _cut(bits, 224, 18, 20) - 6 * (number - 1)
        if bits >> 213 != _BEIDOU_PREAMBLE:
            return None
        return self._beidou(
            satellite, _D1, self._gather(satellite, _D1, (1, 2, 3), number, bits, 186, frame_s), frame_s
        )

    def _d2(self, satellite: int, bits: int) -> Ephemeris | None:
        """A subframe from a BeiDou GEO satellite: 224 bits, without parity."""
        page = _cut(bits, 224, 38, 4)
        frame_s = _cut(bits, 224, 18, 20) - 3 * (page - 1)
        if bits >> 213 != _BEIDOU_PREAMBLE or _cut(bits, 224, 15, 3) != 1 or page not in _D2_PAGE_WIDTHS:
            return None
        width = _D2_PAGE_WIDTHS[page]
        values = self._gather(satellite, _D2, _D2_PAGE_WIDTHS, page, _cut(bits, 224, 42, width), width, frame_s)
        return self._beidou(satellite, _D2, values, frame_s)

    def glonass(self, satellite: int, channel: int, bits: int, frame_id: int) -> Ephemeris | None:
        """A string of 85 bits. `frame_id` is any number that the strings of one frame share."""
        number = bits >> 80
        if not 1 <= number <= 4 or any((bits & mask).bit_count() & 1 for mask in _HAMMING_MASKS):
            return None
        if number == 1:
            self._parts.pop((satellite, _GLONASS), None)
        values = self._gather(satellite, _GLONASS, range(1, 5), number, bits >> 8, 72, frame_id, _GLONASS_FRAME_NS)
        if not values or not self._calendar.week_known:
            return None
        return self._if_new(_GLONASS, broadcast.glonass_of(satellite, channel, values, self._calendar))

    def _gather(
        self,
        satellite: int,
        layout: Layout,
        numbers: Iterable[int],
        number: int,
        bits: int,
        width: int,
        frame_id: int = 0,
        span_ns: int = _STALE_NS,
    ) -> dict[str, float] | None:
        """Keep the last `width` bits as a part. Once all `numbers` of one frame are in, read them if they are new."""
        if number not in numbers:
            return None
        present_ns = self._calendar.present_ns or 0
        parts = self._parts.setdefault((satellite, layout), {})
        parts[number] = bits & (1 << width) - 1, width, frame_id, present_ns
        joined = 0
        for wanted in numbers:
            if wanted not in parts:
                return None
            part, part_width, part_frame_id, received_ns = parts[wanted]
            if part_frame_id != frame_id or abs(present_ns - received_ns) > span_ns:
                return None
            joined = joined << part_width | part
        if self._joined.get((satellite, layout)) == joined:
            return None
        self._joined[satellite, layout] = joined
        return layout.read(joined, layout.width)

    def _galileo(self, satellite: int, layout: Layout, values: dict[str, float] | None) -> Ephemeris | None:
        if not values or not values["iode"] == values["iod2"] == values["iod3"] == values["iod4"]:
            return None
        if values["prn"] != (satellite & 63) + 1:
            return None
        return self._kepler(satellite, layout, values, int(values["sent_s"]))

    def _beidou(self, satellite: int, layout: Layout, values: dict[str, float] | None, sent_s: int) -> Ephemeris | None:
        return (
            self._kepler(satellite, layout, values, sent_s) if values and values["toe_s"] == values["toc_s"] else None
        )

    def _kepler(self, satellite: int, layout: Layout, values: dict[str, float], sent_s: int) -> Ephemeris | None:
        start_ns = broadcast.week_start_ns(satellite >> 6, int(values["week"]), self._calendar)
        toe_gpst_ns = start_ns + nearest(int(values["toe_s"]) * SECOND_NS, WEEK_NS, sent_s * SECOND_NS)
        ephemeris = broadcast.kepler_of(satellite, values, toe_gpst_ns)
        if ephemeris and ephemeris.healthy:
            self._calendar.note_ephemeris(satellite, toe_gpst_ns)
        return self._if_new(layout, ephemeris)

    def _if_new(self, layout: Layout, ephemeris: Ephemeris | None) -> Ephemeris | None:
        if ephemeris is None:
            return None
        # A GLONASS frame's own time is no part of the orbit.
        content = replace(ephemeris, frame_gpst_ns=0) if isinstance(ephemeris, GlonassEphemeris) else ephemeris
        if self._latest.get((ephemeris.satellite, layout)) == content:
            return None
        self._latest[ephemeris.satellite, layout] = content
        return ephemeris
