"""The RTCM 3 transport frame: 0xD3, six reserved bits, a ten-bit length, the payload and CRC-24Q."""

from phasemend.formats._checksums import crc24q

SYNC = b"\xd3"
HEADER_SIZE = 3
NUMBERED_SIZE = 5  # to the end of the message number
_CRC_SIZE = 3


def frame_size(header: bytes) -> int:
    return HEADER_SIZE + ((header[1] & 3) << 8 | header[2]) + _CRC_SIZE


def likely_frame_size(header: bytes) -> int:
    """0 unless it is worth waiting for. Some senders set the reserved bits, but so does nearly any stray 0xD3."""
    number = header[3] << 4 | header[4] >> 4
    return frame_size(header) if header[1] <= 3 or 1001 <= number <= 1399 or number >= 4001 else 0


def is_intact(frame: bytes) -> bool:
    return crc24q(frame) == 0


def frame_of(payload: bytes) -> bytes:
    body = SYNC + len(payload).to_bytes(2) + payload
    return body + crc24q(body).to_bytes(_CRC_SIZE)


def payload_of(frame: bytes) -> bytes:
    return frame[HEADER_SIZE:-_CRC_SIZE]


def message_number(frame: bytes) -> int:
    """0 for the empty frames that some casters send to keep a link open."""
    return frame[3] << 4 | frame[4] >> 4 if len(frame) >= HEADER_SIZE + 2 + _CRC_SIZE else 0
