"""The GGA sentence that tells a caster where a stream's antenna is."""

import datetime
from collections.abc import Callable

from phasemend.publish import position_check
from phasemend.settings.output_options import Triple
from phasemend.streams.options import LinkOptions


def to_llh(position_ecef_m: Triple | None) -> Triple | None:
    """Latitude and longitude in degrees, and ellipsoidal height in metres."""
    return None if position_ecef_m is None else position_check.to_llh(position_ecef_m)


def gga_supplier(options: LinkOptions, own: str, locate: Callable[[str], Triple | None]) -> Callable[[], bytes]:
    """For a link of the stream named `own`. `locate` gives a stream's position, by its name, in ECEF."""
    if options.gga == "off":
        return bytes
    return lambda: gga_sentence(options.gga_position() or to_llh(locate(options.gga_stream() or own)))


def gga_sentence(position_llh: Triple | None) -> bytes:
    """Empty without a position. Casters ignore a sentence that doesn't claim a sound fix."""
    if position_llh is None:
        return b""
    from pynmeagps import GET, NMEAMessage  # slow to import

    latitude_deg, longitude_deg, height_m = position_llh
    message = NMEAMessage(
        "GP",
        "GGA",
        GET,
        time=datetime.datetime.now(datetime.UTC).time(),
        lat=round(latitude_deg, 6),  # any finer, and the minutes could be rounded up to 60
        lon=round(longitude_deg, 6),
        quality=1,
        numSV=12,
        HDOP=1.0,
        alt=round(height_m, 1),  # with a separation of zero, the sum is the ellipsoidal height
        altUnit="M",
        sep=0.0,
        sepUnit="M",
        diffAge="",
        diffStation="",
    )
    return bytes(message.serialize())
