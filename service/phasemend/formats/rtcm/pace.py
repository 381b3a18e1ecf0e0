"""How much time has passed by a system's ranges, whatever its time tags say."""

from collections import deque

import numpy as np

from phasemend.formats import _rows
from phasemend.formats.rows import empty_rows
from phasemend.formats.rtcm import _msm
from phasemend.formats.rtcm.headers import apart_ms
from phasemend.gnss.signals import NO_CHANNEL

_MIN_SATELLITES = 3
_MIN_SPREAD_M = 10.0  # below this, code noise decides
_CURVE_PER_MS = 3e-7  # how fast range rates change, as a share of their spread
_SIGMAS = 3


class Pace:
    """One system's last two epochs, left packed until they are needed."""

    def __init__(self) -> None:
        self._epochs: deque[tuple[int, list[bytes]]] = deque(maxlen=2)

    @property
    def step_ms(self) -> int:
        """Between those two, or 0."""
        return apart_ms(self._epochs[1][0], self._epochs[0][0]) if len(self._epochs) == 2 else 0

    def has(self, day_ms: int) -> bool:
        return bool(self._epochs) and day_ms in (self._epochs[0][0], self._epochs[-1][0])

    def add(self, day_ms: int, frames: list[bytes]) -> None:
        if not self.has(day_ms):
            self._epochs.append((day_ms, frames))

    def bears_out(self, day_ms: int, frames: list[bytes], within_ms: float) -> bool | None:
        """Whether these frames' ranges were measured at about this time. None if they can't tell so finely."""
        if self.step_ms <= 0:
            return None
        codes_m = [_codes_m(one) for one in (self._epochs[0][1], self._epochs[1][1], frames)]
        keys = {key >> 5: key for key in codes_m[0] if key in codes_m[1] and key in codes_m[2]}.values()
        if len(keys) < _MIN_SATELLITES:
            return None
        changes_m = np.diff([[code_m[key] for key in keys] for code_m in codes_m], axis=0)
        before_m, now_m = changes_m - changes_m.mean(axis=1, keepdims=True)  # the mean holds the clock
        if before_m.std() < _MIN_SPREAD_M:
            return None
        steps = float(now_m @ before_m / (before_m @ before_m))
        elapsed_ms = steps * self.step_ms
        noise_ms = _SIGMAS * self.step_ms * float((now_m - steps * before_m).std() / before_m.std())
        if noise_ms + _CURVE_PER_MS * abs(elapsed_ms) * (abs(elapsed_ms) + self.step_ms) > within_ms:
            return None
        return abs(apart_ms(day_ms, self._epochs[1][0]) - elapsed_ms) < within_ms


def _codes_m(frames: list[bytes]) -> dict[int, float]:
    ints, floats, flags = empty_rows(sum(map(_msm.count_cells, frames)))
    count = _msm.unpack(b"".join(frames), np.full(64, NO_CHANNEL), ints, floats, flags)
    known = np.isfinite(floats[_rows.CODE, :count])
    return dict(zip(ints[_rows.KEY, :count][known].tolist(), floats[_rows.CODE, :count][known].tolist(), strict=True))
