"""The leap seconds that a station really applies to its GLONASS tags, which may be stale."""

from phasemend.formats.rtcm.headers import GLONASS, Header, apart_ms, week_ms_of

_MAX_LEAP_S = 60
# Lost frames join two epochs' messages into one run, which looks just like a wrong leap second. On a patchy link
# that happens twice in a row, so an unexpected value must show this often.
_RUNS_AT_START = 3
_RUNS_TO_CHANGE = 10


class StationLeap:
    """Learned from runs of messages that a clear multiple-message bit ends, and that hold one tag of each kind."""

    def __init__(self) -> None:
        self.leap_s: int | None = None
        self._candidate_s = 0
        self._runs = 0
        self._utc_ms: set[int] = set()
        self._gps_ms: set[int] = set()

    def watch(self, header: Header, expected_s: int) -> None:
        times_ms = self._utc_ms if header.system == GLONASS else self._gps_ms
        if len(times_ms) < 2:
            times_ms.add(week_ms_of(header.system, header.tag, 0))
        if header.more:
            return
        if len(self._utc_ms) == len(self._gps_ms) == 1:
            leap_s, rest_ms = divmod(apart_ms(self._gps_ms.pop(), self._utc_ms.pop()), 1000)
            if not rest_ms and 0 <= leap_s <= _MAX_LEAP_S:
                self._runs = self._runs + 1 if leap_s == self._candidate_s else 1
                self._candidate_s = leap_s
                if leap_s == expected_s or self._runs >= (_RUNS_AT_START if self.leap_s is None else _RUNS_TO_CHANGE):
                    self.leap_s = leap_s
        self._utc_ms.clear()
        self._gps_ms.clear()
