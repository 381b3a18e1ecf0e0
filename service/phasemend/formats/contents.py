"""What a whole file holds, in any format that is read: RINEX, or a log of RTCM or receiver binary."""

from collections.abc import Iterable, Iterator
from itertools import chain

from phasemend.formats.errors import FormatError
from phasemend.formats.items import Item
from phasemend.formats.options import InputOptions
from phasemend.formats.reader import Reader
from phasemend.formats.rinex import looks_like_navigation, looks_like_observations, looks_like_rinex
from phasemend.gnss.ephemeris import Ephemeris, KeplerEphemeris
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.time import WEEK_NS

MAX_RINEX_BYTES = 128 << 20  # it is read whole; a day of every system is about a tenth of this
_MAX_UNDATED_BYTES = 16 << 20
_FIRST_REAL_NS = 52 * WEEK_NS  # a stream without a date counts from week 0


def holds_observations(head: bytes) -> bool:
    if looks_like_rinex(head):
        return looks_like_observations(head)
    return any(isinstance(item, Epoch) for item in _items([head], None))


def read_ephemerides(pieces: Iterable[bytes], near_gpst_ns: int | None = None) -> list[Ephemeris]:
    """Each once, in the file's order. A file that has none, such as RINEX observations, gives none.

    The first piece must hold a text file's first line. `near_gpst_ns` dates a log that doesn't date itself.
    """
    rest = iter(pieces)
    head = next(rest, b"")
    if looks_like_rinex(head):
        return _from_rinex(chain([head], rest)) if looks_like_navigation(head) else []
    # GLONASS messages name no week, so the log's start is read twice: first for an ephemeris that does.
    rest, start, size = chain([head], rest), [], 0
    scout = Reader(InputOptions(), near_gpst_ns=near_gpst_ns)
    for piece in rest:
        start.append(piece)
        size += len(piece)
        toes_ns = sorted(item.toe_gpst_ns for item in scout.feed(piece) if isinstance(item, KeplerEphemeris))
        if toes_ns:
            near_gpst_ns = toes_ns[len(toes_ns) // 2]
        if toes_ns or size > _MAX_UNDATED_BYTES:
            break
    found = (item for item in _items(chain(start, rest), near_gpst_ns) if isinstance(item, Ephemeris))
    return [one for one in dict.fromkeys(found) if one.toe_gpst_ns > _FIRST_REAL_NS]


def _items(pieces: Iterable[bytes], near_gpst_ns: int | None) -> Iterator[Item]:
    reader = Reader(InputOptions(), near_gpst_ns=near_gpst_ns)
    for piece in pieces:
        yield from reader.feed(piece)
    yield from reader.flush()


def _from_rinex(pieces: Iterable[bytes]) -> list[Ephemeris]:
    from phasemend.formats.rinex.navigation import read_navigation

    data = bytearray()
    for piece in pieces:
        data += piece
        if len(data) > MAX_RINEX_BYTES:
            raise FormatError(f"it holds more than {MAX_RINEX_BYTES >> 20} MiB; split it, and give each part")
    return read_navigation(bytes(data))
