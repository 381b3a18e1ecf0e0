"""Legacy and MSM1 to MSM3 observations, which can't be repaired.

They are dropped while the station also sends their system in a form that can be, and relayed otherwise. They usually
lead their epoch, so they wait for its end. Other frames wait behind them, to keep their order.
"""

from phasemend.formats.decoder import Context
from phasemend.formats.items import Item, Relay
from phasemend.formats.rtcm.headers import Header, apart_ms
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import SYSTEM_NAMES
from phasemend.gnss.time import MS_NS

_REDUNDANT_MS = 30_000
_MAX_HELD = 64


class LegacyGate:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._held: list[tuple[int | None, Relay]] = []  # with its system, if it is an observation
        self._held_day_ms = 0
        self._msm_days_ms: dict[int, int] = {}  # by system
        self._relayed: set[int] = set()  # the systems whose last epoch went out

    @property
    def waiting(self) -> bool:
        return bool(self._held)

    def is_redundant(self, system: int, day_ms: int) -> bool:
        if abs(apart_ms(day_ms, self._msm_days_ms.get(system, day_ms))) > _REDUNDANT_MS:
            del self._msm_days_ms[system]  # or it would match again in a day
        gpst_ns = self._context.binary_gpst_ns
        if gpst_ns is not None and abs(apart_ms(day_ms, gpst_ns // MS_NS)) > _REDUNDANT_MS:
            self._context.binary_gpst_ns = None
        return system in self._msm_days_ms or self._context.binary_gpst_ns is not None

    def add_legacy(self, header: Header, frame: bytes, day_ms: int, *, ends_msm: bool = False) -> list[Item]:
        items = self.flush() if day_ms != self._held_day_ms else []
        if self.is_redundant(header.system, day_ms):
            return items + self._drop()
        self._held.append((header.system, Relay(frame)))
        self._held_day_ms = day_ms
        # Some stations end the legacy set with a clear bit and then send MSM, so the first epoch is waited out.
        if ends_msm or (not header.more and self._systems() <= self._relayed) or len(self._held) >= _MAX_HELD:
            items += self.flush()
        return items

    def add_msm(self, system: int, day_ms: int) -> list[Item]:
        items = self.flush() if day_ms != self._held_day_ms else []
        self._msm_days_ms[system] = day_ms
        self._relayed.discard(system)
        return self.flush() if self._held and self._systems() <= self._msm_days_ms.keys() else items

    def add_other(self, frame: bytes) -> list[Item]:
        if not self._held:
            return [Relay(frame)]
        self._held.append((None, Relay(frame)))
        return self.flush() if len(self._held) >= _MAX_HELD else []

    def ahead_of(self, items: list[Item]) -> list[Item]:
        """What is held goes out before its own epoch, whose last frame tells an engine that all is in."""
        for at, item in enumerate(items if self._held else ()):
            if isinstance(item, Epoch) and apart_ms(item.gpst_ns // MS_NS, self._held_day_ms) >= 0:
                return items[:at] + self.flush() + items[at:]
        return items

    def flush(self) -> list[Item]:
        if not self._held:
            return []
        kept = {system for system in self._systems() if not self.is_redundant(system, self._held_day_ms)}
        self._relayed |= kept
        items: list[Item] = []
        if names := [SYSTEM_NAMES[one] for one in sorted(kept) if self._context.is_news(f"legacy {one}")]:
            message = (
                f"the station sends {', '.join(names)} only as legacy or MSM1-3 observations, which are relayed but "
                "not repaired; enable MSM4 to MSM7"
            )
            items.append(Notice("legacy_observations", message))
        held, self._held = self._held, []
        for system, relay in held:
            items += [relay] if system is None or system in kept else self._drop()
        return items

    def _systems(self) -> set[int]:
        return {system for system, _ in self._held if system is not None}

    def _drop(self) -> list[Item]:
        self._context.counts.dropped_messages += 1
        message = "legacy or MSM1-3 copies of the observations are left out, since their phase would be unmended"
        return self._context.note("legacy_copies", message)
