"""Reads the receiver's flags: which phases go on as they are, which start an arc, and which are held."""

import math

from phasemend.repair.events import Cause
from phasemend.repair.geometry.filter import IGNORED, LOCKED
from phasemend.repair.policy.arcs import Arcs
from phasemend.repair.policy.constants import POLICY
from phasemend.repair.tracks.table import NOTHING, Hold, State, Tracks, receiver_flags

_APPLIED_CYCLES = -0.5  # what a receiver's own half-cycle shift adds to its phase
_AWAY_TOO_LONG = "the signal was away too long"


def triage(arcs: Arcs) -> None:
    epoch, tracks = arcs.epoch, arcs.tracks
    # Lock time runs on in a cell without phase only while its arc may still be bridged.
    absent = (arcs.role == IGNORED).nonzero()[0]
    if len(absent):
        keys = epoch.key[absent]
        stale = (tracks.trusted_s.take(keys) < arcs.time_s - arcs.options.max_gap_s) & (tracks.state.take(keys) > 0)
        for row in absent[stale].tolist():
            if tracks.state_of(arcs.keys[row]) >= State.HELD:
                arcs.emit(row, "flagged", "lost_lock", _AWAY_TOO_LONG, NOTHING)
        tracks.close(keys[stale])
    if arcs.datums:
        arcs.datums.expire(arcs.time_s, epoch.wavelength_m[[_has_datum(tracks, key) for key in arcs.keys]].tolist())
    flags = receiver_flags(epoch)
    for row in (tracks.need_attention(epoch, flags) & (arcs.role == LOCKED)).nonzero()[0].tolist():
        _classify(arcs, row, flags.item(row))
    _yield_to_receiver(arcs)


def _yield_to_receiver(arcs: Arcs) -> None:
    """A true half slip flips the data bits, so the receiver soon sees it. Diffraction looks the same but goes back
    slowly, unseen, and would leave the arc half a cycle out for good."""
    for key, since_s in list(arcs.tracks.overruled_s.items()):
        due = arcs.time_s - since_s > POLICY.overrule_s and key in arcs.keys
        if due and arcs.role[row := arcs.keys.index(key)] == LOCKED:
            arcs.flag(row, "half_cycle", "the receiver hasn't borne out the half slip that we mended")


def _has_datum(tracks: Tracks, key: int) -> bool:
    hold = tracks.holds.get(key)
    return hold.unconfirmed if hold else tracks.state_of(key) >= State.MENDED


def _classify(arcs: Arcs, row: int, flags: int) -> None:
    """A phase that came with news from the receiver, or that is being withheld."""
    epoch, tracks, time_s, key = arcs.epoch, arcs.tracks, arcs.time_s, arcs.keys[row]
    state, lost, unknown = tracks.state_of(key), bool(epoch.lost[row]), bool(epoch.half_unknown[row])
    news = lost or flags != tracks.flags.item(key)
    if state == State.SETTLING and not news:  # the commonest case
        arcs.settling.add(row)
        return
    was_applied, was_unknown = divmod(int(tracks.flags[key]) - 1, 2)
    toggles, last_lost_s = bool(epoch.half_applied[row]) - was_applied, float(tracks.lost_s[key])
    verdict = bool(was_unknown) and not unknown and (not lost or toggles != 0)
    run_s = max(float(tracks.trusted_s[key] - tracks.steady_s[key]), 0)
    tracks.flags[key] = flags
    tracks.tells_shifts = tracks.tells_shifts or toggles > 0
    if (lost and not verdict) or state == State.BROKEN:
        tracks.lost_s[key] = tracks.steady_s[key] = time_s

    if state in (State.BROKEN, State.SETTLING, State.UNRESOLVED):
        if state == State.BROKEN or news or not (unknown or arcs.datum_is_open(row)):
            arcs.restart(row)
        return

    tracks.shift_cycles[key] -= toggles * _APPLIED_CYCLES
    hold, away_s = tracks.holds.get(key), arcs.gap_s(row) - tracks.withheld_for_s(key, arcs.step)
    too_long = away_s > arcs.options.max_gap_s + arcs.step.step_s
    repeated = lost and not verdict and time_s - last_lost_s < 1.5 * arcs.step.step_s
    if too_long or math.isnan(epoch.wavelength_m[row]):
        if lost or hold or unknown != was_unknown:
            arcs.flag(row, "lost_lock", _AWAY_TOO_LONG if too_long else "its frequency is unknown")
    elif unknown and not was_unknown and time_s - POLICY.late_flag_s < tracks.start_s[key] == last_lost_s:
        # Some receivers and converters raise the flag an epoch after the loss, so this arc never was resolved.
        arcs.flag(row, "half_cycle", "the receiver took back the half cycle of a new arc")
    elif hold:
        hold.repeated = repeated
        if (lost and not verdict) or (unknown != was_unknown and not tracks.tells_shifts):
            hold.estimates.clear()
        hold.cause = "lost_lock" if lost else hold.cause
        arcs.hold(row, hold)
    elif lost or unknown != was_unknown:
        cause: Cause = "lost_lock" if lost else "half_cycle"
        arcs.hold(row, Hold(cause, time_s, state == State.MENDED, verdict, repeated, run_s))
    else:
        tracks.enter(key, State(state))
