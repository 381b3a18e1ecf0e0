"""What is fuzzed. Each target takes any bytes, and raises only if it has found a fault."""

from binascii import crc32, crc_hqx
from contextlib import suppress

from phasemend.formats._checksums import crc24q, fletcher8
from phasemend.formats.decoder import Counts
from phasemend.formats.errors import FormatError
from phasemend.formats.framing import Framer
from phasemend.formats.items import Relay
from phasemend.formats.novatel.decoder import NovatelDecoder
from phasemend.formats.reader import DECODERS
from phasemend.formats.rinex.navigation import read_navigation
from phasemend.formats.rinex.writer import ObservationWriter
from phasemend.formats.rtcm._msm import count_cells
from phasemend.formats.rtcm.decoder import RtcmDecoder
from phasemend.formats.rtcm.encoder import encode_epoch
from phasemend.formats.rtcm.ephemerides import encode_ephemeris
from phasemend.formats.sbf.decoder import SbfDecoder
from phasemend.formats.sbp.decoder import SbpDecoder
from phasemend.formats.ubx.decoder import UbxDecoder
from phasemend.formats.unicore.decoder import UnicoreDecoder
from phasemend.gnss.notice import Notice
from phasemend.pipeline import Mended, Pipeline
from phasemend.streams.errors import LinkError
from phasemend.streams.ntrip_reply import Reply
from phasemend.streams.ntrip_request import parse_request
from phasemend.streams.sourcetable import format_table, parse_table
from phasemend.streams.transports import parse_url


def crc32_sealed(frame):
    return frame[:-4] + (crc32(frame[:-4], 0xFFFFFFFF) ^ 0xFFFFFFFF).to_bytes(4, "little")


SEALS = {
    RtcmDecoder: lambda frame: frame[:-3] + crc24q(frame[:-3]).to_bytes(3),
    UbxDecoder: lambda frame: frame[:-2] + fletcher8(frame[2:-2]).to_bytes(2),
    SbfDecoder: lambda frame: frame[:2] + crc_hqx(frame[4:], 0).to_bytes(2, "little") + frame[4:],
    NovatelDecoder: crc32_sealed,
    UnicoreDecoder: crc32_sealed,
    SbpDecoder: lambda frame: frame[:-2] + crc_hqx(frame[1:-2], 0).to_bytes(2, "little"),
}
assert set(SEALS) == set(DECODERS), "every format needs a way to put its checksum right"
TRUSTING = [type("Trusting", (kind,), {"is_intact": staticmethod(bool), "kind": kind}) for kind in DECODERS]


def sealed(data):
    """Whatever looks like a frame, with its checksum put right, so that mutations get past the framing."""
    frames = Framer(TRUSTING, Counts()).split(data, last=True)
    return b"".join(SEALS[decoder.kind](frame) for decoder, frame in frames)


def through_pipeline(data):
    pipeline, writer = Pipeline(), ObservationWriter()
    for output in pipeline.feed(data) + pipeline.flush():
        if isinstance(output, Notice):
            assert "repair failed" not in output.message, output.message
            assert output.message.isprintable(), output.message
        elif isinstance(output, Relay):
            assert RtcmDecoder.is_intact(output.frame)
        elif isinstance(output, Mended):
            frames = [frame for _, frame in Framer([RtcmDecoder], Counts()).split(output.data)]
            assert b"".join(frames) == output.data
            assert sum(map(count_cells, frames)) == len(output.epoch.key)
            encode_epoch(output.epoch, 4)
            with suppress(FormatError):
                writer.encode(output.epoch)
    pipeline.status()


def binary(data):
    through_pipeline(sealed(data))


def rinex(data):
    with suppress(FormatError):
        through_pipeline(data)


def navigation(data):
    with suppress(FormatError):
        pipeline = Pipeline()
        for ephemeris in read_navigation(data):
            pipeline.add_ephemeris(ephemeris)
            with suppress(FormatError):
                encode_ephemeris(ephemeris)


def ntrip(data):
    with suppress(LinkError):
        reply, size = Reply("MOUNT"), 1 + len(data) % 50
        for at in range(0, len(data), size):
            reply.feed(data[at : at + size])
        reply.finish()
    with suppress(LinkError):
        parse_request(data.splitlines() or [b""])
    entries = parse_table(data)
    assert format_table(entries).count(b"\n") == len(entries) + 1


def url(data):
    text = data.decode(errors="surrogateescape")
    if "{" in text:  # a password from a file or a variable, which would be read
        return
    for role in ("source", "output"):
        with suppress(ValueError):
            str(parse_url(text, role))


TARGETS = {target.__name__: target for target in (binary, rinex, navigation, ntrip, url)}
