"""Says what unusable input seems to be."""

import re

# The first pattern found in the input's start wins.
_SIGHTINGS = (
    (rb"\A\x1f\x8b", "gzip data; decompress it first"),
    (rb"\A(PK\x03\x04|BZh[1-9]|\xfd7zXZ|\x28\xb5\x2f\xfd|\x1f\x9d)", "a compressed file or archive; unpack it first"),
    (rb"SOURCETABLE|(?m:^(STR|CAS);)", "an NTRIP sourcetable, which a caster sends when the mount point is wrong"),
    (rb"(?i)<!doctype html|<html", "an HTML page; check the address"),
    (rb"\AHTTP/\d", "an HTTP reply; for a caster, use an ntrip:// address"),
    (rb"(?m)^.{20}[NGHEL].{39}RINEX VERSION / TYPE", "a RINEX navigation file; give it with --nav"),
    (rb"RINEX VERSION / TYPE", "a RINEX file without observations that can be read"),
    (rb"(?m)^[#<]RANGE\w*[, ]", "NovAtel ASCII; log the binary form, RANGEB or RANGECMPB"),
    (rb"(?m)^[#<]OBSVM\w*[, ]", "Unicore ASCII; log the binary form, OBSVMB or OBSVMCMPB"),
    (rb'"msg_type": ?\d+.*"sender"|"sender": ?\d+.*"msg_type"', "Swift SBP as JSON; use the binary form"),
    (rb"(?m)^(# ?Raw,\w+Millis,|Raw,\d+,\d+,)", "an Android GnssLogger file, which is not read; convert it to RINEX"),
    (
        rb"(?s)(\A|\r\n)\xa0\xa1[\x00-\x0f].[\x80-\xef]",
        "SkyTraq binary, which is not read; have the receiver send RTCM MSM, or convert a log to RINEX",
    ),
    (rb"\$[A-Z]{4,6},[ -~]*\*[0-9A-Fa-f]{2}", "only NMEA, which has no carrier phase; enable raw observations"),
)


def describe(start: bytes, *, serial: bool = False) -> str:
    if not start:
        return "the input is empty"
    for pattern, sighting in _SIGHTINGS:
        if re.search(pattern, start):
            return f"the input is {sighting}"
    return f"the input is in no known format and starts with {start[:24]!r}{'; check the baud rate' * serial}"
