"""What the receiver gives, before any repair: its rate, its signals' strength, its messages and its position."""

from collections import deque
from statistics import median_low

import numpy as np

from phasemend.formats.decoder import Counts
from phasemend.gnss.epoch import Epoch, Floats, Ints
from phasemend.gnss.signals import KEY_COUNT, satellite_name, signal_code
from phasemend.gnss.time import SECOND_NS
from phasemend.monitor.documents import Document, rounded
from phasemend.monitor.timeline import step_ns
from phasemend.publish.position_check import Position, PositionCheck, to_llh

_EPOCHS_KEPT = 30


class Pace:
    def __init__(self) -> None:
        self._times_ns: deque[int] = deque(maxlen=_EPOCHS_KEPT)

    def take(self, epoch: Epoch) -> None:
        self._times_ns.append(epoch.gpst_ns)

    def interval_s(self) -> float | None:
        """The median of the last epochs' steps, on GNSS time."""
        times_ns = list(self._times_ns)
        steps_ns = [step for step in map(step_ns, times_ns, times_ns[1:]) if step > 0]
        return round(int(median_low(steps_ns)) / SECOND_NS, 3) if steps_ns else None


class MeanStrength:
    def __init__(self) -> None:
        self._sums_dbhz, self._counts = np.zeros(KEY_COUNT), np.zeros(KEY_COUNT)

    def take(self, epoch: Epoch) -> None:
        known = epoch.cn0_dbhz > 0
        self._sums_dbhz[epoch.key[known]] += epoch.cn0_dbhz[known]
        self._counts[epoch.key[known]] += 1

    def document(self) -> list[Document]:
        key = np.flatnonzero(self._counts)
        return strengths_document(key, self._sums_dbhz[key] / self._counts[key])


def strengths_document(key: Ints, cn0_dbhz: Floats) -> list[Document]:
    return [
        {"satellite": satellite_name(one >> 5), "signal": signal_code(one), "cn0_dbhz": round(dbhz, 1)}
        for one, dbhz in zip(key.tolist(), cn0_dbhz.tolist(), strict=True)
        if dbhz > 0
    ]


def arrivals_document(counts: Counts, now_s: float | None = None) -> list[Document]:
    """A recording is fed with no clock, so its messages have no age."""
    return [
        {"name": name, "count": count, "age_s": round(now_s - last_s, 1) if now_s and last_s else None}
        for name, (count, last_s) in sorted(counts.messages.items())
    ]


def positions_document(codes_m: Position | None, check: PositionCheck) -> list[Document]:
    known: dict[str, Position] = {"codes": codes_m} if codes_m else {}
    known |= check.stated_m.items()
    apart_m: dict[str, float] = dict(check.apart_m.items())
    wrong = {notice.code for notice in check.advice()}
    documents = []
    for origin, position_m in known.items():
        latitude_deg, longitude_deg, height_m = to_llh(position_m)
        documents.append(
            {
                "origin": origin,
                "latitude_deg": round(latitude_deg, 9),
                "longitude_deg": round(longitude_deg, 9),
                "height_m": round(height_m, 4),
                "apart_m": rounded(apart_m.get(origin), 1),
                "wrong": f"{origin}_position_wrong" in wrong,
            }
        )
    return documents
