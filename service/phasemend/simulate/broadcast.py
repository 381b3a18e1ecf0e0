"""Which ephemerides the receiver reports, and when."""

from phasemend.gnss.ephemeris import Ephemeris
from phasemend.gnss.time import SECOND_NS
from phasemend.simulate.constellation import Constellation

_REPEAT_NS = 30 * SECOND_NS  # for whoever connects late


class Broadcast:
    """A satellite's ephemeris goes out when it rises, when a new one is issued, and now and then."""

    def __init__(self, constellations: list[Constellation], error_m: float) -> None:
        self._constellations, self._error_m = constellations, error_m
        self._places = {
            satellite: (number, index)
            for number, one in enumerate(constellations)
            for index, satellite in enumerate(one.satellites.tolist())
        }
        self._sent: dict[int, tuple[Ephemeris, int]] = {}
        self._second = -1

    def due(self, gpst_ns: int) -> bool:
        return gpst_ns // SECOND_NS != self._second

    def take(self, gpst_ns: int, satellites: list[int]) -> tuple[Ephemeris, ...]:
        self._second = gpst_ns // SECOND_NS
        toes_gpst_ns = [one.toe_gpst_ns(gpst_ns) for one in self._constellations]
        found = []
        for satellite in satellites:
            number, index = self._places[satellite]
            ephemeris, sent_ns = self._sent.get(satellite, (None, 0))
            if ephemeris is None or ephemeris.toe_gpst_ns != toes_gpst_ns[number]:
                ephemeris = self._constellations[number].ephemeris(index, toes_gpst_ns[number], self._error_m)
            elif gpst_ns - sent_ns < _REPEAT_NS:
                continue
            self._sent[satellite] = ephemeris, gpst_ns
            found.append(ephemeris)
        return tuple(found)
