"""Observations on disk as RINEX, from which any span can be cut. The engine reads its files whole."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phasemend.formats.rinex.writer import ObservationWriter
from phasemend.gnss.epoch import Epoch, Ints


@dataclass(frozen=True)
class Spool:
    header: bytes
    body: Path
    index: Ints  # a row an epoch, in order of time: the time, and where its text starts and ends

    def span(self, first_ns: int, last_ns: int) -> "Spool":
        times_ns = self.index[:, 0]
        return Spool(self.header, self.body, self.index[(first_ns <= times_ns) & (times_ns <= last_ns)])

    def write(self, path: Path) -> None:
        with self.body.open("rb") as body, path.open("wb") as file:
            file.write(self.header)
            for _, start, end in self.index.tolist():
                body.seek(start)
                file.write(body.read(end - start))


def spool(epochs: Iterable[Epoch], body: Path) -> Spool:
    """Of epochs at one time, the first is kept."""
    writer = ObservationWriter()
    places: dict[int, tuple[int, int, int]] = {}
    with body.open("wb") as file:
        for epoch in epochs:
            if epoch.gpst_ns not in places and (text := writer.encode(epoch)):
                places[epoch.gpst_ns] = epoch.gpst_ns, file.tell(), file.tell() + len(text)
                file.write(text)
    return Spool(writer.header(), body, np.array(sorted(places.values()), np.int64))
