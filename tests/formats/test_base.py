"""A base's own messages, against pyrtcm."""

from math import nan

import pytest

from formats.made import parsed, read
from phasemend.formats.items import Station
from phasemend.formats.rtcm.base import BaseDescription, base_frames

POSITION_M = (3774089.212, -601661.6157, 5089321.2474)


def texts(message, *numbers):
    """pyrtcm gives each letter a field of its own."""
    return ["".join(value for name, value in vars(message).items() if name.startswith(f"DF{n:03}_")) for n in numbers]


def test_a_position_alone_gives_all_four_messages():
    position, antenna, receiver, biases = messages = parsed(base_frames(BaseDescription(position_ecef_m=POSITION_M)))
    assert [message.identity for message in messages] == ["1005", "1008", "1033", "1230"]
    assert pytest.approx(POSITION_M, abs=1e-6) == (position.DF025, position.DF026, position.DF027)
    assert (position.DF022, position.DF023, position.DF024, position.DF141) == (1, 1, 1, 0)
    assert texts(antenna, 30) + texts(receiver, 30, 228) == ["ADVNULLANTENNA", "ADVNULLANTENNA", ""]
    assert (biases.DF421, biases.DF422_1, biases.DF422_2, biases.DF422_3, biases.DF422_4) == (0, 0, 0, 0, 0)


def test_biases_set_to_zero_say_aligned():
    *_, biases = parsed(base_frames(BaseDescription(position_ecef_m=POSITION_M, glonass_biases_m=(0, 0, 0, 0))))
    assert (biases.DF421, biases.DF422_1, biases.DF423, biases.DF426) == (1, 1, 0, 0)


def test_every_setting_reaches_its_field():
    description = BaseDescription(
        station_id=4095,
        position_ecef_m=POSITION_M,
        antenna_height_m=6.5535,
        antenna="TRM59800.00     SCIS",
        antenna_serial="A1",
        receiver="SEPT MOSAIC-X5",
        firmware="4.14.4",
        receiver_serial="R" * 31,
        glonass_biases_m=(-71.94, 0.02, 655.34, -655.34),
    )
    position, antenna, receiver, biases = messages = parsed(base_frames(description))
    assert [message.DF003 for message in messages] == [4095] * 4
    assert (position.identity, position.DF028) == ("1006", pytest.approx(6.5535))
    assert texts(antenna, 30, 33) == texts(receiver, 30, 33) == [description.antenna, "A1"]
    assert texts(receiver, 228, 230, 232) == ["SEPT MOSAIC-X5", "4.14.4", "R" * 31]
    assert biases.DF421 == 0
    assert pytest.approx(description.glonass_biases_m) == (biases.DF423, biases.DF424, biases.DF425, biases.DF426)
    assert Station(f"SEPT MOSAIC-X5 {'R' * 31}") in read(base_frames(description))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("station_id", 4096),
        ("station_id", -1),
        ("position_ecef_m", (53.3, -9.1, 20.0)),
        ("position_ecef_m", (nan, 0, 6.36e6)),
        ("position_ecef_m", (0, 6.37e6)),
        ("antenna_height_m", 6.6),
        ("antenna_height_m", nan),
        ("antenna", "A" * 32),
        ("receiver", "line\nbreak"),
        ("firmware", "β2"),
        ("glonass_biases_m", (0, 0)),
        ("glonass_biases_m", (0, 0, 0, 656)),
    ],
)
def test_a_value_that_does_not_fit_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=f"^{name} must"):
        BaseDescription(**{"position_ecef_m": POSITION_M, name: value})
