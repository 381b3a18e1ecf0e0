"""A small MSM7 stream of one still receiver, for tests that need valid input and no recording."""

import numpy as np

from phasemend.formats.rtcm.encoder import encode_epoch
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.signals import NO_CHANNEL, key_of, satellite_of, wavelengths_m
from phasemend.gnss.time import SECOND_NS

START_GPST_NS = 1_388_102_400 * SECOND_NS  # 2024-01-01
DATE = "2024-01-01"
B1I_BIAS_CYCLES = 0.3


def epoch_bytes(second, *, relocked_at=0):
    """GPS, then BeiDou with B1I and B1C. G01 has held its lock since `relocked_at`."""
    signals = [("G01", "1C"), *((f"C{number}", code) for number in range(20, 28) for code in ("2I", "1P"))]
    key = np.array([key_of(satellite_of(name), code) for name, code in signals])
    channel = np.full(len(key), NO_CHANNEL)
    wavelength_m = wavelengths_m(key, channel)
    rate_mps = 10.0 * (key >> 5 & 63)
    range_m = 21e6 + 1000 * rate_mps + rate_mps * second
    bias_cycles = np.array([B1I_BIAS_CYCLES * (code == "2I") for _, code in signals])
    lock_ms = np.full(len(key), 1000 * (second + 100))
    lock_ms[0] = 1000 * (second - relocked_at)
    clear = np.zeros(len(key), bool)
    columns = range_m, range_m + bias_cycles * wavelength_m, rate_mps, np.full(len(key), 45.0), clear, clear, clear
    gpst_ns = START_GPST_NS + second * SECOND_NS
    return encode_epoch(Epoch(gpst_ns, True, key, channel, wavelength_m, *columns, lock_ms=lock_ms))


def stream_bytes(seconds):
    return b"".join(epoch_bytes(second) for second in range(seconds))


def frames(data):
    found = []
    while data:
        size = 6 + int.from_bytes(data[1:3])
        found.append(data[:size])
        data = data[size:]
    return found
