"""Mends one stream's epochs, in order."""

from collections import Counter
from dataclasses import replace

import numpy as np

from phasemend.gnss.epoch import Epoch, Flags
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import satellite_name, signal_code
from phasemend.gnss.time import SECOND_NS
from phasemend.orbits.navigation import Navigation
from phasemend.repair.calibration import Calibration
from phasemend.repair.events import Cause, Event
from phasemend.repair.geometry.antenna import Geometry
from phasemend.repair.geometry.filter import PhaseFilter
from phasemend.repair.integers.risk import SHIPPED, RiskModel, Trial
from phasemend.repair.options import RepairOptions
from phasemend.repair.policy.arcs import Memory
from phasemend.repair.policy.audit import Audit
from phasemend.repair.policy.bands import Bands
from phasemend.repair.policy.decision import Decision
from phasemend.repair.policy.screening import Screening
from phasemend.repair.status import RepairStatus, limits_of, satellites_of
from phasemend.repair.synthetic.phase import SyntheticPhase
from phasemend.repair.tracks.steps import MS_M, Continuity, Step, elapsed_ns
from phasemend.repair.tracks.table import State, Tracks

_LIMITS_S = 30.0


class Repairer:
    def __init__(
        self,
        options: RepairOptions,
        calibration: Calibration,
        navigation: Navigation | None = None,
        *,
        risk_model: RiskModel = SHIPPED,
        trials: list[Trial] | None = None,
    ) -> None:
        """`risk_model` and `trials`, which gathers every estimate, are for fitting that model."""
        self._risk_model, self._trials = risk_model, trials
        self._options, self._navigation = options, navigation or Navigation()
        self._notices: list[Notice] = []
        self._stored = calibration
        self._last: Epoch | None = None
        self._last_step_ns = 0
        self._new_station = ""  # why the next epoch is another station's
        self._limits_seen_s = 0.0
        self._limits_seen: set[str] = set()
        self._limits_told: set[str] = set()
        self._audit = Audit(self._notices)
        self._screened: Counter[str] = Counter()
        self._begin(calibration)

    def mend(self, epoch: Epoch) -> tuple[Epoch, tuple[Event, ...]] | None:
        """The epoch as it goes out, and what was decided. None for a repeat of the epoch before."""
        events: list[Event] = []
        if not len(epoch.key):
            return replace(epoch, lock_ms=epoch.key), ()
        new_station, self._new_station = self._new_station, ""
        if self._last is not None:
            if epoch.station_id != self._last.station_id:
                new_station = f"the station changed to {epoch.station_id}"
            step_ns = elapsed_ns(self._last, epoch)
            if step_ns == 0 and not new_station:
                return None
            longest_ns = max((self._options.max_gap_s + 1) * SECOND_NS, 2.5 * (self._last_step_ns or step_ns))
            if new_station:
                events = self._restart(epoch, "restart", new_station)
            elif not 0 < step_ns <= longest_ns:
                events = self._restart(epoch, "time_jump", f"time jumped by {step_ns / SECOND_NS:+.3f} s")
            self._last_step_ns = max(step_ns, 0)
        self._last = epoch
        if epoch.retimed:
            events += self._restart_systems(epoch)
        try:
            mended, decided = self._mend(epoch)
        except Exception as error:  # whatever went wrong, the observations must still go out
            events += self._restart(epoch, "restart", f"repair failed on an epoch ({error!r})")
            half_unknown = epoch.half_unknown
            return replace(
                epoch, lost=np.isfinite(epoch.phase_m), half_unknown=half_unknown, lock_ms=0 * epoch.key
            ), tuple(events)
        return mended, (*events, *decided)

    def change_station(self, reason: str) -> None:
        """Every arc starts anew at the next epoch."""
        self._new_station = reason

    def set_receiver(self, receiver: str) -> None:
        if self._stored.receiver not in (None, receiver):
            message = (
                f"the receiver is now {receiver!r}, not {self._stored.receiver!r}: its calibration is learned anew"
            )
            self._notices.append(Notice("receiver_changed", message))
            self._stored = Calibration(receiver)
            self._begin(self._stored)
        self._stored = replace(self._stored, receiver=receiver)

    def calibration(self) -> Calibration:
        synthetic = self._memory.synthetic
        return replace(self._stored, biases=synthetic.book.biases()) if synthetic else self._stored

    def status(self) -> RepairStatus:
        position_m, audit = self.geometry.position_ecef_m, self._audit
        position = None if position_m is None else (float(position_m[0]), float(position_m[1]), float(position_m[2]))
        satellites = satellites_of(self._last, self.geometry) if self._last else ()
        verdicts = audit.confirmed, audit.contradicted, audit.caution
        return RepairStatus(position, satellites, self._limits(), *verdicts, dict(self._screened), self.geometry.moving)

    def take_notices(self) -> list[Notice]:
        notices = self._notices[:]
        self._notices.clear()
        return notices

    def _limits(self) -> tuple[Notice, ...]:
        if self._last is None:
            return ()
        step_s = self._continuity.interval_s
        return limits_of(self._last, step_s, self._options, self.geometry, self._memory.synthetic)

    def _tell_limits(self, time_s: float) -> None:
        """Say once what has been missing at two looks running. Ephemerides take half a minute to arrive."""
        if time_s - self._limits_seen_s >= _LIMITS_S:
            before, self._limits_seen_s = self._limits_seen, time_s
            limits = self._limits()
            self._limits_seen = {limit.code for limit in limits}
            self._notices += [limit for limit in limits if limit.code in before - self._limits_told]
            self._limits_told = (self._limits_told | before) & self._limits_seen

    def _begin(self, calibration: Calibration) -> None:
        options = self._options
        synthetic = SyntheticPhase(options, calibration, self._notices) if options.synthetic_phase else None
        phase_filter = PhaseFilter(options.max_gap_s + options.max_hold_s + 1.5, use_history=options.geometry)
        self._memory = Memory(options, Tracks(), phase_filter, synthetic, self._audit, self._risk_model, self._trials)
        self._screening = Screening(self._screened) if options.screen else None
        self._bands = Bands(options, self._memory.tracks, self._screened)
        self._continuity = Continuity()
        self._limits_seen_s = 0.0
        self.geometry = Geometry(options, self._navigation)

    def _restart(self, epoch: Epoch, cause: Cause, reason: str) -> list[Event]:
        """Only calibration survives."""
        events = self._breaks(epoch, self._memory.tracks.state[epoch.key] >= State.HELD, cause, reason)
        self._begin(self.calibration())
        self._notices.append(Notice("arcs_restarted", f"{reason}: every arc starts anew"))
        return events

    def _restart_systems(self, epoch: Epoch) -> list[Event]:
        """Nothing is mended across a change of time tag, not even a signal that is away just now."""
        tracks = self._memory.tracks
        keys = tracks.state.nonzero()[0]
        keys = keys[np.isin(keys >> 11, epoch.retimed)]
        tracks.close(keys)
        return self._breaks(epoch, np.isin(epoch.key, keys), "time_jump", "its system's time tags or alignment changed")

    @staticmethod
    def _breaks(epoch: Epoch, rows: Flags, cause: Cause, reason: str) -> list[Event]:
        return [
            Event(epoch.gpst_ns, satellite_name(key >> 5), signal_code(key), "flagged", cause, "none", reason)
            for key in epoch.key[rows & np.isfinite(epoch.phase_m)].tolist()
        ]

    def _mend(self, received: Epoch) -> tuple[Epoch, list[Event]]:
        tracks = self._memory.tracks
        epoch, step = self._continuity.step(received)
        if step.phase_lag_ms:
            self._follow_code(step)
        ahead = self.geometry.predict(epoch, step)
        decision = Decision(self._memory, epoch, step)
        phase_m, correction_m, cov_m2 = decision.run(ahead)
        self.geometry.correct(ahead, correction_m, cov_m2)
        self._tell_limits(step.time_s)
        lock_ms, present = tracks.lock_ms(epoch.key, step.time_s), np.isfinite(phase_m)
        half_unknown = present & (tracks.state.take(epoch.key) == int(State.UNRESOLVED))
        mended = Epoch(
            epoch.gpst_ns, epoch.week_known, epoch.key, epoch.channel, epoch.wavelength_m, epoch.code_m, phase_m,
            epoch.rate_mps, epoch.cn0_dbhz, present & (lock_ms == 0), half_unknown,
            np.zeros(len(present), bool), epoch.station_id, epoch.msm_tags, lock_ms,
        )  # fmt: skip
        mended, left_out = self._screening.apply(mended, step, ahead, correction_m) if self._screening else (mended, [])
        mended, strays = self._bands.apply(epoch, mended, step)
        return mended, decision.events + left_out + strays

    def _follow_code(self, step: Step) -> None:
        """The clock stepped in code alone, so phase is given the same step where that is whole cycles."""
        tracks = self._memory.tracks
        for key, wavelength_m in tracks.wavelength_m.items():
            cycles = step.phase_lag_ms * MS_M / wavelength_m
            if np.isfinite(cycles) and abs(cycles - round(cycles)) < 0.01:
                tracks.shift_cycles[key] += round(cycles)
            else:
                tracks.close(np.array([key]))
