"""One epoch's decisions: gathers the methods' evidence on each doubt, asks for a ruling, and carries it out."""

import numpy as np

from phasemend.gnss.epoch import Epoch, Flags, Floats
from phasemend.repair.geometry.antenna import Prediction
from phasemend.repair.geometry.filter import FLOATING, IGNORED, LOCKED, NEW, SUSPECT
from phasemend.repair.policy.arcs import Arcs, Memory
from phasemend.repair.policy.datum import band_of
from phasemend.repair.policy.evidence import Finding, Lattice, weigh
from phasemend.repair.policy.ruling import PRECISE_CYCLES, Case, Ruling, rule
from phasemend.repair.policy.triage import triage
from phasemend.repair.synthetic.phase import HalfCycle, SyntheticPhase
from phasemend.repair.tracks.steps import SLOW_S, Step
from phasemend.repair.tracks.table import WIDEST_APART_M, Doubt

_FEW_SUSPECTS = 6


class Decision:
    def __init__(self, memory: Memory, epoch: Epoch, step: Step) -> None:
        self._memory, self._options, self._tracks = memory, memory.options, memory.tracks
        self._epoch, self._step, self._time_s = epoch, step, step.time_s
        self._failure_rate = memory.record.failure_rate(step.time_s, memory.options.failure_rate)
        self._arcs = Arcs(memory, epoch, step)
        self._synthetic: SyntheticPhase | None = None
        self._references: tuple[Flags, Flags] | None = None  # the rows to resolve from, and to check a bias on
        self._suspects = 0
        self.events = self._arcs.events

    def run(self, ahead: Prediction) -> tuple[Floats, Floats, Floats]:
        """The mended phase, then the filter's correction to the predicted motion and its covariance."""
        epoch, tracks, memory, arcs, role = self._epoch, self._tracks, self._memory, self._arcs, self._arcs.role
        triage(arcs)
        phase_m = tracks.phase_m(epoch)
        if memory.synthetic and memory.synthetic.observe(epoch, phase_m, tracks.arc.take(epoch.key)):
            self._synthetic = memory.synthetic
            for row in memory.synthetic.half_slips(role):
                role[row] = SUSPECT
        memory.filter.screen(self._step, epoch, phase_m, role, ahead)
        if suspects := (role == SUSPECT).nonzero()[0].tolist():
            self._suspect(suspects)
        anchored = role == LOCKED
        if arcs.doubted:
            self._settle_doubts(anchored)
        if self._synthetic:
            self._resolve_half_cycles(self._synthetic, anchored)
        phase_m = tracks.phase_m(epoch)
        for row in (np.abs(phase_m - epoch.code_m) > WIDEST_APART_M).nonzero()[0].tolist():
            if role[row] != FLOATING or row not in arcs.withheld:
                arcs.flag(row, "out_of_range", "phase has drifted too far from code for an MSM to carry it")
                phase_m = tracks.phase_m(epoch)
        motion = memory.filter.update(phase_m, role, ahead)
        tracks.trusted_s[epoch.key[(role != IGNORED) & (role != FLOATING)]] = self._time_s
        if self._synthetic and self._synthetic.is_due(self._time_s):
            self._synthetic.learn(self._time_s, anchored, self._resolved(anchored) & ~epoch.half_unknown)
        phase_m = np.where(np.isnan(epoch.wavelength_m), epoch.phase_m, phase_m)
        phase_m[arcs.withheld] = np.nan
        return phase_m, *motion

    def _suspect(self, rows: list[int]) -> None:
        arcs = self._arcs
        many = len(rows) > max(np.count_nonzero(arcs.role == LOCKED) / 2, _FEW_SUSPECTS)
        for row in rows:
            if many:
                arcs.flag(row, "silent_slip", "many phases jumped at once, so the time or the model is at fault")
            elif self._tracks.unresolved[arcs.key(row)]:
                arcs.flag(row, "silent_slip", "the phase jumped while its half cycle was unknown")
            elif self._epoch.half_unknown[row]:
                doubt = Doubt("lost_lock", self._time_s, self._time_s)
                arcs.seek(row, doubt, "silent_slip", "the phase jumped before the receiver had confirmed our repair")
                arcs.doubt(row, doubt)
            else:
                arcs.doubt(row, Doubt("silent_slip", self._time_s, self._time_s))

    def _settle_doubts(self, anchored: Flags) -> None:
        epoch, tracks, memory, arcs = self._epoch, self._tracks, self._memory, self._arcs
        # With no arc running through the gap, a shift common to a band is only a clock change.
        latest_s = tracks.trusted_s[epoch.key[arcs.doubted]].max()
        free_clock = not (tracks.start_s[epoch.key[anchored]] <= latest_s).any()
        rows, doubts = [], []
        for row in sorted(arcs.doubted):
            doubt = tracks.doubts[arcs.key(row)]
            if free_clock and doubt.broken:
                arcs.start(row)
            else:
                rows.append(row)
                doubts.append(doubt)
        if not rows:
            return
        calls = [self._half_cycle(row, doubt.since_s, anchored) for row, doubt in zip(rows, doubts, strict=True)]
        lattices = [self._lattice(row, doubt, call) for row, doubt, call in zip(rows, doubts, calls, strict=True)]
        offers = [self._synthetic.slip(row, anchored) if self._synthetic else None for row in rows]

        def look() -> tuple[list[Finding], tuple[int, ...]]:
            jumps = memory.filter.jumps(arcs.role, np.array(rows))
            return weigh(epoch, np.array(rows), jumps, lattices, offers, free_clock, self._failure_rate)

        findings, open_bands = look()
        if memory.datums and not free_clock and self._turn_datum(rows, doubts, findings):
            findings, _ = look()
        self._suspects = sum(doubt.cause == "silent_slip" for doubt in doubts)
        for row, doubt, found, call in zip(rows, doubts, findings, calls, strict=True):
            called = found._replace(risk=found.risk + call.risk, method="synthetic_phase") if call else found
            self._carry_out(row, doubt, rule(doubt, called, self._case(row, doubt, found, bool(call), free_clock)))
        if free_clock:
            self._note_datum(rows, open_bands, anchored)
            self._references = None

    def _lattice(self, row: int, doubt: Doubt, call: HalfCycle | None) -> Lattice:
        if call:
            return Lattice(call.shift_cycles, 1.0)
        if doubt.cause == "silent_slip" or self._epoch.half_unknown[row]:
            return Lattice(0.0, 0.5)
        # The receiver vouches for its half cycle, so the shift that remains is whole.
        return Lattice(float(self._tracks.shift_cycles[self._epoch.key[row]]) % 1, 1.0)

    def _case(self, row: int, doubt: Doubt, found: Finding, called: bool, free_clock: bool) -> Case:
        epoch, tracks, key = self._epoch, self._tracks, self._arcs.key(row)
        waited_s = self._time_s - doubt.since_s
        return Case(
            failure_rate=self._failure_rate * (1 if called else (SLOW_S / max(self._step.interval_s, SLOW_S)) ** 2),
            slow=self._step.interval_s > SLOW_S,
            may_wait=doubt.may_wait and waited_s + self._step.step_s <= self._options.max_hold_s + 1e-3,
            waited=waited_s > 0,
            alone=self._suspects == 1,
            free_clock=free_clock,
            half_unknown=bool(epoch.half_unknown[row]),
            called=called,
            cn0_dbhz=float(epoch.cn0_dbhz[row]),
            shifted_by_half=bool(tracks.shift_cycles[key] % 1),
            unconfirmed_risk=float(tracks.unconfirmed_risk[key]),
            keeps_slipping=tracks.keeps_slipping(key, self._time_s, found.slip_cycles),
        )

    def _carry_out(self, row: int, doubt: Doubt, ruling: Ruling) -> None:
        arcs, tracks, key = self._arcs, self._tracks, self._arcs.key(row)
        outcome, found, reason = ruling
        if outcome in ("confirm", "contradict"):
            self._memory.record.add(outcome == "confirm")
            verdict = found._replace(method="receiver")
            why = "the receiver has settled the half cycle"
            arcs.emit(row, "confirmed" if outcome == "confirm" else "contradicted", "half_cycle", why, verdict)
        match outcome:
            case "mend":
                if doubt.cause == "silent_slip" and found.slip_cycles:
                    tracks.note_silent_slip(key, self._time_s, found.slip_cycles)
                if doubt.cause == "lost_lock" or found.slip_cycles or doubt.announced:
                    arcs.emit(row, "mended", doubt.cause, "one slip fits the evidence", found, found.slip_cycles)
                arcs.mend(row, found.slip_cycles, found.risk)
            case "confirm":
                arcs.mend(row, found.slip_cycles)
            case "resolve":
                why = "its half cycle follows from the arc before"
                arcs.emit(row, "resolved", "half_cycle", why, found, found.slip_cycles)
                tracks.start(key, self._time_s, unresolved=False)
                arcs.mend(row, found.slip_cycles, found.risk)
            case "wait":
                if not doubt.announced:
                    arcs.emit(row, "withheld", doubt.cause, "waiting for more evidence", found)
                doubt.announced = True
                arcs.withheld.append(row)
            case "seek" if not doubt.broken:
                arcs.seek(row, doubt, doubt.cause, reason, found)
            case "break" | "contradict":
                arcs.flag(row, "half_cycle" if outcome == "contradict" else doubt.cause, reason, found)
            case "forget":
                arcs.start(row)

    def _half_cycle(self, row: int, since_s: float, anchored: Flags) -> HalfCycle | None:
        synthetic, epoch = self._synthetic, self._epoch
        if not (synthetic and epoch.half_unknown[row] and synthetic.may_resolve(row)) or self._memory.datums:
            return None
        if self._references is None:
            resolved = self._resolved(anchored)
            settled = self._tracks.start_s.take(epoch.key) <= self._time_s - self._options.synthetic_min_time_s
            self._references = resolved & settled, resolved & ~epoch.half_unknown
        call = synthetic.half_cycle(row, self._time_s, self._time_s - since_s, *self._references)
        return call if call and call.risk <= self._failure_rate else None

    def _resolve_half_cycles(self, synthetic: SyntheticPhase, anchored: Flags) -> None:
        """Arcs that would go out unresolved, or began so, and that no older arc speaks for."""
        tracks, arcs, role = self._tracks, self._arcs, self._arcs.role
        for row in self._epoch.half_unknown.nonzero()[0].tolist():
            key = arcs.key(row)
            if not tracks.unresolved[key] or int(role[row]) in (IGNORED, FLOATING):
                continue
            if call := self._half_cycle(row, float(tracks.start_s[key]), anchored):
                shift_cycles = call.shift_cycles + synthetic.observed_shift(row) - float(tracks.shift_cycles[key])
                shift_cycles = round(2 * shift_cycles) % 2 / 2
                found = Finding("synthetic_phase", -shift_cycles, call.risk, call.float_cycles, call.sigma_cycles)
                why = f"by the synthetic phase from {call.reference}"
                arcs.emit(row, "resolved", "half_cycle", why, found, -shift_cycles)
                tracks.shift_cycles[key] += shift_cycles
                tracks.start(key, self._time_s, unresolved=False)
                role[row] = NEW

    def _resolved(self, anchored: Flags) -> Flags:
        resolved: Flags = anchored & ~self._tracks.unresolved.take(self._epoch.key)
        return resolved

    def _note_datum(self, rows: list[int], open_bands: tuple[int, ...], anchored: Flags) -> None:
        arcs, datums = self._arcs, self._memory.datums
        mended_m = self._epoch.wavelength_m[rows][arcs.role[rows] == LOCKED]
        datums.renew(set(map(band_of, mended_m.tolist())), open_bands, self._time_s)
        if datums:
            for row in (self._resolved(anchored | (arcs.role == NEW))).nonzero()[0].tolist():
                if arcs.datum_is_open(row):
                    arcs.start(row)

    def _turn_datum(self, rows: list[int], doubts: list[Doubt], findings: list[Finding]) -> bool:
        """The first verdicts in a band settle its datum. If it is out, the whole band moves by half a cycle, which
        is only a clock change. True if one did."""
        tracks = self._tracks
        turned = self._memory.datums.settle(
            [
                (float(self._epoch.wavelength_m[row]), abs(found.float_cycles - found.slip_cycles) > 0.25)
                for row, doubt, found in zip(rows, doubts, findings, strict=True)
                if doubt.verdict and found.sigma_cycles < PRECISE_CYCLES
            ]
        )
        waiting = set(map(self._arcs.key, rows))
        for key, wavelength_m in tracks.wavelength_m.items() if turned else ():
            if band_of(wavelength_m) in turned and (key in waiting or not tracks.unresolved[key]):
                tracks.shift_cycles[key] += 0.5 * (key not in waiting)
                self._memory.filter.shift(key, wavelength_m / 2, moved_now=key not in waiting)
        return bool(turned)
