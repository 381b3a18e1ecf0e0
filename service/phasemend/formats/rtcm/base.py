"""Messages 1005 or 1006, 1008, 1033 and 1230, for a base whose receiver doesn't send them."""

from dataclasses import dataclass
from math import hypot

from phasemend.formats.bitfields import Field, Layout
from phasemend.formats.rtcm.frames import frame_of

_TEXTS = ("antenna", "antenna_serial", "receiver", "firmware", "receiver_serial")
_MAX_TEXT_SIZE = 31  # DF029, DF032, DF227, DF229 and DF231
_MAX_STATION_ID = 4095
_MAX_HEIGHT_M = 6.5535  # DF028
_MAX_BIAS_M = 655.34  # DF423 to DF426
_EARTH_RADII_M = (6.34e6, 6.40e6)

_FIELDS = {
    "systems": Field(3),  # DF022 to DF024
    "height_m": Field(16, 1e-4),
    **dict.fromkeys(("x_m", "y_m", "z_m"), Field(38, 1e-4, "signed")),
    "aligned": Field(1),  # DF421
    "signals": Field(4),  # DF422
    **dict.fromkeys(("l1c_m", "l1p_m", "l2c_m", "l2p_m"), Field(16, 0.02, "signed")),
}
# Each layout starts after the station ID. The zeros left in 1005 say: a real station, with no claim about its
# oscillator or quarter cycles.
_POSITION = "6 systems 1 x_m 2 y_m 2 z_m"
_LAYOUTS = {
    1005: Layout(_FIELDS, _POSITION),
    1006: Layout(_FIELDS, f"{_POSITION} height_m"),
    1230: Layout(_FIELDS, "aligned 3 signals l1c_m l1p_m l2c_m l2p_m"),
}
# Some rovers refuse a base without 1230, but zeros would say "no bias". An empty signal mask states nothing.
_NO_BIASES = b"\0"


@dataclass(frozen=True, kw_only=True)
class BaseDescription:
    station_id: int = 0
    position_ecef_m: tuple[float, float, float]  # of the antenna reference point
    antenna_height_m: float | None = None  # of that point above the marker
    antenna: str = "ADVNULLANTENNA"  # the IGS name for an antenna that needs no correction
    antenna_serial: str = ""
    receiver: str = ""
    firmware: str = ""
    receiver_serial: str = ""
    glonass_biases_m: tuple[float, float, float, float] | None = None  # code-phase: L1 C/A, L1 P, L2 C/A, L2 P

    def __post_init__(self) -> None:
        if not 0 <= self.station_id <= _MAX_STATION_ID:
            raise ValueError(f"station_id must be between 0 and {_MAX_STATION_ID}, not {self.station_id!r}")
        position = self.position_ecef_m
        if len(position) != 3 or not _EARTH_RADII_M[0] < hypot(*position) < _EARTH_RADII_M[1]:
            raise ValueError(f"position_ecef_m must be X, Y and Z in metres of a point on Earth, not {position!r}")
        if self.antenna_height_m is not None and not 0 <= self.antenna_height_m <= _MAX_HEIGHT_M:
            raise ValueError(f"antenna_height_m must be between 0 and {_MAX_HEIGHT_M}, not {self.antenna_height_m!r}")
        for name in _TEXTS:
            text = getattr(self, name)
            if len(text) > _MAX_TEXT_SIZE or not (text.isascii() and text.isprintable()):
                raise ValueError(f"{name} must be at most {_MAX_TEXT_SIZE} printable ASCII characters, not {text!r}")
        biases = self.glonass_biases_m
        if biases is not None and (len(biases) != 4 or not all(abs(bias) <= _MAX_BIAS_M for bias in biases)):
            raise ValueError(
                f"glonass_biases_m must be four values (L1 C/A, L1 P, L2 C/A, L2 P) within ±{_MAX_BIAS_M}, "
                f"not {biases!r}"
            )


def base_frames(description: BaseDescription) -> bytes:
    """1005, or 1006 if there is a height; then 1008, 1033 and 1230."""
    values: dict[str, float] = {
        "systems": 0b111,
        "height_m": description.antenna_height_m or 0,
        **dict(zip(("x_m", "y_m", "z_m"), description.position_ecef_m, strict=True)),
        "aligned": not any(description.glonass_biases_m or ()),
        "signals": 0b1111,
        **dict(zip(("l1c_m", "l1p_m", "l2c_m", "l2p_m"), description.glonass_biases_m or (0,) * 4, strict=True)),
    }
    antenna, serial, *receiver = (_counted(getattr(description, name)) for name in _TEXTS)
    antenna += b"\0" + serial  # DF031, the setup ID: 0 is the standard IGS model
    position_number = 1005 if description.antenna_height_m is None else 1006
    bodies = {
        position_number: _packed(position_number, values),
        1008: antenna,
        1033: antenna + b"".join(receiver),
        1230: _packed(1230, values) if description.glonass_biases_m else _NO_BIASES,
    }
    return b"".join(
        frame_of((number << 12 | description.station_id).to_bytes(3) + body) for number, body in bodies.items()
    )


def _packed(number: int, values: dict[str, float]) -> bytes:
    layout = _LAYOUTS[number]
    return layout.write(values).to_bytes(layout.width // 8)


def _counted(text: str) -> bytes:
    return bytes([len(text)]) + text.encode("ascii")
