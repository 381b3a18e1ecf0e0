"""MARKTIME and its like: the time of a pulse on an event input, such as a camera's."""

from phasemend.formats.annotations import Mark
from phasemend.formats.calendar import LAST_WEEK
from phasemend.formats.decoder import Context
from phasemend.formats.items import Item
from phasemend.formats.structs import Record
from phasemend.gnss.time import SECOND_NS, WEEK_NS

MARK_LOGS = frozenset({231, 1130, 616, 1075, 1076})  # MARKTIME, and MARK1TIME to MARK4TIME
_MARK = Record("week:i week_s,clock_s:d")


def read_mark(context: Context, body: bytes, *, time_known: bool) -> list[Item]:
    values = _MARK.read(body)
    if values is None:
        return context.malformed("a NovAtel MARKTIME log is too short")
    week, week_s = int(values["week"]), values["week_s"] - values["clock_s"]
    if not (time_known and 0 < week <= LAST_WEEK and abs(week_s) < 2 * WEEK_NS / SECOND_NS):
        return context.untimed_mark()
    return context.annotate(Mark(week * WEEK_NS + round(week_s * SECOND_NS)))
