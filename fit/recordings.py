"""Rover recordings as epochs and ephemerides, as they are or with outages added."""

import gzip
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random

import numpy as np

from phasemend.gnss.ephemeris import Ephemeris
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.time import SECOND_NS
from phasemend.pipeline import Pipeline
from phasemend.store.nav_files import read_nav_file

_STRONG_DBHZ = 35  # weaker phase has slips of its own, so the truth is unknown
_GAPS_S = (2, 5, 10, 15, 25)
_FIRST_S, _EVERY_S, _SETTLED_S, _UNKNOWN_S = 45, 40, 5, 6


@dataclass(frozen=True)
class Recording:
    epochs: list[Epoch]
    ephemerides: list[Ephemeris]
    added: frozenset[tuple[int, int]] | None = None  # the epoch and key of each phase that follows an added outage


def read(path: Path) -> Recording:
    """With the navigation files beside it."""
    ephemerides = [one for nav in sorted(path.parent.glob("*.nav.gz")) for one in read_nav_file(nav)]
    pipeline = Pipeline()
    for ephemeris in ephemerides:
        pipeline.add_ephemeris(ephemeris)
    items = pipeline.reader.feed(gzip.decompress(path.read_bytes()), 0) + pipeline.reader.flush()
    ephemerides += [item for item in items if isinstance(item, Ephemeris)]
    return Recording([item for item in items if isinstance(item, Epoch)], ephemerides)


def with_outages(recording: Recording, seed: int) -> Recording:
    """Strong satellites vanish, and return with the half cycle unknown. The phase itself stays, so no slip is right."""
    epochs, random = recording.epochs, Random(seed)
    damaged = list(epochs)
    added: set[tuple[int, int]] = set()
    steps_s = np.diff([epoch.gpst_ns for epoch in epochs[:1] + epochs]) / SECOND_NS
    times_s = steps_s.clip(0, _EVERY_S).cumsum()  # time jumps at a cold start
    for start_s in np.arange(_FIRST_S + random.randrange(_EVERY_S), times_s[-1] - _EVERY_S, _EVERY_S).tolist():
        for gap_s in _GAPS_S:
            marks_s = start_s + np.array([-_SETTLED_S, 0, gap_s, gap_s + _UNKNOWN_S])
            settled, gone, back, known = times_s.searchsorted(marks_s).tolist()
            sound = _sound_keys(epochs[settled : known + 1]) & _sound_keys(damaged[gone : gone + 1])
            satellites = sorted({key >> 5 for key in sound})
            for satellite in random.sample(satellites, len(satellites) // 14 + (len(satellites) >= 6)):
                for at in range(gone, known):
                    epoch, own = damaged[at], damaged[at].key >> 5 == satellite
                    phase_m = np.where(own & (at < back), np.nan, epoch.phase_m)
                    lost = (epoch.lost | (own & (at == back))) & np.isfinite(phase_m)
                    damaged[at] = replace(epoch, phase_m=phase_m, lost=lost, half_unknown=epoch.half_unknown | own)
                added |= {(at, key) for at in range(back, known + 1) for key in sound if key >> 5 == satellite}
    return Recording(damaged, recording.ephemerides, frozenset(added))


def _sound_keys(epochs: list[Epoch]) -> set[int]:
    sound = [
        set(one.key[np.isfinite(one.phase_m) & ~one.lost & ~one.half_unknown & (one.cn0_dbhz >= _STRONG_DBHZ)].tolist())
        for one in epochs
    ]
    return set.intersection(*sound) if sound else set()
