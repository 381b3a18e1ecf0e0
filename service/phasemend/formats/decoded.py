"""Ephemerides that a receiver has already decoded to numbers.

Each value is put back on its broadcast field's grid. That undoes the receiver's rounding, and refuses what no
satellite could have sent.
"""

from collections.abc import Mapping

from phasemend.formats import broadcast
from phasemend.formats.bitfields import Field, Layout
from phasemend.formats.errors import FormatError
from phasemend.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris
from phasemend.gnss.signals import System
from phasemend.gnss.time import SECOND_NS

_KEPLER_FIELDS: dict[int, Mapping[str, Field]] = {
    System.GPS: broadcast.LNAV,
    System.QZSS: broadcast.LNAV,
    System.GALILEO: broadcast.GALILEO,
    System.BEIDOU: broadcast.BEIDOU,
}
_OPTIONAL = ("accuracy_index", "generation")


def kepler(satellite: int, values: broadcast.Values, week_start_ns: int) -> KeplerEphemeris | None:
    """`values` go by the names in broadcast.py, and `toe_s` counts from `week_start_ns`."""
    exact = _as_broadcast(_KEPLER_FIELDS[satellite >> 6], values)
    if exact is None:
        return None
    return broadcast.kepler_of(satellite, exact, week_start_ns + int(exact["toe_s"]) * SECOND_NS)


def glonass(
    satellite: int, channel: int, values: broadcast.Values, toe_gpst_ns: int, frame_gpst_ns: int
) -> GlonassEphemeris | None:
    # A receiver may fill these two with a 'not known' of its own, which must not cost the orbit.
    unknown = [name for name in _OPTIONAL if values.get(name, 0) >= 1 << broadcast.GLONASS[name].width]
    exact = _as_broadcast(broadcast.GLONASS, {name: values[name] for name in values if name not in unknown})
    return None if exact is None else broadcast.glonass_at(satellite, channel, exact, toe_gpst_ns, frame_gpst_ns)


def _as_broadcast(fields: Mapping[str, Field], values: broadcast.Values) -> dict[str, float] | None:
    layout = Layout(fields, " ".join(name for name in values if name in fields))
    try:
        return layout.read(layout.write(values), layout.width)
    except FormatError:
        return None
