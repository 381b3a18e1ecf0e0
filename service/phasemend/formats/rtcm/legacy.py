"""Legacy and MSM1 to MSM3 observations, which can't be repaired.

They are dropped while the station also sends observations that can be, and relayed otherwise. They usually lead
their epoch, so they wait for its end. Other frames wait behind them, to keep their order.
"""

from phasemend.formats.decoder import Context
from phasemend.formats.items import Item, Relay
from phasemend.formats.rtcm.headers import Header, apart_ms
from phasemend.gnss.time import MS_NS

_REDUNDANT_MS = 30_000
_MAX_HELD = 64


class LegacyGate:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._held: list[tuple[bool, Relay]] = []  # with whether each is an observation
        self._held_day_ms = 0
        self._msm_day_ms: int | None = None
        self._relaying = False

    @property
    def waiting(self) -> bool:
        return bool(self._held)

    def add_legacy(self, header: Header, frame: bytes, day_ms: int) -> list[Item]:
        items = self.flush() if day_ms != self._held_day_ms else []
        if self._is_redundant(day_ms):
            self._context.counts.dropped_messages += 1
            return items
        self._held.append((True, Relay(frame)))
        self._held_day_ms = day_ms
        # Some stations end the legacy set with a clear bit and then send MSM, so the first epoch is waited out.
        if (self._relaying and not header.more) or len(self._held) >= _MAX_HELD:
            items += self.flush()
        return items

    def add_msm(self, day_ms: int) -> list[Item]:
        self._msm_day_ms = day_ms
        items = self.flush(drop=day_ms == self._held_day_ms)
        self._relaying = False
        return items

    def add_other(self, frame: bytes) -> list[Item]:
        if not self._held:
            return [Relay(frame)]
        self._held.append((False, Relay(frame)))
        return self.flush() if len(self._held) >= _MAX_HELD else []

    def flush(self, *, drop: bool = False) -> list[Item]:
        if not self._held:
            return []
        held, self._held = self._held, []
        if drop or self._is_binary_recent(self._held_day_ms):
            self._context.counts.dropped_messages += sum(observation for observation, _ in held)
            return [relay for observation, relay in held if not observation]
        self._relaying = True
        return self._context.once(
            "legacy_observations",
            "the station sends legacy or MSM1-3 observations, which are relayed but not repaired; enable MSM4 to MSM7",
        ) + [relay for _, relay in held]

    def _is_redundant(self, day_ms: int) -> bool:
        if self._msm_day_ms is not None and abs(apart_ms(day_ms, self._msm_day_ms)) > _REDUNDANT_MS:
            self._msm_day_ms = None  # or it would match again in a day
        return self._msm_day_ms is not None or self._is_binary_recent(day_ms)

    def _is_binary_recent(self, day_ms: int) -> bool:
        gpst_ns = self._context.binary_gpst_ns
        if gpst_ns is not None and abs(apart_ms(day_ms, gpst_ns // MS_NS)) > _REDUNDANT_MS:
            self._context.binary_gpst_ns = None
        return self._context.binary_gpst_ns is not None
