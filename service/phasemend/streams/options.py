"""The settings of a link, whatever its transport."""

import re
from dataclasses import dataclass

_RANGES = {
    "connect_timeout_s": (0.01, 600),
    "stall_timeout_s": (0.01, 86_400),
    "reconnect_min_s": (0.01, 3600),
    "reconnect_max_s": (0.01, 3600),
    "gga_interval_s": (1, 3600),
    "max_queue_bytes": (1024, 1 << 30),
    "max_subscribers": (1, 100_000),
}
_NUMBER = r" *([-+]?[0-9]+(?:\.[0-9]*)?) *"
_POSITION = re.compile(f"{_NUMBER},{_NUMBER}(?:,{_NUMBER})?")


@dataclass(frozen=True, kw_only=True)
class LinkOptions:
    connect_timeout_s: float = 10.0  # including the handshake
    stall_timeout_s: float = 30.0
    reconnect_min_s: float = 1.0
    reconnect_max_s: float = 60.0
    ntrip_version: int | None = None  # None tries both
    ca_file: str | None = None  # None trusts the system's authorities
    cert_file: str | None = None  # what our own caster shows over TLS
    key_file: str | None = None  # None if cert_file holds the key too
    gga: str = "off"  # or "own", "stream:NAME" or "LATITUDE,LONGITUDE[,HEIGHT]"
    gga_interval_s: float = 10.0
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
        for name in ("ca_file", "cert_file", "key_file"):
            if getattr(self, name) == "":
                raise ValueError(f"{name} must name a file")
        self.gga_position()

    def gga_stream(self) -> str | None:
        return self.gga.removeprefix("stream:") if self.gga.startswith("stream:") else None

    def gga_position(self) -> tuple[float, float, float] | None:
        """Latitude and longitude in degrees and height in metres, if `gga` sets them."""
        if self.gga in ("off", "own") or self.gga_stream():
            return None
        if match := _POSITION.fullmatch(self.gga):
            latitude_deg, longitude_deg, height_m = map(float, match.groups("0"))
            if abs(latitude_deg) <= 90 and abs(longitude_deg) <= 180 and abs(height_m) < 1e5:
                return latitude_deg, longitude_deg, height_m
        raise ValueError(
            'gga must be "off", "own", "stream:NAME" or "LATITUDE,LONGITUDE[,HEIGHT]" in degrees and metres'
        )
