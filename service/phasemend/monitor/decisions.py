"""Counts repair's decisions, and says what to do about the commonest reason for a flag."""

import re
from collections import Counter

from phasemend.monitor.documents import Document
from phasemend.repair.events import Event

_MOST_REASONS = 100  # a reason may quote a number, so there is no end to them

_ANTENNA = "Give the antenna a ground plane and a clearer sky, away from walls and from USB 3 or other noisy hardware."
# The first pattern that a reason holds picks its next step.
_NEXT_STEPS = {
    "coarse": "Give it more to go on: every system and band, with ephemerides and Doppler, at a higher rate. "
    'Set motion to "land" or "static" if that is true.',
    "nothing ties": "Enable the receiver's navigation messages, or give --nav, and enable a second band.",
    "fits": f"The phase came back between two whole slips, as a reflection does, so a flag is right. {_ANTENNA}",
    "too long": "Raise max_gap_s, and with it the engine's outage count. Gaps of more than 30 s are seldom mended.",
    "frequency": "Enable RTCM 1020, or give --nav, so that each GLONASS channel is known.",
    "tags": "The receiver changed how it reports a system. If it recurs, look for newer firmware.",
    "time jumped": "Epochs are missing or out of order. Check the link, and that the baud rate carries every message.",
    "station": "The source changed to another station. To avoid that, pick a fixed mount, not the nearest base.",
    "repair failed": "This is a defect in phasemend. Please report it, with the recording.",
    "many phases|model": "The phase doesn't move as the orbits predict. Check that motion is true of the antenna, and "
    "that the ephemerides are current.",
    "verdict|receiver|half cycle": f"The receiver itself is unsure of these signals, so a flag is right. {_ANTENNA}",
    "too large|from code": "The receiver's phase jumps or drifts with no loss of lock. Look for newer firmware, and "
    "turn its clock steering on.",
}
_ANY_REASON = "An engine can't keep these ambiguities. --events gives the figures behind each flag."


def next_step(reason: str) -> str:
    return next((step for pattern, step in _NEXT_STEPS.items() if re.search(pattern, reason)), _ANY_REASON)


class Decisions:
    def __init__(self) -> None:
        self.actions: Counter[str] = Counter()
        self.methods: Counter[str] = Counter()  # of what was mended or resolved
        self.reasons: Counter[str] = Counter()  # of what was flagged

    def take(self, event: Event) -> None:
        self.actions[event.action] += 1
        if event.action in ("mended", "resolved"):
            self.methods[event.method] += 1
        elif event.action == "flagged":
            room = event.reason in self.reasons or len(self.reasons) < _MOST_REASONS
            self.reasons[event.reason if room else "other reasons"] += 1

    def top_flag(self) -> Document | None:
        if not self.reasons:
            return None
        [(reason, count)] = self.reasons.most_common(1)
        return {"reason": reason, "count": count, "next_step": next_step(reason)}
