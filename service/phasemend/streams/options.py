"""The settings of a link, whatever its transport."""

from dataclasses import dataclass

_RANGES = {
    "connect_timeout_s": (0.01, 600),
    "stall_timeout_s": (0.01, 86_400),
    "reconnect_min_s": (0.01, 3600),
    "reconnect_max_s": (0.01, 3600),
    "max_queue_bytes": (1024, 1 << 30),
    "max_subscribers": (1, 100_000),
}


@dataclass(frozen=True, kw_only=True)
class LinkOptions:
    connect_timeout_s: float = 10.0  # including the handshake
    stall_timeout_s: float = 30.0
    reconnect_min_s: float = 1.0
    reconnect_max_s: float = 60.0
    ntrip_version: int | None = None  # None tries 2, then 1
    max_queue_bytes: int = 256 * 1024  # per subscriber
    max_subscribers: int = 1000  # per output

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            if not low <= getattr(self, name) <= high:
                raise ValueError(f"{name} must be between {low} and {high}, not {getattr(self, name)!r}")
        if self.reconnect_max_s < self.reconnect_min_s:
            raise ValueError("reconnect_max_s must be at least reconnect_min_s")
        if self.ntrip_version not in (None, 1, 2):
            raise ValueError(f"ntrip_version must be 1 or 2, not {self.ntrip_version!r}")
