"""The moves between a signal's states. Each keeps the track, the filter's role and the events in step."""

import math
from dataclasses import dataclass, field

import numpy as np

from phasemend.gnss.epoch import Epoch
from phasemend.gnss.signals import satellite_name, signal_code
from phasemend.repair.events import Action, Cause, Event
from phasemend.repair.geometry.filter import FLOATING, LOCKED, MISFIT, NEW, PhaseFilter
from phasemend.repair.integers.risk import RiskModel, Trial
from phasemend.repair.options import RepairOptions
from phasemend.repair.policy.audit import Audit
from phasemend.repair.policy.datum import OpenDatums
from phasemend.repair.synthetic.phase import SyntheticPhase
from phasemend.repair.tracks.steps import Step
from phasemend.repair.tracks.table import NOTHING, Finding, Hold, State, Tracks


@dataclass
class Memory:
    """What decisions carry from epoch to epoch."""

    options: RepairOptions
    tracks: Tracks
    filter: PhaseFilter
    synthetic: SyntheticPhase | None
    audit: Audit
    risk_model: RiskModel
    trials: list[Trial] | None  # if given, every estimate is added
    datums: OpenDatums = field(default_factory=OpenDatums)


class Arcs:
    def __init__(self, memory: Memory, epoch: Epoch, step: Step) -> None:
        self.options, self.tracks, self.datums = memory.options, memory.tracks, memory.datums
        self.epoch, self.step, self.time_s = epoch, step, step.time_s
        self.keys: list[int] = epoch.key.tolist()
        self.role = np.isfinite(epoch.phase_m).astype(np.int64)  # LOCKED where there is phase
        self.has_pairs = False  # for the synthetic phase
        self.events: list[Event] = []
        self.held: list[int] = []  # the rows that entered the epoch HELD, or became so
        self.settling: set[int] = set()
        self.withheld: list[int] = []

    def gap_s(self, row: int) -> float:
        return self.time_s - float(self.tracks.trusted_s[self.keys[row]])

    def may_withhold(self, row: int) -> bool:
        return self.tracks.may_withhold(self.keys[row], self.step, self.options.max_hold_s)

    def datum_is_open(self, row: int) -> bool:
        return self.datums.is_open(float(self.epoch.wavelength_m[row]))

    def withhold(self, row: int) -> None:
        self.tracks.withhold(self.keys[row], self.step)
        self.withheld.append(row)

    def hold(self, row: int, hold: Hold) -> None:
        self.tracks.enter(self.keys[row], State.HELD)
        self.tracks.holds[self.keys[row]] = hold
        self.role[row] = FLOATING
        self.held.append(row)

    def mend(self, row: int, slip_cycles: float) -> None:
        key, unknown = self.keys[row], self.epoch.half_unknown[row]
        self.tracks.shift_cycles[key] -= slip_cycles
        if self.tracks.holds[key].cause != "silent_slip":
            self.tracks.overruled_s.pop(key, None)
        elif slip_cycles % 1 and self.tracks.overruled_s.pop(key, None) is None:
            self.tracks.overruled_s[key] = self.time_s
        self.tracks.enter(key, State.MENDED if unknown else State.LOCKED)
        self.role[row] = LOCKED

    def flag(self, row: int, cause: Cause, reason: str, found: Finding = NOTHING) -> None:
        self.emit(row, "flagged", cause, reason, found)
        self.restart(row)
        if cause == "silent_slip":
            self.role[row] = MISFIT

    def restart(self, row: int) -> None:
        """A new arc, with no tie to the one before."""
        epoch, tracks, key = self.epoch, self.tracks, self.keys[row]
        wavelength_m, apart_m = float(epoch.wavelength_m[row]), float(epoch.phase_m[row] - epoch.code_m[row])
        tracks.recentre(key, apart_m if math.isfinite(apart_m + wavelength_m) else 0, wavelength_m)
        tracks.arc[key] += 1
        tracks.tied_s[key] = self.time_s
        tracks.enter(key, State.SETTLING)
        self.role[row] = NEW
        self.settling.add(row)

    def release(self, row: int, *, resolved_by_us: bool = False) -> None:
        """A new arc's first phase goes out."""
        key, unknown = self.keys[row], self.epoch.half_unknown[row]
        waits_for_datum = not unknown and self.datum_is_open(row)
        state = State.MENDED if resolved_by_us else State.UNRESOLVED if unknown or waits_for_datum else State.LOCKED
        self.tracks.start_s[key] = self.time_s
        self.tracks.enter(key, state, watched=waits_for_datum)
        self.settling.discard(row)

    def emit(
        self, row: int, action: Action, cause: Cause, reason: str, found: Finding, slip_cycles: float | None = None
    ) -> None:
        key, estimated = self.keys[row], not math.isnan(found.float_cycles)
        estimate = (found.float_cycles, found.sigma_cycles, min(found.risk, 1)) if estimated else (None, None, None)
        gap_s = round(self.gap_s(row), 3) if self.tracks.trusted_s[key] else 0.0
        names = satellite_name(key >> 5), signal_code(key)
        self.events.append(
            Event(self.epoch.gpst_ns, *names, action, cause, found.method, reason, gap_s, slip_cycles, *estimate)
        )
