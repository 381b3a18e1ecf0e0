"""Reads a file in pieces of bounded size, undoing the wrapper that its content shows: gzip, Unix compress or zip."""

import io
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO

from phasemend.streams.gunzip import PIECE_BYTES, UnpackError, check_expansion, gunzip

_ZIP_MAGICS = (b"PK\x03\x04", b"PK\x05\x06")  # a first member; an empty archive
_COMPRESS_MAGIC = b"\x1f\x9d"
_COMPRESS_FLAGS = {bytes([mode | width]) for mode in (0, 0x80) for width in range(9, 17)}
_ENCRYPTED = 1  # among a zip member's flags
_MAX_NAMED = 8

Member = tuple[str, Callable[[], Iterator[bytes]]]  # a name, and what reads it


def read_pieces(
    file: IO[bytes], piece_bytes: int = PIECE_BYTES, wanted: Callable[[bytes], bool] = bool
) -> Iterator[bytes]:
    """Of several files in a zip archive, the one whose first piece is `wanted`."""
    found = members(file, piece_bytes)
    if len(found) != 1:
        chosen = [(name, read) for name, read in found if wanted(next(read(), b""))]
        if len(chosen) != 1:
            names = [name for name, _ in chosen or found]
            listed = ", ".join(names[:_MAX_NAMED]) + ", ..." * (len(names) > _MAX_NAMED) or "it is empty"
            if chosen:
                raise UnpackError(f"the zip archive holds several files ({listed}); unpack it, and give one")
            raise UnpackError(f"the zip archive holds no file that can be used here ({listed})")
        found = chosen
    yield from found[0][1]()


def members(file: IO[bytes], piece_bytes: int = PIECE_BYTES) -> list[Member]:
    """The files of a zip archive, or else the file itself, which has no name and can be read only once."""
    head = file.read(piece_bytes)
    if not head.startswith(_ZIP_MAGICS):
        return [("", partial(_unwrap, file, head, piece_bytes))]
    import zipfile  # slow to import

    _rewind(file, "a zip archive")
    try:
        archive = zipfile.ZipFile(file)
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise UnpackError("the zip archive is damaged or cut short") from None

    def read(entry: zipfile.ZipInfo) -> Iterator[bytes]:
        if entry.flag_bits & _ENCRYPTED:
            raise UnpackError(f"{entry.filename} in the zip archive has a password; unpack it first")
        check_expansion("zip", entry.compress_size, entry.file_size)
        try:
            with archive.open(entry) as member:
                yield from _unwrap(member, member.read(piece_bytes), piece_bytes)
        except NotImplementedError:
            raise UnpackError(f"{entry.filename} in the zip archive is packed in a rare way; unpack it first") from None
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError):
            raise UnpackError(f"{entry.filename} in the zip archive is damaged") from None

    entries = (one for one in archive.infolist() if one.file_size and not one.filename.startswith("__MACOSX/"))
    return [(entry.filename, partial(read, entry)) for entry in entries]


def _unwrap(file: IO[bytes], head: bytes, piece_bytes: int) -> Iterator[bytes]:
    """`head` has been read from the file."""
    if not head.startswith(_COMPRESS_MAGIC):
        yield from gunzip(file, head, piece_bytes)
        return
    from uncompresspy import LZWFile

    _rewind(file, "a .Z file")
    if head[2:3] not in _COMPRESS_FLAGS:
        raise UnpackError("the .Z data is damaged")
    try:
        # The format has no end mark, so a cut shows only in what the file holds.
        with LZWFile(file, warn_truncation=False, save_checkpoints=False) as unpacked:
            while piece := unpacked.read(piece_bytes):
                check_expansion(".Z", file.tell(), unpacked.tell())
                yield piece
    except ValueError:
        raise UnpackError("the .Z data is damaged") from None


def _rewind(file: IO[bytes], kind: str) -> None:
    try:
        file.seek(0)
    except io.UnsupportedOperation:
        raise UnpackError(f"{kind} can't be read from a pipe; give its name") from None
