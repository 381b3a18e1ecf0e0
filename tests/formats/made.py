"""Made-up input for the format tests."""

import struct
from binascii import crc32, crc_hqx
from dataclasses import astuple, fields
from datetime import datetime
from itertools import accumulate

import numpy as np
from pyrtcm import RTCMReader

from phasemend.formats.items import Relay
from phasemend.formats.options import InputOptions
from phasemend.formats.reader import Reader
from phasemend.formats.rtcm.encoder import encode_epoch
from phasemend.formats.rtcm.frames import frame_of, frame_size, payload_of
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import NO_CHANNEL, key_of, satellite_of, wavelengths_m
from phasemend.gnss.time import MS_NS, from_calendar

START_NS = from_calendar(datetime(2024, 5, 15, 12))
RANGE_M = 22e6


def key(name):
    return key_of(satellite_of(name[:3]), name[3:])


def epoch(names=("G011C",), at_ms=0, *, station_id=0, **columns):
    keys = np.array(sorted(name if isinstance(name, int) else key(name) for name in names), np.int64)
    values = {
        "channel": np.where(keys >> 11 == 1, 3, NO_CHANNEL),
        "code_m": RANGE_M,
        "phase_m": RANGE_M + 1,
        "rate_mps": 100.0,
        "cn0_dbhz": 45.0,
        "lost": False,
        "half_unknown": False,
        "half_applied": False,
        "lock_ms": 100_000,
    } | columns
    values = {name: np.broadcast_to(value, keys.shape).copy() for name, value in values.items()}
    wavelength_m = wavelengths_m(keys, values["channel"])
    return Epoch(START_NS + at_ms * MS_NS, True, keys, wavelength_m=wavelength_m, station_id=station_id, **values)


def split(data):
    frames, at = [], 0
    while at < len(data):
        frames.append(data[at : at + frame_size(data[at : at + 3])])
        at += len(frames[-1])
    return frames


def parsed(data):
    return [RTCMReader.parse(frame) for frame in split(data)]


def patched(frame, start, width, value):
    """With some of the payload's bits replaced."""
    payload = payload_of(frame)
    shift = 8 * len(payload) - start - width
    bits = int.from_bytes(payload) & ~((1 << width) - 1 << shift) | value << shift
    return frame_of(bits.to_bytes(len(payload)))


def msm(name="G011C", at_ms=0, *, more=False, kind=7, **columns):
    return patched(encode_epoch(epoch([name], at_ms, **columns), kind), 54, 1, more)


def legacy(at_ms=0, *, more=False, station_id=0):
    """A 1004 without satellites."""
    week_ms = (START_NS // MS_NS + at_ms) % 604_800_000
    return frame_of((1004 << 52 | station_id << 40 | week_ms << 10 | more << 9).to_bytes(8))


def ubx(message, payload):
    body = message + len(payload).to_bytes(2, "little") + payload
    sums = list(accumulate(body))
    return b"\xb5\x62" + body + bytes([sums[-1] % 256, sum(sums) % 256])


def block(gnss=0, prn=1, signal=0, *, lock_ms=64_500, status=7, cpstdev=1, frequency=0):
    return struct.pack(
        "<ddfBBBBHBxBxBx", RANGE_M, 1e8, -500, gnss, prn, signal, frequency, lock_ms, 45, cpstdev, status
    )


def rawx(at_ms=0, *blocks):
    week, week_ms = divmod(START_NS // MS_NS + at_ms, 604_800_000)
    head = struct.pack("<dHbBBB2x", week_ms / 1000, week, 18, len(blocks), 1, 1)
    return ubx(b"\x02\x15", head + b"".join(blocks))


def sbf(number, body, gpst_ns=START_NS):
    week, week_ms = divmod(gpst_ns // MS_NS, 604_800_000)
    body += bytes(-(len(body) + 14) % 4)
    covered = struct.pack("<HHIH", number, len(body) + 14, week_ms, week) + body
    return b"$@" + crc_hqx(covered, 0).to_bytes(2, "little") + covered


def novatel(number, body, gpst_ns=START_NS, *, kind=0, time_status=180):
    week, week_ms = divmod(gpst_ns // MS_NS, 604_800_000)
    frame = struct.pack("<4sHBxH3xBHI8x", b"\xaa\x44\x12\x1c", number, kind, len(body), time_status, week, week_ms)
    return frame + body + (crc32(frame + body, 0xFFFFFFFF) ^ 0xFFFFFFFF).to_bytes(4, "little")


def unicore(number, body, gpst_ns=START_NS, *, scale=0, time_status=160):
    week, week_ms = divmod(gpst_ns // MS_NS, 604_800_000)
    frame = struct.pack("<3sxHHBBHI8x", b"\xaa\x44\xb5", number, len(body), scale, time_status, week, week_ms)
    return frame + body + (crc32(frame + body, 0xFFFFFFFF) ^ 0xFFFFFFFF).to_bytes(4, "little")


def sbp(number, payload, *, sender=7):
    covered = struct.pack("<HHB", number, sender, len(payload)) + payload
    return b"U" + covered + crc_hqx(covered, 0).to_bytes(2, "little")


def reader(near_gpst_ns=START_NS, host_gpst_ns=None, **options):
    return Reader(InputOptions(**options), near_gpst_ns=near_gpst_ns, host_gpst_ns=host_gpst_ns)


def read(data, *args, **kwargs):
    source = reader(*args, **kwargs)
    return source.feed(data if isinstance(data, bytes) else b"".join(data), 0.0) + source.flush()


def epochs(items):
    return [item for item in items if isinstance(item, Epoch)]


def relayed(items):
    return [item.frame for item in items if isinstance(item, Relay)]


def notices(items):
    return [item.code for item in items if isinstance(item, Notice)]


def times_ms(items):
    return [(item.gpst_ns - START_NS) // MS_NS for item in epochs(items)]


def comparable(item):
    if not isinstance(item, Epoch):
        return astuple(item)
    values = [getattr(item, field.name) for field in fields(item)]
    return [value.tobytes() if isinstance(value, np.ndarray) else value for value in values]
