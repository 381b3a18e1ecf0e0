from phasemend.formats import _rows
from phasemend.gnss.signals import KEY_COUNT, NO_CHANNEL, System


def test_c_numbers_signals_as_python_does():
    assert (_rows.KEY_COUNT, _rows.NO_CHANNEL, _rows.GLONASS) == (KEY_COUNT, NO_CHANNEL, System.GLONASS)
