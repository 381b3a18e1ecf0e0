"""One epoch's decisions: gathers the methods' evidence on each held signal, asks for a ruling, and carries it out."""

import numpy as np

from phasemend.gnss.epoch import Epoch, Flags, Floats
from phasemend.repair.geometry.antenna import Prediction
from phasemend.repair.geometry.filter import FLOATING, IGNORED, LOCKED, MISFIT, NEW, SUSPECT
from phasemend.repair.policy.arcs import Arcs, Memory
from phasemend.repair.policy.constants import POLICY
from phasemend.repair.policy.datum import band_of
from phasemend.repair.policy.evidence import Circumstances, weigh
from phasemend.repair.policy.ruling import Case, Ruling, rule
from phasemend.repair.policy.triage import triage
from phasemend.repair.synthetic.phase import HalfCycle, SyntheticPhase
from phasemend.repair.tracks.steps import SLOW_S, Step
from phasemend.repair.tracks.table import WIDEST_APART_M, Finding, Hold, State

_UNTIED = State.SETTLING, State.UNRESOLVED  # no resolved arc before speaks for the half cycle


class Decision:
    def __init__(self, memory: Memory, epoch: Epoch, step: Step) -> None:
        self._memory, self._options, self._tracks = memory, memory.options, memory.tracks
        self._epoch, self._step, self._time_s = epoch, step, step.time_s
        self._failure_rate = memory.audit.failure_rate(step.time_s, memory.options.failure_rate)
        self._arcs = Arcs(memory, epoch, step)
        self._synthetic: SyntheticPhase | None = None
        self._references: tuple[Flags, Flags] | None = None  # the rows to resolve from, and to check a bias on
        self.events = self._arcs.events

    def run(self, ahead: Prediction) -> tuple[Floats, Floats, Floats]:
        """The mended phase, then the filter's correction to the predicted motion and its covariance."""
        epoch, tracks, memory, arcs, role = self._epoch, self._tracks, self._memory, self._arcs, self._arcs.role
        triage(arcs)
        phase_m = tracks.phase_m(epoch)
        if memory.synthetic and memory.synthetic.observe(epoch, phase_m, tracks.arc.take(epoch.key)):
            self._synthetic, arcs.has_pairs = memory.synthetic, True
            for row in memory.synthetic.half_slips(role):
                role[row] = SUSPECT
        memory.filter.screen(self._step, epoch, phase_m, role, ahead)
        if jumped := (role >= SUSPECT).nonzero()[0].tolist():
            self._suspect(jumped)
        anchored = role == LOCKED
        starving = bool(arcs.held or arcs.settling) and self._satellites_out(anchored) < POLICY.fewest_satellites
        if arcs.held:
            self._rule_on_held(anchored, starving, ahead.doppler_misfit_mps(epoch.key >> 5, self._step.rate_mps))
        if self._synthetic:
            self._resolve_half_cycles(self._synthetic, anchored)
        phase_m = tracks.phase_m(epoch)
        apart_m = phase_m + tracks.aligned_m.take(epoch.key) - epoch.code_m
        for row in (np.abs(apart_m) > WIDEST_APART_M).nonzero()[0].tolist():
            if role[row] != FLOATING:
                arcs.flag(row, "out_of_range", "phase has drifted too far from code for an MSM to carry it")
                arcs.release(row)
                phase_m = tracks.phase_m(epoch)
        for row in sorted(arcs.settling):
            if starving or self._is_settled(row) or not arcs.may_withhold(row):
                arcs.release(row)
            else:
                arcs.withhold(row)
        correction_m, cov_m2 = memory.filter.update(phase_m, role, ahead)
        tracks.trusted_s[epoch.key[(role != IGNORED) & (role != FLOATING)]] = self._time_s
        if self._synthetic and self._synthetic.is_due(self._time_s):
            self._synthetic.learn(self._time_s, anchored, self._resolved(anchored) & ~epoch.half_unknown)
        phase_m = np.where(np.isnan(epoch.wavelength_m), epoch.phase_m, phase_m)
        for row in arcs.withheld:
            phase_m[row] = np.nan
        return phase_m, correction_m, cov_m2

    def _is_settled(self, row: int) -> bool:
        steady_s = self._time_s - float(self._tracks.steady_s[self._arcs.keys[row]])
        return steady_s >= POLICY.settling_s - 1e-3 and not self._epoch.half_unknown[row]

    def _satellites_out(self, anchored: Flags) -> int:
        return len(set((self._epoch.key[self._resolved(anchored)] >> 5).tolist()))

    def _suspect(self, rows: list[int]) -> None:
        arcs, tracks = self._arcs, self._tracks
        suspects = [row for row in rows if arcs.role[row] == SUSPECT]
        many = len(suspects) > max(np.count_nonzero(arcs.role == LOCKED) / 2, POLICY.few_suspects)
        tracks.steady_s[self._epoch.key[rows]] = self._time_s
        for row in suspects:
            state = tracks.state_of(arcs.keys[row])
            if state == State.SETTLING:
                arcs.restart(row)
                arcs.role[row] = MISFIT
            elif many:
                arcs.flag(row, "silent_slip", "many phases jumped at once, so the time or the model is at fault")
            elif state == State.UNRESOLVED:
                arcs.flag(row, "silent_slip", "the phase jumped while its half cycle was unknown")
            elif state == State.MENDED:
                arcs.flag(row, "silent_slip", "the phase jumped before the receiver had confirmed our repair")
            else:
                arcs.hold(row, Hold("silent_slip", self._time_s))

    def _rule_on_held(self, anchored: Flags, starving: bool, doppler_misfit_mps: Floats) -> None:
        epoch, tracks, memory, arcs = self._epoch, self._tracks, self._memory, self._arcs
        rows = sorted(arcs.held)
        holds = [tracks.holds[arcs.keys[row]] for row in rows]
        # With no arc running through the gap, a shift common to a band is only a clock change.
        free_clock = not (tracks.tied_s[epoch.key[anchored]] <= tracks.trusted_s[epoch.key[rows]].max()).any()
        calls = [self._half_cycle(row, anchored) for row in rows]
        now = Circumstances(anchored, free_clock, self._failure_rate, doppler_misfit_mps)
        findings, open_bands = weigh(memory, arcs, rows, calls, now)
        if memory.datums and not free_clock and self._turn_datum(rows, holds, findings):
            findings, _ = weigh(memory, arcs, rows, calls, now)
        suspects = sum(hold.cause == "silent_slip" for hold in holds)
        any_unknown = bool(epoch.half_unknown[rows].any())
        slow_share = (SLOW_S / max(self._step.interval_s, SLOW_S)) ** 2
        for row, hold, found, call in zip(rows, holds, findings, calls, strict=True):
            key = arcs.keys[row]
            case = Case(
                failure_rate=self._failure_rate * (1 if call else slow_share),
                may_wait=arcs.may_withhold(row),
                starving=starving,
                settled=self._is_settled(row),
                half_unknown=bool(epoch.half_unknown[row]),
                verdict_due=any_unknown,
                slow=slow_share < 1,
                free_clock=free_clock,
                only_suspect=suspects == 1,
                keeps_slipping=hold.cause == "silent_slip" and self._keeps_slipping(key, found.slip_cycles),
                shifted_by_half=bool(tracks.shift_cycles[key] % 1),
                step_s=self._step.step_s,
                gap_s=arcs.gap_s(row),
            )
            self._carry_out(row, hold, rule(hold, found, case))
            hold.estimates.append(found)
        if free_clock:
            self._note_datum(rows, open_bands, anchored)
            self._references = None

    def _keeps_slipping(self, key: int, slip_cycles: float) -> bool:
        """Whether this would be the third silent slip of one sign in a short while."""
        past = self._tracks.silent_slips.get(key, ())
        return len(past) == 2 and all(
            self._time_s - at_s < POLICY.repeat_s and by * slip_cycles > 0 for at_s, by in past
        )

    def _carry_out(self, row: int, hold: Hold, ruling: Ruling) -> None:
        arcs, tracks, key = self._arcs, self._tracks, self._arcs.keys[row]
        outcome, found, reason = ruling
        if hold.estimates and abs(found.float_cycles - hold.estimates[-1].float_cycles) > POLICY.steady_cycles:
            tracks.steady_s[key] = self._time_s
        if outcome in ("confirm", "contradict"):
            self._memory.audit.add(outcome == "confirm")
            verdict = found._replace(method="receiver")
            why = "the receiver has settled the half cycle"
            arcs.emit(row, "confirmed" if outcome == "confirm" else "contradicted", "half_cycle", why, verdict)
        match outcome:
            case "mend":
                if hold.cause == "silent_slip" and found.slip_cycles:
                    tracks.silent_slips[key] = [
                        *tracks.silent_slips.get(key, [])[-1:],
                        (self._time_s, found.slip_cycles),
                    ]
                if hold.cause == "lost_lock" or found.slip_cycles or hold.announced:
                    arcs.emit(row, "mended", hold.cause, "one slip fits the evidence", found, found.slip_cycles)
                arcs.mend(row, found.slip_cycles)
            case "confirm":
                arcs.mend(row, found.slip_cycles)
            case "wait":
                if not hold.announced:
                    arcs.emit(row, "withheld", hold.cause, "waiting for more evidence", found)
                hold.announced = True
                arcs.withhold(row)
            case "break" | "contradict":
                arcs.flag(row, "half_cycle" if outcome == "contradict" else hold.cause, reason, found)

    def _half_cycle(self, row: int, anchored: Flags) -> HalfCycle | None:
        synthetic, epoch, tracks = self._synthetic, self._epoch, self._tracks
        if not (synthetic and epoch.half_unknown[row] and synthetic.may_resolve(row)) or self._memory.datums:
            return None
        if self._references is None:
            resolved = self._resolved(anchored)
            settled = tracks.tied_s.take(epoch.key) <= self._time_s - self._options.synthetic_min_time_s
            self._references = resolved & settled, resolved & ~epoch.half_unknown
        key = self._arcs.keys[row]
        steady_s = self._time_s - max(float(tracks.steady_s[key]), float(tracks.tied_s[key]))
        call = synthetic.half_cycle(row, self._time_s, steady_s, *self._references)
        return call if call and call.risk <= self._failure_rate else None

    def _resolve_half_cycles(self, synthetic: SyntheticPhase, anchored: Flags) -> None:
        """Arcs that would go out unresolved, or do so, and that no older arc speaks for."""
        tracks, arcs, role = self._tracks, self._arcs, self._arcs.role
        for row in self._epoch.half_unknown.nonzero()[0].tolist():
            key = arcs.keys[row]
            if role.item(row) == IGNORED or tracks.state_of(key) not in _UNTIED:
                continue
            if call := self._half_cycle(row, anchored):
                shift_cycles = call.shift_cycles + synthetic.observed_shift(row) - float(tracks.shift_cycles[key])
                shift_cycles = round(2 * shift_cycles) % 2 / 2
                found = Finding("synthetic_phase", -shift_cycles, call.risk, call.float_cycles, call.sigma_cycles)
                why = f"by the synthetic phase from {call.reference}"
                arcs.emit(row, "resolved", "half_cycle", why, found, -shift_cycles)
                tracks.shift_cycles[key] += shift_cycles
                tracks.arc[key] += 1
                tracks.tied_s[key] = self._time_s
                arcs.release(row, resolved_by_us=True)
                role[row] = NEW

    def _resolved(self, anchored: Flags) -> Flags:
        resolved: Flags = anchored & (self._tracks.state.take(self._epoch.key) >= int(State.MENDED))
        return resolved

    def _note_datum(self, rows: list[int], open_bands: tuple[int, ...], anchored: Flags) -> None:
        arcs, datums = self._arcs, self._memory.datums
        mended_m = self._epoch.wavelength_m[rows][arcs.role[rows] == LOCKED]
        datums.renew(set(map(band_of, mended_m.tolist())), open_bands, self._time_s)
        for row in self._resolved(anchored).nonzero()[0].tolist() if datums else ():
            if arcs.datum_is_open(row):
                arcs.restart(row)

    def _turn_datum(self, rows: list[int], holds: list[Hold], findings: list[Finding]) -> bool:
        """The first verdicts in a band settle its datum. If it is out, the whole band moves by half a cycle, which
        is only a clock change. True if one did."""
        tracks = self._tracks
        turned = self._memory.datums.settle(
            [
                (float(self._epoch.wavelength_m[row]), abs(found.float_cycles - found.slip_cycles) > 0.25)
                for row, hold, found in zip(rows, holds, findings, strict=True)
                if hold.verdict and found.sigma_cycles < POLICY.precise_cycles
            ]
        )
        held = {self._arcs.keys[row] for row in rows}
        for key, wavelength_m in tracks.wavelength_m.items() if turned else ():
            if band_of(wavelength_m) in turned and tracks.state_of(key) not in _UNTIED:
                tracks.shift_cycles[key] += 0.5 * (key not in held)
                self._memory.filter.shift(key, wavelength_m / 2, moved_now=key not in held)
        return bool(turned)
