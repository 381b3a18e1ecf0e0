"""The settings of what goes out: the form of the observations, and a base's description."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from phasemend.formats.rtcm.base import BaseDescription

Triple = tuple[float, float, float]

_ANYWHERE_ECEF_M = (6_378_137.0, 0.0, 0.0)  # stands in where no position is set, and is never sent
_DESCRIBING = (
    "antenna_height_m", "antenna", "antenna_serial", "receiver", "firmware", "receiver_serial", "glonass_biases_m"
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class OutputOptions:
    msm: int = 7
    withhold_unresolved: bool = False  # for engines that ignore or mishandle the half-cycle bit

    def __post_init__(self) -> None:
        if self.msm not in (4, 7):
            raise ValueError(f"msm must be 4 or 7, not {self.msm!r}")


@dataclass(frozen=True, kw_only=True)
class BaseOptions:
    position_ecef_m: Triple | None = None
    position_llh: Triple | None = None  # latitude and longitude in degrees, ellipsoidal height in metres
    antenna_height_m: float | None = None
    antenna: str | None = None
    antenna_serial: str | None = None
    receiver: str | None = None
    firmware: str | None = None
    receiver_serial: str | None = None
    glonass_biases_m: tuple[float, float, float, float] | None = None
    station_id: int = 0
    base_interval_s: float = 10.0

    def __post_init__(self) -> None:
        if not 1 <= self.base_interval_s <= 3600:
            raise ValueError(f"base_interval_s must be between 1 and 3600, not {self.base_interval_s!r}")
        if self.position_llh:
            latitude_deg, longitude_deg, height_m = self.position_llh
            if self.position_ecef_m:
                raise ValueError("position_llh can't be set together with position_ecef_m")
            if not (abs(latitude_deg) <= 90 and abs(longitude_deg) <= 180 and -1000 <= height_m <= 10_000):
                raise ValueError(
                    "position_llh must be latitude and longitude in degrees, and a height of -1000 to 10000 m, "
                    f"not {self.position_llh!r}"
                )
        elif self.antenna_height_m is not None and not self.position_ecef_m:
            raise ValueError("antenna_height_m is sent with the position: set position_llh or position_ecef_m too")
        if self.describes or self.station_id:
            self.description(self.station_id)  # which checks the rest

    @property
    def describes(self) -> bool:
        """Whether there is anything to send."""
        return any(getattr(self, name) is not None for name in ("position_ecef_m", "position_llh", *_DESCRIBING))

    def position(self) -> Triple | None:
        """ECEF in metres, whichever way it was given."""
        if not self.position_llh:
            return self.position_ecef_m
        from pynmeagps import llh2ecef  # slow to import

        x_m, y_m, z_m = llh2ecef(*self.position_llh)
        return x_m, y_m, z_m

    def description(self, station_id: int) -> "BaseDescription":
        from phasemend.formats.rtcm.base import BaseDescription  # a rover has no use for it

        given = {name: value for name in _DESCRIBING if (value := getattr(self, name)) is not None}
        return BaseDescription(station_id=station_id, position_ecef_m=self.position() or _ANYWHERE_ECEF_M, **given)
