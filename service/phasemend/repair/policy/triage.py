"""Reads the receiver's flags: which phases go on as they are, which start an arc, and which are in doubt."""

import math

from phasemend.repair.geometry.filter import IGNORED, LOCKED
from phasemend.repair.policy.arcs import Arcs
from phasemend.repair.tracks.table import Doubt, receiver_flags

_APPLIED_CYCLES = -0.5  # what a receiver's own half-cycle shift adds to its phase
_YOUNG_S = 2.5


def triage(arcs: Arcs) -> None:
    epoch, tracks = arcs.epoch, arcs.tracks
    # Lock time runs on in a cell without phase only while its arc may still be bridged.
    absent = epoch.key[arcs.role == IGNORED]
    if len(absent):
        tracks.close(absent[tracks.open[absent] & (tracks.trusted_s[absent] < arcs.time_s - arcs.options.max_gap_s)])
    arcs.datums.expire(arcs.time_s)
    flags = receiver_flags(epoch)
    for row in (tracks.changed(epoch, flags) & (arcs.role == LOCKED)).nonzero()[0].tolist():
        _classify(arcs, row, int(flags[row]))


def _classify(arcs: Arcs, row: int, flags: int) -> None:
    """A phase that came with news from the receiver, or that was already in doubt."""
    epoch, tracks, time_s, key = arcs.epoch, arcs.tracks, arcs.time_s, arcs.key(row)
    lost, unknown, gap_s = bool(epoch.lost[row]), bool(epoch.half_unknown[row]), arcs.gap_s(row)
    was_applied, was_unknown = divmod(int(tracks.flags[key]) - 1, 2)
    tracks.flags[key] = flags
    next_s, last_lost_s = 1.5 * arcs.step.step_s, float(tracks.lost_s[key])
    if lost:
        tracks.lost_s[key] = time_s
    if not tracks.open[key]:
        return arcs.start(row)
    toggles = int(epoch.half_applied[row]) - was_applied
    if toggles:
        tracks.shift_cycles[key] -= toggles * _APPLIED_CYCLES
    doubt, too_long = tracks.doubts.get(key), gap_s > arcs.options.max_gap_s + arcs.step.step_s
    if tracks.unresolved[key]:
        return _on_unresolved_arc(arcs, row, doubt, bool(was_unknown), too_long)
    if math.isnan(epoch.wavelength_m[row]) or too_long:
        if lost or doubt or unknown != was_unknown:
            arcs.flag(row, "lost_lock", "the signal was away too long" if too_long else "its frequency is unknown")
        return None
    if unknown and not was_unknown and time_s - _YOUNG_S < tracks.start_s[key] == last_lost_s:
        # Some receivers and converters raise the flag an epoch after the loss, so this arc never was resolved.
        return arcs.flag(row, "half_cycle", "the receiver took back the half cycle of a new arc")
    verdict = bool(was_unknown) and not unknown and not doubt and (not lost or toggles != 0)
    if doubt:
        if lost:
            doubt.cause, doubt.looks = "lost_lock", None
            if time_s - doubt.seen_s > next_s:  # another return, with its own wait
                doubt.since_s = time_s
    elif lost:
        # Where every epoch is a loss, the next will tell no more than this one.
        repeated = time_s - last_lost_s < next_s and gap_s < next_s
        doubt = Doubt("lost_lock", time_s, time_s, may_wait=not repeated, verdict=verdict)
    elif unknown != was_unknown:
        doubt = Doubt("half_cycle", time_s, time_s, verdict=verdict)
    else:
        return tracks.settle(key)
    return arcs.doubt(row, doubt)


def _on_unresolved_arc(arcs: Arcs, row: int, doubt: Doubt | None, was_unknown: bool, too_long: bool) -> None:
    lost, unknown = arcs.epoch.lost[row], arcs.epoch.half_unknown[row]
    if doubt and unknown and not too_long:
        if lost:
            arcs.tracks.start(arcs.key(row), arcs.time_s, unresolved=True)
            doubt.since_s, doubt.looks = arcs.time_s, None
        arcs.doubt(row, doubt)
    elif lost or doubt or not (unknown or (not was_unknown and arcs.datum_is_open(row))):
        arcs.start(row)
    elif unknown:
        arcs.tracks.settle(arcs.key(row))
