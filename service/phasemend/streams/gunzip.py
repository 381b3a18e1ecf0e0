"""Reads a file in pieces of bounded size, undoing gzip if the content is gzip."""

import zlib
from collections.abc import Iterator
from typing import IO

PIECE_BYTES = 64 * 1024
MAX_EXPANSION = 200  # gzip can reach about 1000
FREE_BYTES = 16 << 20  # so much may expand at any ratio

_MAGIC = b"\x1f\x8b"
_GZIP_WBITS = 16 + zlib.MAX_WBITS


class UnpackError(Exception):
    """The compressed data is damaged, or expands beyond belief."""


GzipError = UnpackError


class GzipCutError(UnpackError):
    """The data stops early, as when a logger loses power. All that came before has been yielded."""


def check_expansion(kind: str, packed_bytes: int, unpacked_bytes: int) -> None:
    if unpacked_bytes > max(FREE_BYTES, MAX_EXPANSION * packed_bytes):
        raise UnpackError(f"the {kind} data expands more than {MAX_EXPANSION} times; if it is sound, unpack it first")


def read_pieces(file: IO[bytes], piece_bytes: int = PIECE_BYTES) -> Iterator[bytes]:
    yield from gunzip(file, file.read(piece_bytes), piece_bytes)


def gunzip(file: IO[bytes], data: bytes, piece_bytes: int) -> Iterator[bytes]:
    """`data` is the file's start, which has been read."""
    if not data.startswith(_MAGIC):
        while data:
            yield data
            data = file.read(piece_bytes)
        return
    packed_bytes = unpacked_bytes = 0
    while data:  # one gzip member a turn: `cat a.gz b.gz` is valid gzip
        member = zlib.decompressobj(_GZIP_WBITS)
        while not member.eof:
            data = data or file.read(piece_bytes)
            try:
                piece = member.decompress(data, piece_bytes)
            except zlib.error as error:
                raise UnpackError(f"the gzip data is damaged ({str(error).rpartition(': ')[2]})") from None
            packed_bytes += len(data) - len(member.unused_data if member.eof else member.unconsumed_tail)
            unpacked_bytes += len(piece)
            check_expansion("gzip", packed_bytes, unpacked_bytes)
            if piece:
                yield piece
            elif not data and not member.eof:
                raise GzipCutError("the gzip data is cut short")
            data = member.unconsumed_tail
        data = member.unused_data.lstrip(b"\0")  # padding may follow a member
        while not data and (more := file.read(piece_bytes)):
            data = more.lstrip(b"\0")
