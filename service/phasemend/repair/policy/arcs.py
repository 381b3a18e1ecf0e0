"""What can be done to an arc in one epoch. Each action keeps the track, the filter's role and the events in step."""

import math
from dataclasses import dataclass, field

import numpy as np

from phasemend.gnss.epoch import Epoch
from phasemend.gnss.signals import satellite_name, signal_code
from phasemend.repair.events import Action, Cause, Event
from phasemend.repair.geometry.filter import FLOATING, LOCKED, MISFIT, NEW, PhaseFilter
from phasemend.repair.options import RepairOptions
from phasemend.repair.policy.audit import Record
from phasemend.repair.policy.datum import OpenDatums
from phasemend.repair.policy.evidence import NOTHING, Finding
from phasemend.repair.synthetic.phase import SyntheticPhase
from phasemend.repair.tracks.steps import Step
from phasemend.repair.tracks.table import Doubt, Tracks


@dataclass
class Memory:
    """What decisions carry from epoch to epoch."""

    options: RepairOptions
    tracks: Tracks
    filter: PhaseFilter
    synthetic: SyntheticPhase | None
    record: Record
    datums: OpenDatums = field(default_factory=OpenDatums)


class Arcs:
    def __init__(self, memory: Memory, epoch: Epoch, step: Step) -> None:
        self.options, self.tracks, self.datums = memory.options, memory.tracks, memory.datums
        self.epoch, self.step, self.time_s = epoch, step, step.time_s
        self.role = np.isfinite(epoch.phase_m).astype(np.int64)  # LOCKED where there is phase
        self.events: list[Event] = []
        self.doubted: list[int] = []
        self.withheld: list[int] = []

    def key(self, row: int) -> int:
        return int(self.epoch.key[row])

    def gap_s(self, row: int) -> float:
        return self.time_s - float(self.tracks.trusted_s[self.epoch.key[row]])

    def datum_is_open(self, row: int) -> bool:
        return self.datums.is_open(float(self.epoch.wavelength_m[row]))

    def doubt(self, row: int, doubt: Doubt) -> None:
        doubt.seen_s = self.time_s
        self.tracks.doubt(self.key(row), doubt)
        self.role[row] = FLOATING
        self.doubted.append(row)

    def mend(self, row: int, slip_cycles: float, risk: float = 0.0) -> None:
        key = self.key(row)
        self.tracks.shift_cycles[key] -= slip_cycles
        self.tracks.unconfirmed_risk[key] = risk if self.epoch.half_unknown[row] else 0
        self.tracks.settle(key)
        self.role[row] = LOCKED

    def flag(self, row: int, cause: Cause, reason: str, found: Finding = NOTHING) -> None:
        self.emit(row, "flagged", cause, reason, found)
        self.start(row)
        if cause == "silent_slip":
            self.role[row] = MISFIT

    def seek(self, row: int, doubt: Doubt, cause: Cause, reason: str, found: Finding = NOTHING) -> None:
        """Break the arc, but keep the tie to it, from which the new arc's half cycle may yet follow."""
        self.emit(row, "flagged", cause, reason, found)
        self.tracks.start(self.key(row), self.time_s, unresolved=True)
        doubt.broken = True

    def start(self, row: int) -> None:
        """A new arc, with no tie to the one before."""
        epoch, tracks, key = self.epoch, self.tracks, self.key(row)
        wavelength_m, unknown = float(epoch.wavelength_m[row]), bool(epoch.half_unknown[row])
        apart_m = float(epoch.phase_m[row] - epoch.code_m[row])
        tracks.recentre(key, apart_m if math.isfinite(apart_m + wavelength_m) else 0, wavelength_m)
        waits_for_datum = not unknown and self.datum_is_open(row)
        tracks.start(key, self.time_s, unknown or waits_for_datum)
        tracks.unconfirmed_risk[key] = 0
        tracks.settle(key)
        if waits_for_datum:
            tracks.watch(key)
        self.role[row] = NEW

    def emit(
        self, row: int, action: Action, cause: Cause, reason: str, found: Finding, slip_cycles: float | None = None
    ) -> None:
        key, estimated = self.key(row), not math.isnan(found.float_cycles)
        estimate = (found.float_cycles, found.sigma_cycles, min(found.risk, 1)) if estimated else (None, None, None)
        gap_s = round(self.gap_s(row), 3) if self.tracks.trusted_s[key] else 0.0
        names = satellite_name(key >> 5), signal_code(key)
        self.events.append(
            Event(self.epoch.gpst_ns, *names, action, cause, found.method, reason, gap_s, slip_cycles, *estimate)
        )
