"""Ephemerides from RINEX navigation files."""

from pathlib import Path

from phasemend.errors import UserError
from phasemend.formats.errors import FormatError
from phasemend.formats.rinex.navigation import read_navigation
from phasemend.gnss.ephemeris import Ephemeris
from phasemend.streams.gunzip import GzipError, read_pieces

MAX_BYTES = 128 << 20  # after gunzip; a day of every system is about a tenth of it


def read_nav_file(path: Path) -> list[Ephemeris]:
    data = bytearray()
    try:
        with path.open("rb") as file:
            for piece in read_pieces(file):
                data += piece
                if len(data) > MAX_BYTES:
                    raise FormatError(f"it holds more than {MAX_BYTES >> 20} MiB; split it, and give each part")
        return read_navigation(bytes(data))
    except OSError as error:
        raise UserError(f"can't read the navigation file {path}: {error.strerror}") from None
    except (FormatError, GzipError) as error:
        raise UserError(f"can't read the navigation file {path}: {error}") from None
