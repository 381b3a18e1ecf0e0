"""ReceiverSetup, which describes the station, and ExtEvent, which times a pulse such as a camera's."""

import struct
from typing import Any

from phasemend.formats.annotations import Mark, Setup
from phasemend.formats.decoder import Context
from phasemend.formats.items import Item
from phasemend.gnss.time import SECOND_NS, WEEK_NS
from phasemend.orbits.geodesy import ecef_m

_RECEIVER_SETUP, _EXT_EVENT = 5902, 5924
ANNOTATION_BLOCKS = (_RECEIVER_SETUP, _EXT_EVENT)

_EVENT = struct.Struct("<2xfd")  # Offset, RxClkBias
_TEXTS = {
    "marker": 60, "marker_number": 20, "observer": 20, "agency": 40, "receiver_serial": 20, "receiver": 20,
    "firmware": 20, "antenna_serial": 20, "antenna": 20,
}  # fmt: skip
_SETUP = struct.Struct("<2x" + "".join(f"{width}s" for width in _TEXTS.values()) + "3f")
_MARKER_TYPE = slice(_SETUP.size, _SETUP.size + 20)  # from revision 1
_PLACE, _PLACE_AT = struct.Struct("<ddf"), _SETUP.size + 100  # from revision 4: latitude, longitude, height
_MAX_M = 1e5  # 'do not use' is -2e10


def read_annotation(context: Context, number: int, body: bytes, gpst_ns: int) -> list[Item]:
    """`body` follows the time stamp."""
    if len(body) < (_EVENT if number == _EXT_EVENT else _SETUP).size:
        return context.malformed(f"SBF block {number} is too short")
    if number == _RECEIVER_SETUP:
        return context.annotate(_setup(body)) if context.annotating else []
    offset_s, clock_s = _EVENT.unpack_from(body)
    if gpst_ns < WEEK_NS or not (abs(offset_s) < 1 and abs(clock_s) < 1):
        return context.untimed_mark()
    return context.annotate(Mark(gpst_ns + round((offset_s - clock_s) * SECOND_NS)))


def _setup(body: bytes) -> Setup:
    *texts, up_m, east_m, north_m = _SETUP.unpack_from(body)
    stated: dict[str, Any] = {name: _text(text) for name, text in zip(_TEXTS, texts, strict=True)}
    marker_ecef_m = None
    if len(body) >= _PLACE_AT + _PLACE.size:
        latitude_rad, longitude_rad, height_m = _PLACE.unpack_from(body, _PLACE_AT)
        if abs(latitude_rad) + abs(longitude_rad) + abs(height_m) < _MAX_M:
            x_m, y_m, z_m = ecef_m(latitude_rad, longitude_rad, height_m).tolist()
            marker_ecef_m = x_m, y_m, z_m
    return Setup(
        **stated,
        marker_type=_text(body[_MARKER_TYPE]),
        marker_ecef_m=marker_ecef_m,
        antenna_up_east_north_m=(up_m, east_m, north_m) if abs(up_m) + abs(east_m) + abs(north_m) < _MAX_M else None,
    )


def _text(field: bytes) -> str | None:
    text = field.partition(b"\0")[0].decode("latin-1").strip()
    return None if text in ("", "Unknown") else text
