"""Messages 1005 and 1006, which place the station, and 1033, which names its receiver."""

from phasemend.formats.bitfields import Field, Layout
from phasemend.formats.items import Station

_AXES = ("x_m", "y_m", "z_m")
_POSITION = Layout(dict.fromkeys(_AXES, Field(38, 1e-4, "signed")), "34 x_m 2 y_m 2 z_m")  # DF025 to DF027


def decode_position(payload: bytes) -> tuple[float, ...] | None:
    """ECEF, in metres. None if the message is cut short, or holds the zeros of a base that has no position yet."""
    if 8 * len(payload) < _POSITION.width:
        return None
    position_m = tuple(_POSITION.read(int.from_bytes(payload), 8 * len(payload)).values())
    return position_m if any(position_m) else None


def decode_station(payload: bytes) -> Station | None:
    """None if the message is cut short or names no receiver."""
    texts = []
    at = 3
    # Antenna, its serial, receiver type, firmware and serial. The antenna's setup ID follows the first.
    for gap in (1, 0, 0, 0, 0):
        if at >= len(payload) or (end := at + 1 + payload[at]) > len(payload):
            return None
        texts.append(payload[at + 1 : end].decode("latin-1"))
        at = end + gap
    name = "".join(letter if letter.isprintable() else " " for letter in f"{texts[2]} {texts[4]}")
    return Station(" ".join(name.split())) if name.strip() else None
