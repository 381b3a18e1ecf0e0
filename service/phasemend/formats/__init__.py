"""Bytes to and from the gnss types: framing, RTCM, receiver binary and RINEX."""
