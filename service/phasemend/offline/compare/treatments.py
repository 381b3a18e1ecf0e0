"""What is compared, and the observations that the engine gets for each."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from phasemend.gnss.ephemeris import Ephemeris
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import KEY_COUNT
from phasemend.offline.compare.logs import Log
from phasemend.offline.compare.pairing import navigation_of
from phasemend.offline.compare.rinex_spool import Spool, spool
from phasemend.pipeline import Mended, Output, Pipeline
from phasemend.publish.publisher import Withholder
from phasemend.repair.options import RepairOptions

MASK_DBHZ = 35
Data = Literal["untreated", "mended", "screened"]


@dataclass(frozen=True)
class Treatment:
    name: str
    label: str
    data: Data
    masked: bool = False  # by the engine, below MASK_DBHZ


UNTREATED = Treatment("untreated", "untreated", "untreated")
MASKED = Treatment("masked", f"{MASK_DBHZ} dB-Hz mask", "untreated", masked=True)
# In order of preference, where they fix alike.
TREATMENTS = (
    UNTREATED,
    MASKED,
    Treatment("mended", "mended", "mended"),
    Treatment("screened", "mended and screened", "screened"),
    Treatment("mended_masked", "mended, with the mask", "mended", masked=True),
)


def spool_untreated(log: Log, first_ns: int, last_ns: int, body: Path) -> Spool:
    """With the losses of lock that an engine would find in the log itself."""
    reader = log.reader()
    reader.trust_rinex_flags()
    epochs = as_engines_decode(item for item in log.items(reader) if isinstance(item, Epoch))
    return spool((epoch for epoch in epochs if first_ns <= epoch.gpst_ns <= last_ns), body)


def spool_mended(log: Log, options: RepairOptions, withhold: bool, ephemerides: list[Ephemeris], body: Path) -> Spool:
    """phasemend runs once through the log, as a service would. Only the engine starts cold."""
    navigation = navigation_of(ephemerides)
    pipeline = Pipeline(options, input_options=log.options, navigation=navigation, near_gpst_ns=log.near_gpst_ns)
    epochs = (output.epoch.observed() for output in _outputs(log, pipeline) if isinstance(output, Mended))
    return spool(map(Withholder().apply, epochs) if withhold else epochs, body)


def _outputs(log: Log, pipeline: Pipeline) -> Iterator[Output]:
    with log.blamed():
        for piece in log.pieces():
            if not isinstance(piece, Notice):
                yield from pipeline.feed(piece)
        yield from pipeline.flush()


def as_engines_decode(epochs: Iterable[Epoch]) -> Iterator[Epoch]:
    """RINEX has no flag for a half cycle that the receiver applied. RTKLIB's decoders call a change of it a slip."""
    applied = np.zeros(KEY_COUNT, bool)
    for epoch in epochs:
        present = np.isfinite(epoch.phase_m)
        changed = present & (applied[epoch.key] != epoch.half_applied)
        applied[epoch.key[present]] = epoch.half_applied[present]
        yield replace(epoch, lost=epoch.lost | changed)
