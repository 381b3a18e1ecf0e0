"""Takes out the quarter cycles between the signals of one carrier, as MSM and RINEX 3.04 require.

Receivers of one make differ in this, so the shift is measured on satellites that have the carrier's reference signal
too. Until it has been, phase passes as it is, and a notice says so.
"""

from collections.abc import Collection

import numpy as np

from phasemend.formats.decoder import Context
from phasemend.formats.items import Item
from phasemend.gnss.epoch import Flags, Floats, Ints
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import SYSTEM_NAMES, System, key_of, signal_code

# The signals that engines mix with their carrier's reference, and that reference (RINEX 3.04, table A23).
_CARRIERS = (
    (System.GPS, "1P 1W 1S 1L 1X", "1C"),
    (System.GPS, "2S 2L 2X", "2W 2P"),
    (System.GLONASS, "1P", "1C"),
    (System.GLONASS, "2P", "2C"),
    (System.QZSS, "1S 1L 1X", "1C 1E"),
)
_SLOT_BITS = 63 << 5
_STRONG_DBHZ = 30
_TOLERANCE_CYCLES = 0.06
_RECHECK_EPOCHS = 32  # a link may come back with another receiver


def _signals(system: System, codes: str) -> list[int]:
    """A signal is its key on the system's first satellite."""
    return [key for code in codes.split() if (key := key_of(system << 6, code)) is not None]


_REFERENCES = {
    signal: _signals(system, references)
    for system, codes, references in _CARRIERS
    for signal in _signals(system, codes)
}


def _name(signal: int) -> str:
    return f"{SYSTEM_NAMES[signal >> 11]} {signal_code(signal)}"


def _measured_cycles(signal: int, key: Ints, phase_cycles: Floats, fewest: int) -> float | None:
    """The quarters by which the signal lies above its reference, if `fewest` satellites and most of all agree."""
    phases = dict(zip(key.tolist(), phase_cycles.tolist(), strict=True))
    quarters = [
        4 * (phase - phases[other])
        for own, phase in phases.items()
        if own & ~_SLOT_BITS == signal
        for reference in _REFERENCES[signal]
        if (other := own & _SLOT_BITS | reference) in phases
    ]
    votes = [(round(one) + 1) % 4 - 1 for one in quarters if abs(one - round(one)) < 4 * _TOLERANCE_CYCLES]
    best = max(votes, key=votes.count, default=0)
    return best / 4 if votes.count(best) >= fewest and 3 * votes.count(best) > 2 * len(quarters) else None


class Aligner:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._shifts_cycles: dict[int, float] = {}  # by signal
        self._sent: set[int] = set()
        self._epochs = 0

    def align(
        self, key: Ints, phase_cycles: Floats, cn0_dbhz: Floats, half_unknown: Flags, aligned: Collection[str]
    ) -> tuple[list[Item], tuple[int, ...]]:
        """Shifts `phase_cycles`. Returns notices, and the systems in which a shift has changed under running arcs.

        `aligned` names the signals, such as 'GLONASS 2P', that this receiver is known to align by itself.
        """
        signals, has_phase = key & ~_SLOT_BITS, np.abs(phase_cycles) < 1e12
        present = sorted(_REFERENCES.keys() & signals[has_phase].tolist())
        items: list[Item] = []
        changed = set()
        self._epochs += 1
        for signal in present:
            before = self._shifts_cycles.get(signal)
            if before is not None and self._epochs % _RECHECK_EPOCHS:
                continue
            sound = has_phase & ~half_unknown & (cn0_dbhz >= _STRONG_DBHZ)
            shift = _measured_cycles(signal, key[sound], phase_cycles[sound], 1 if before is None else 3)
            if shift is not None:
                self._shifts_cycles[signal] = shift
                if shift != (before or 0):
                    changed |= {signal >> 11} if signal in self._sent else set()
                    items += self._say(signal, f"is moved by {0 - shift:+g} cycle, as measured, to align it with")
            elif before is None and _name(signal) not in aligned:
                items += self._say(signal, "may be a quarter cycle off, since that can't be measured without")
        for signal in present:
            if shift := self._shifts_cycles.get(signal):
                phase_cycles[signals == signal] -= shift
        self._sent.update(present)
        return items, tuple(sorted(changed))

    def _say(self, signal: int, words: str) -> list[Item]:
        message = f"the phase of {_name(signal)} {words} {signal_code(_REFERENCES[signal][0])}"
        return [Notice("phase_alignment", message, warning=False)] if self._context.is_news(message) else []
