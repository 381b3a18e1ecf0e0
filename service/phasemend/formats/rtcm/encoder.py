"""An epoch as MSM frames. A value that doesn't fit its field is marked invalid, never wrapped."""

from typing import Literal

import numpy as np

from phasemend.formats.rtcm import _msm
from phasemend.formats.rtcm.frames import frame_of, frame_size, payload_of
from phasemend.formats.rtcm.headers import Header, tags_of
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.signals import System
from phasemend.gnss.time import LATEST_LEAP_SECONDS, MS_NS, leap_seconds

_STEERING_UNKNOWN = 2 << 6  # DF411, in its place among the header fields
_MORE_BYTE, _MORE_MASK = 6, 0b10  # DF393


def encode_epoch(epoch: Epoch, msm: Literal[4, 7] = 7) -> bytes:
    """Only the last frame has its multiple-message bit clear, and not even that if a relayed message ends the epoch.

    Without `lock_ms`, every lock time is 0.
    """
    leap_s = leap_seconds(epoch.gpst_ns) if epoch.week_known else LATEST_LEAP_SECONDS
    tags = tags_of((epoch.gpst_ns + MS_NS // 2) // MS_NS, leap_s)
    fields = [_STEERING_UNKNOWN] * len(System)
    received: tuple[Header, ...] = epoch.msm_tags if isinstance(epoch.msm_tags, tuple) else ()
    for header in reversed(received):
        tags[header.system], fields[header.system] = header.tag, header.fields
    data = _msm.pack(
        epoch.key,
        epoch.channel,
        epoch.code_m,
        epoch.phase_m,
        epoch.rate_mps,
        epoch.cn0_dbhz,
        np.zeros_like(epoch.key) if epoch.lock_ms is None else epoch.lock_ms,
        epoch.half_unknown,
        np.array(tags),
        np.array(fields),
        epoch.station_id,
        msm,
        received[0].system if received else System.GPS,
    )
    return _left_open(data) if received and received[-1].msm < 4 else data


def _left_open(data: bytes) -> bytes:
    at = 0
    while (end := at + frame_size(data[at:])) < len(data):
        at = end
    payload = bytearray(payload_of(data[at:]))
    payload[_MORE_BYTE] |= _MORE_MASK
    return data[:at] + frame_of(bytes(payload))
