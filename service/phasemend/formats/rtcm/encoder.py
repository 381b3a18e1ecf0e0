"""An epoch as MSM frames. A value that doesn't fit its field is marked invalid, never wrapped."""

from typing import Literal

import numpy as np

from phasemend.formats.rtcm import _msm
from phasemend.formats.rtcm.frames import frame_of, frame_size, payload_of
from phasemend.formats.rtcm.headers import Header, tags_of
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import LIGHT_MPS, System, satellite_name, signal_code
from phasemend.gnss.time import LATEST_LEAP_SECONDS, MS_NS, leap_seconds

_CLOCK_UNKNOWN = 2 << 6 | 3 << 4  # DF411 and DF412, in their places among the header fields
_MORE_BYTE, _MORE_MASK = 6, 0b10  # DF393
_MAX_CODE_M = 0.255 * LIGHT_MPS  # DF397


def encode_epoch(epoch: Epoch, msm: Literal[4, 7] = 7) -> bytes:
    """Only the last frame has its multiple-message bit clear, and not even that if a relayed message ends the epoch.

    Without `lock_ms`, every lock time is 0.
    """
    return encode_checked(epoch, msm)[0]


def encode_checked(epoch: Epoch, msm: Literal[4, 7] = 7) -> tuple[bytes, list[Notice]]:
    """As `encode_epoch`, with a notice for each kind of value that didn't fit."""
    epoch = epoch.observed()
    leap_s = leap_seconds(epoch.gpst_ns) if epoch.week_known else LATEST_LEAP_SECONDS
    tags = tags_of((epoch.gpst_ns + MS_NS // 2) // MS_NS, leap_s)
    fields = [_CLOCK_UNKNOWN] * len(tags)
    received: tuple[Header, ...] = epoch.msm_tags if isinstance(epoch.msm_tags, tuple) else ()
    for header in reversed(received):
        tags[header.system], fields[header.system] = header.tag, header.fields
    data, unfit = _msm.pack(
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
    if received and received[-1].msm < 4:
        data = _left_open(data)
    return data, [_unfit(epoch, kind, row) for kind, row in enumerate(unfit) if row >= 0] if max(unfit) >= 0 else []


def _unfit(epoch: Epoch, kind: int, row: int) -> Notice:
    if kind < 2 and (far := epoch.code_m > _MAX_CODE_M)[row]:
        names = ", ".join(map(satellite_name, sorted(set((epoch.key[far] >> 5).tolist()))))
        return Notice("range_too_long", f"the ranges of {names} pass 255 ms, so MSM marks them invalid")
    key, name = int(epoch.key[row]), ("code", "phase", "Doppler")[kind]
    message = (
        f"a {name} too far from its satellite's other values doesn't fit MSM and is marked invalid, first for "
        f"{satellite_name(key >> 5)} {signal_code(key)}"
    )
    return Notice(f"{name.lower()}_unfit", message, warning=name != "Doppler")


def _left_open(data: bytes) -> bytes:
    at = 0
    while (end := at + frame_size(data[at:])) < len(data):
        at = end
    payload = bytearray(payload_of(data[at:]))
    payload[_MORE_BYTE] |= _MORE_MASK
    return data[:at] + frame_of(bytes(payload))
