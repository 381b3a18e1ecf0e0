"""Ephemerides from files: RINEX navigation or any log that is read, plain or packed."""

from itertools import chain
from pathlib import Path

from phasemend.errors import UserError
from phasemend.formats.contents import read_ephemerides
from phasemend.formats.errors import FormatError
from phasemend.formats.rinex import looks_like_navigation, looks_like_observations
from phasemend.gnss.ephemeris import Ephemeris
from phasemend.streams.archives import members
from phasemend.streams.gunzip import UnpackError


def read_nav_file(path: Path, near_gpst_ns: int | None = None, *, required: bool = True) -> list[Ephemeris]:
    """Those of every file in it, if it is an archive. Raises UserError.

    `near_gpst_ns` dates a log that doesn't date itself. Unless `required`, any file may turn out to hold none.
    """
    found: list[Ephemeris] = []
    heads, where = [], str(path)
    try:
        with path.open("rb") as file:
            for name, read in members(file):
                where, pieces = f"{path} ({name})" if name else str(path), read()
                heads.append(next(pieces, b""))
                found += read_ephemerides(chain(heads[-1:], pieces), near_gpst_ns)
    except OSError as error:
        raise UserError(f"can't read the navigation file {where}: {error.strerror or error}") from None
    except (FormatError, UnpackError) as error:
        raise UserError(f"can't read the navigation file {where}: {error}") from None
    if required and not found and not any(map(looks_like_navigation, heads)):
        raise UserError(f"can't read the navigation file {path}: {_lack(heads)}")
    return found


def _lack(heads: list[bytes]) -> str:
    if not any(heads):
        return "it is empty"
    if all(map(looks_like_observations, heads)):
        return "this is an observation file, not a navigation file"
    return (
        "it holds no ephemerides that can be read and dated. Give RINEX navigation, or a log that has RTCM 1019 and "
        "its like or the receiver's navigation messages (u-blox: RXM-SFRBX)"
    )
