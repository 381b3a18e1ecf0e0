"""The one place that decides, for one epoch: whether an arc goes on, waits or breaks.

The methods only offer evidence. In doubt, an arc breaks.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from phasemend.gnss.epoch import Epoch, Flags, Floats
from phasemend.gnss.signals import satellite_name, signal_code
from phasemend.repair.continuity import Step
from phasemend.repair.events import Action, Cause, Event
from phasemend.repair.evidence import NOTHING, Finding, Lattice, band_of, weigh
from phasemend.repair.filter import FLOATING, IGNORED, LOCKED, MISFIT, NEW, SUSPECT, PhaseFilter
from phasemend.repair.geometry import Prediction
from phasemend.repair.options import RepairOptions
from phasemend.repair.record import Record
from phasemend.repair.synthetic import HalfCycle, SyntheticPhase
from phasemend.repair.tracks import WIDEST_APART_M, Doubt, Tracks, receiver_flags

_APPLIED_CYCLES = -0.5  # what a receiver's own half-cycle shift adds to its phase
_NOISE_CYCLES = 0.2  # a suspect that comes back this close never slipped
_REPEAT_S = 6.0
_YOUNG_S = 2.5
_OPEN_DATUM_S = 30.0


@dataclass
class Memory:
    """What decisions carry from epoch to epoch."""

    options: RepairOptions
    tracks: Tracks
    filter: PhaseFilter
    synthetic: SyntheticPhase | None
    record: Record
    wavelength_m: dict[int, float] = field(default_factory=dict)
    silent_slips: dict[int, list[tuple[float, float]]] = field(default_factory=dict)  # by key: time and cycles
    # After every signal of a band came back unresolved, we know their half cycles only relative to each other.
    open_datum_s: dict[int, float] = field(default_factory=dict)


class Decision:
    def __init__(self, memory: Memory, epoch: Epoch, step: Step) -> None:
        self._memory, self._options, self._tracks = memory, memory.options, memory.tracks
        self._epoch, self._step, self._time_s = epoch, step, step.time_s
        self._failure_rate = memory.record.failure_rate(step.time_s, memory.options.failure_rate)
        self.role = np.isfinite(epoch.phase_m).astype(np.int64)  # LOCKED where there is phase
        self.events: list[Event] = []
        self.withheld: list[int] = []
        self._synthetic: SyntheticPhase | None = None
        self._doubted: list[int] = []

    def run(self, ahead: Prediction) -> tuple[Floats, Floats, Floats]:
        """The mended phase, then the filter's correction to the predicted motion and its covariance."""
        epoch, tracks, memory, role = self._epoch, self._tracks, self._memory, self.role
        flags = receiver_flags(epoch)
        self._expire()
        for row in np.flatnonzero(tracks.changed(epoch, flags) & (role == LOCKED)).tolist():
            self._classify(row, int(flags[row]))
        phase_m = tracks.phase_m(epoch)
        arcs = tracks.arc.take(epoch.key)
        if memory.synthetic and memory.synthetic.observe(epoch, phase_m, arcs):
            self._synthetic = memory.synthetic
            role[memory.synthetic.half_slips(role == LOCKED)] = SUSPECT
        memory.filter.screen(self._step, epoch, phase_m, role, ahead)
        for row in np.flatnonzero(role == SUSPECT).tolist():
            self._suspect(row)
        anchored = role == LOCKED
        if self._doubted:
            self._settle_doubts(anchored)
        if self._synthetic:
            self._resolve_half_cycles(self._synthetic, anchored)
        phase_m = tracks.phase_m(epoch)
        for row in np.flatnonzero(np.abs(phase_m - epoch.code_m) > WIDEST_APART_M).tolist():
            if role[row] != FLOATING or row not in self.withheld:
                self._break(row, "out_of_range", "phase has drifted too far from code for an MSM to carry it")
                phase_m = tracks.phase_m(epoch)
        motion = memory.filter.update(phase_m, role, ahead)
        tracks.trusted_s[epoch.key[(role != IGNORED) & (role != FLOATING)]] = self._time_s
        if self._synthetic:
            self._synthetic.learn(self._time_s, anchored, self._resolved(anchored) & ~epoch.half_unknown)
        phase_m = np.where(np.isnan(epoch.wavelength_m), epoch.phase_m, phase_m)
        phase_m[self.withheld] = np.nan
        return phase_m, *motion

    def _expire(self) -> None:
        """Lock time runs on in a cell without phase only while its arc may still be bridged."""
        absent = self._epoch.key[self.role == IGNORED]
        if len(absent):
            tracks = self._tracks
            tracks.close(
                absent[tracks.open[absent] & (tracks.trusted_s[absent] < self._time_s - self._options.max_gap_s)]
            )
        for band, since_s in list(self._memory.open_datum_s.items()):
            if self._time_s - since_s > _OPEN_DATUM_S:
                del self._memory.open_datum_s[band]

    def _classify(self, row: int, flags: int) -> None:
        """A phase that came with news from the receiver, or that was already in doubt."""
        epoch, tracks, time_s = self._epoch, self._tracks, self._time_s
        key, lost, unknown = int(epoch.key[row]), bool(epoch.lost[row]), bool(epoch.half_unknown[row])
        was_applied, was_unknown = divmod(int(tracks.flags[key]) - 1, 2)
        tracks.flags[key] = flags
        repeated = (
            lost
            and time_s - tracks.lost_s[key] < 1.5 * self._step.step_s
            and self._gap_s(row) < 1.5 * self._step.step_s
        )
        if lost:
            tracks.lost_s[key] = time_s
        if not tracks.open[key]:
            return self._start(row)
        toggles = int(epoch.half_applied[row]) - was_applied
        tracks.shift_cycles[key] -= toggles * _APPLIED_CYCLES
        doubt, too_long = tracks.doubts.get(key), self._gap_s(row) > self._options.max_gap_s + self._step.step_s
        if tracks.unresolved[key]:
            if doubt and unknown and not too_long:
                if lost:
                    tracks.start(key, time_s, unresolved=True)
                    doubt.since_s = time_s
                return self._doubt(row, doubt)
            if lost or doubt or not (unknown or (not was_unknown and self._datum_is_open(row))):
                return self._start(row)
            return tracks.settle(key) if unknown else None
        if math.isnan(epoch.wavelength_m[row]) or too_long:
            if lost or doubt or unknown != was_unknown:
                why = "the signal was away too long" if too_long else "its frequency is unknown"
                self._break(row, "lost_lock", why)
            return None
        if unknown and not was_unknown and time_s - tracks.start_s[key] < _YOUNG_S:
            # Some receivers and converters raise the flag an epoch late, so this arc never was resolved.
            return self._break(row, "half_cycle", "the receiver took back the half cycle of a new arc")
        verdict = bool(was_unknown) and not unknown and not doubt and (not lost or toggles != 0)
        if doubt:
            if lost and time_s - doubt.seen_s > 1.5 * self._step.step_s:  # another return, with its own wait
                doubt.since_s = time_s
            if lost:
                doubt.cause, doubt.slip_cycles = "lost_lock", None
        elif lost:
            doubt = Doubt("lost_lock", time_s, time_s, may_wait=not repeated, verdict=verdict)
        elif unknown != was_unknown and (unknown or tracks.shift_cycles[key] % 1 or self._datum_is_open(row)):
            doubt = Doubt("half_cycle", time_s, time_s, verdict=verdict)
        elif verdict:  # it agrees with ours, unless the filter now sees the phase move
            doubt = Doubt("half_cycle", time_s, time_s, verdict=True)
        else:
            return tracks.settle(key)
        return self._doubt(row, doubt)

    def _doubt(self, row: int, doubt: Doubt) -> None:
        doubt.seen_s = self._time_s
        self._tracks.doubt(int(self._epoch.key[row]), doubt)
        self.role[row] = FLOATING
        self._doubted.append(row)

    def _suspect(self, row: int) -> None:
        if self._tracks.unresolved[self._epoch.key[row]]:
            self._break(row, "silent_slip", "the phase jumped while its half cycle was unknown")
        else:
            self._doubt(row, Doubt("silent_slip", self._time_s, self._time_s))

    def _settle_doubts(self, anchored: Flags) -> None:
        epoch, tracks, memory = self._epoch, self._tracks, self._memory
        # With no arc running through the gap, a shift common to a band is only a clock change.
        latest_s = tracks.trusted_s[epoch.key[self._doubted]].max()
        free_clock = not (tracks.start_s[epoch.key[anchored]] <= latest_s).any()
        rows, doubts = [], []
        for row in sorted(self._doubted):
            doubt = tracks.doubts[int(epoch.key[row])]
            if free_clock and doubt.broken:
                self._start(row)
            else:
                rows.append(row)
                doubts.append(doubt)
        if not rows:
            return
        calls = [self._half_cycle(row, doubt.since_s, anchored) for row, doubt in zip(rows, doubts, strict=True)]
        lattices = [self._lattice(row, doubt, call) for row, doubt, call in zip(rows, doubts, calls, strict=True)]
        offers = [self._synthetic.slip(row, anchored) if self._synthetic else None for row in rows]
        jumps = memory.filter.jumps(self.role, np.array(rows))
        findings, open_bands = weigh(epoch, np.array(rows), jumps, lattices, offers, free_clock, self._failure_rate)
        if memory.open_datum_s and not free_clock and self._turn_datum(rows, doubts, findings):
            jumps = memory.filter.jumps(self.role, np.array(rows))
            findings, _ = weigh(epoch, np.array(rows), jumps, lattices, offers, free_clock, self._failure_rate)
        for row, doubt, finding, call in zip(rows, doubts, findings, calls, strict=True):
            self._decide(row, doubt, finding, call, free_clock)
        if free_clock:
            self._note_datum(rows, open_bands, anchored)

    def _lattice(self, row: int, doubt: Doubt, call: HalfCycle | None) -> Lattice:
        if call:
            return Lattice(call.shift_cycles, 1.0)
        if doubt.cause == "silent_slip" or self._epoch.half_unknown[row]:
            return Lattice(0.0, 0.5)
        # The receiver vouches for its half cycle, so the shift that remains is whole.
        return Lattice(float(self._tracks.shift_cycles[self._epoch.key[row]]) % 1, 1.0)

    def _decide(self, row: int, doubt: Doubt, found: Finding, call: HalfCycle | None, free_clock: bool) -> None:
        tracks, key = self._tracks, int(self._epoch.key[row])
        if call:
            found = found._replace(risk=found.risk + call.risk, method="synthetic_phase")
        sure, precise = found.risk <= self._failure_rate, found.sigma_cycles < 0.12
        if doubt.broken:
            if sure:
                self._emit(
                    row,
                    "resolved",
                    "half_cycle",
                    "its half cycle follows from the arc before",
                    found,
                    found.slip_cycles,
                )
                tracks.start(key, self._time_s, unresolved=False)
                self._mend(row, found.slip_cycles)
            elif call or math.isnan(found.float_cycles):
                self._start(row)
            return None
        waited_s = self._time_s - doubt.since_s
        may_wait = doubt.may_wait and waited_s + self._step.step_s <= self._options.max_hold_s + 1e-3
        may_wait &= not math.isnan(found.float_cycles) and (found.sigma_cycles < 0.5 or found.method == "geometry")
        if doubt.verdict:
            if not sure and precise and not free_clock and abs(found.float_cycles - found.slip_cycles) > 0.3:
                self._judge(row, False, found)
                return self._break(row, "half_cycle", "the receiver settled the half cycle the other way", found)
            if sure or (
                doubt.cause == "half_cycle" and not tracks.shift_cycles[key] % 1 and abs(found.float_cycles) < 0.25
            ):
                self._judge(row, True, found)
                return self._mend(row, found.slip_cycles if sure else 0)
        if doubt.cause == "silent_slip":
            if precise and abs(found.float_cycles) < _NOISE_CYCLES:
                found, sure = found._replace(slip_cycles=0.0), True
            elif self._keeps_slipping(key, found.slip_cycles):
                return self._break(
                    row, doubt.cause, "it keeps slipping the same way, so the model or the signal is bad", found
                )
            elif may_wait or waited_s:  # a step stays where it is; a spike or a ramp doesn't
                stayed = found.slip_cycles == doubt.slip_cycles and found.risk < 0.2
                risk = min(found.risk, doubt.risk) if stayed else found.risk
                found = found._replace(risk=risk)
                sure = risk <= self._failure_rate and (stayed or not found.slip_cycles)
            doubt.slip_cycles, doubt.risk = found.slip_cycles, found.risk
        if sure:
            if doubt.cause == "silent_slip" and found.slip_cycles:
                self._memory.silent_slips[key] = [
                    *self._memory.silent_slips.get(key, [])[-1:],
                    (self._time_s, found.slip_cycles),
                ]
            if doubt.cause == "lost_lock" or found.slip_cycles or doubt.announced:
                self._emit(row, "mended", doubt.cause, "one slip fits the evidence", found, found.slip_cycles)
            return self._mend(row, found.slip_cycles)
        if may_wait:
            if not doubt.announced:
                self._emit(row, "withheld", doubt.cause, "waiting for more evidence", found)
            doubt.announced = True
            return self.withheld.append(row)
        return self._give_up(row, doubt, found, seek_half_cycle=not free_clock and not call)

    def _give_up(self, row: int, doubt: Doubt, found: Finding, seek_half_cycle: bool) -> None:
        if math.isnan(found.float_cycles):
            why = "nothing ties it to its past: no orbit, history or other signal"
        elif self._failure_rate < 0:
            why = "repair is off while the receiver's verdicts speak against it"
        else:
            why = "the estimate is too coarse" if found.sigma_cycles > 0.15 else "no slip fits the evidence well enough"
        if (
            seek_half_cycle
            and self._epoch.half_unknown[row]
            and doubt.cause == "lost_lock"
            and found.sigma_cycles < 0.25
        ):
            self._emit(row, "flagged", doubt.cause, why, found)
            self._tracks.start(int(self._epoch.key[row]), self._time_s, unresolved=True)
            doubt.broken = True
        else:
            self._break(row, doubt.cause, why, found)

    def _keeps_slipping(self, key: int, slip_cycles: float) -> bool:
        past = self._memory.silent_slips.get(key, [])
        return len(past) == 2 and all(
            self._time_s - then_s < _REPEAT_S and cycles * slip_cycles > 0 for then_s, cycles in past
        )

    def _mend(self, row: int, slip_cycles: float) -> None:
        key = int(self._epoch.key[row])
        self._tracks.shift_cycles[key] -= slip_cycles
        self._tracks.settle(key)
        self.role[row] = LOCKED

    def _break(self, row: int, cause: Cause, reason: str, found: Finding = NOTHING) -> None:
        self._emit(row, "flagged", cause, reason, found)
        self._start(row)
        if cause == "silent_slip":
            self.role[row] = MISFIT

    def _start(self, row: int) -> None:
        epoch, tracks, key = self._epoch, self._tracks, int(self._epoch.key[row])
        wavelength_m, unknown = float(epoch.wavelength_m[row]), bool(epoch.half_unknown[row])
        apart_m = float(epoch.phase_m[row] - epoch.code_m[row])
        tracks.recentre(key, apart_m if math.isfinite(apart_m + wavelength_m) else 0, wavelength_m)
        self._memory.wavelength_m[key] = wavelength_m
        waits_for_datum = not unknown and self._datum_is_open(row)
        tracks.start(key, self._time_s, unknown or waits_for_datum)
        tracks.settle(key)
        if waits_for_datum:
            tracks.watch(key)
        self.role[row] = NEW

    def _judge(self, row: int, confirmed: bool, found: Finding) -> None:
        self._memory.record.add(confirmed)
        action: Action = "confirmed" if confirmed else "contradicted"
        self._emit(
            row, action, "half_cycle", "the receiver has settled the half cycle", found._replace(method="receiver")
        )

    def _half_cycle(self, row: int, since_s: float, anchored: Flags) -> HalfCycle | None:
        if not (self._synthetic and self._epoch.half_unknown[row]) or self._memory.open_datum_s:
            return None
        resolved = self._resolved(anchored)
        locked_s = self._time_s - self._tracks.start_s.take(self._epoch.key)
        references = resolved & (locked_s >= self._options.synthetic_min_time_s)
        call = self._synthetic.half_cycle(
            row, self._time_s, self._time_s - since_s, references, resolved & ~self._epoch.half_unknown
        )
        return call if call and call.risk <= self._failure_rate else None

    def _resolve_half_cycles(self, synthetic: SyntheticPhase, anchored: Flags) -> None:
        """Arcs that would go out unresolved, or began so, and that no older arc speaks for."""
        epoch, tracks = self._epoch, self._tracks
        for row in np.flatnonzero(
            tracks.unresolved.take(epoch.key) & (self.role != IGNORED) & (self.role != FLOATING)
        ).tolist():
            key = int(epoch.key[row])
            if call := self._half_cycle(row, float(tracks.start_s[key]), anchored):
                shift_cycles = (call.shift_cycles + synthetic.observed_shift(row) - float(tracks.shift_cycles[key])) % 1
                shift_cycles = round(2 * shift_cycles) % 2 / 2
                found = Finding("synthetic_phase", -shift_cycles, call.risk, call.float_cycles, call.sigma_cycles)
                self._emit(
                    row, "resolved", "half_cycle", f"by the synthetic phase from {call.reference}", found, -shift_cycles
                )
                tracks.shift_cycles[key] += shift_cycles
                tracks.start(key, self._time_s, unresolved=False)
                self.role[row] = NEW

    def _resolved(self, anchored: Flags) -> Flags:
        resolved: Flags = anchored & ~self._tracks.unresolved.take(self._epoch.key)
        return resolved

    def _band(self, row: int) -> int:
        return int(band_of(self._epoch.wavelength_m[row]))

    def _datum_is_open(self, row: int) -> bool:
        return bool(self._memory.open_datum_s) and self._band(row) in self._memory.open_datum_s

    def _note_datum(self, rows: list[int], open_bands: tuple[int, ...], anchored: Flags) -> None:
        for band in {self._band(row) for row in rows if self.role[row] == LOCKED}:
            self._memory.open_datum_s.pop(band, None)
            if band in open_bands:
                self._memory.open_datum_s[band] = self._time_s
        if self._memory.open_datum_s:
            for row in np.flatnonzero(self._resolved(anchored | (self.role == NEW))).tolist():
                if self._datum_is_open(row):
                    self._start(row)

    def _turn_datum(self, rows: list[int], doubts: list[Doubt], findings: list[Finding]) -> bool:
        """The first verdicts in a band settle its datum. If it is out, the whole band moves by half a cycle, which
        is only a clock change. True if one did."""
        memory, tracks = self._memory, self._tracks
        votes: dict[int, list[bool]] = {}
        for row, doubt, found in zip(rows, doubts, findings, strict=True):
            if doubt.verdict and self._datum_is_open(row) and found.sigma_cycles < 0.12:
                votes.setdefault(self._band(row), []).append(abs(found.float_cycles - found.slip_cycles) > 0.25)
        turned = [band for band, out in votes.items() if 2 * sum(out) > len(out)]
        for band in votes:
            del memory.open_datum_s[band]
        waiting = {int(self._epoch.key[row]) for row in rows}
        for key, wavelength_m in memory.wavelength_m.items() if turned else ():
            if int(band_of(np.array(wavelength_m))) in turned and (key in waiting or not tracks.unresolved[key]):
                tracks.shift_cycles[key] += 0.5 * (key not in waiting)
                memory.filter.shift(key, wavelength_m / 2, moved_now=key not in waiting)
        return bool(turned)

    def _gap_s(self, row: int) -> float:
        return self._time_s - float(self._tracks.trusted_s[self._epoch.key[row]])

    def _emit(
        self, row: int, action: Action, cause: Cause, reason: str, found: Finding, slip_cycles: float | None = None
    ) -> None:
        key, estimated = int(self._epoch.key[row]), not math.isnan(found.float_cycles)
        estimate = (found.float_cycles, found.sigma_cycles, min(found.risk, 1)) if estimated else (None, None, None)
        gap_s = round(self._gap_s(row), 3) if self._tracks.trusted_s[key] else 0.0
        names = satellite_name(key >> 5), signal_code(key)
        self.events.append(
            Event(self._epoch.gpst_ns, *names, action, cause, found.method, reason, gap_s, slip_cycles, *estimate)
        )
