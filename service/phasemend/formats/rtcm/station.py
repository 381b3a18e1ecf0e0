"""Messages 1005 and 1006, which place the station, and 1007, 1008 and 1033, which name its equipment."""

from typing import Any

from phasemend.formats.annotations import Setup
from phasemend.formats.bitfields import Field, Layout
from phasemend.formats.items import Station

_AXES = ("x_m", "y_m", "z_m")
_POSITION = Layout(dict.fromkeys(_AXES, Field(38, 1e-4, "signed")), "34 x_m 2 y_m 2 z_m")  # DF025 to DF027
_HEIGHT = slice(19, 21)  # DF028, in 0.1 mm
_TEXTS = ("antenna", "antenna_serial", "receiver", "firmware", "receiver_serial")
_TEXT_COUNTS = {1007: 1, 1008: 2, 1033: 5}
SETUP_MESSAGES = (1005, 1006, *_TEXT_COUNTS)


def decode_position(payload: bytes) -> tuple[float, ...] | None:
    """ECEF, in metres. None if the message is cut short, or holds the zeros of a base that has no position yet."""
    if 8 * len(payload) < _POSITION.width:
        return None
    position_m = tuple(_POSITION.read(int.from_bytes(payload), 8 * len(payload)).values())
    return position_m if any(position_m) else None


def decode_setup(number: int, payload: bytes) -> Setup:
    """One of SETUP_MESSAGES. It states nothing if it is cut short."""
    if number in _TEXT_COUNTS:
        return _equipment(payload, _TEXT_COUNTS[number])
    if not (position_m := decode_position(payload)):
        return Setup()
    x_m, y_m, z_m = position_m
    height_m = int.from_bytes(payload[_HEIGHT]) / 1e4 if number == 1006 and len(payload) >= _HEIGHT.stop else None
    return Setup(antenna_ecef_m=(x_m, y_m, z_m), antenna_up_east_north_m=None if height_m is None else (height_m, 0, 0))


def decode_station(payload: bytes) -> Station | None:
    """None if the message is cut short or names no receiver."""
    setup = decode_setup(1033, payload)
    words = f"{setup.receiver or ''} {setup.receiver_serial or ''}".split()
    return Station(" ".join(words)) if words else None


def _equipment(payload: bytes, count: int) -> Setup:
    texts: dict[str, Any] = {}
    at = 3
    for name in _TEXTS[:count]:
        if at >= len(payload) or (end := at + 1 + payload[at]) > len(payload):
            return Setup()
        text = payload[at + 1 : end].decode("latin-1")
        texts[name] = "".join(letter if letter.isprintable() else " " for letter in text).strip() or None
        at = end + (name == "antenna")  # the antenna's setup ID follows its name
    return Setup(**texts)
