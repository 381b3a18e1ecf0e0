"""Tells from the positions in 1005 and 1006 when another station has taken over. A moving base is no such change."""

from math import dist, hypot

from phasemend.formats.rtcm.headers import apart_ms

Position = tuple[float, ...]  # ECEF, in metres

_PROMPT_S = 2.5  # a moving base sends its position about as often as its epochs
_SAME_M = 0.01
_CREEP_M = 0.1  # what a prompt position may move from rest
_NOISE_M = 0.5
_MAX_SPEED_MPS = 100.0
_MAX_ACCELERATION_MPS2 = 10.0
_SETTING_OFF_MPS = 3.0
_WANDER_M, _WANDER_S = 2.0, 15.0  # a receiver may send its own code position, every 10 s or so
_PARKED_S = 60.0  # so long without the least move, and it is a fixed base


class Site:
    def __init__(self) -> None:
        self._position_m: Position | None = None
        self._velocity_mps: Position | None = None  # between the last two positions
        self._day_ms: int | None = None
        self._age_s = 0.0  # of the position
        self._mobile_s = 0.0  # for how much longer it counts as a moving base
        self._jumped = False  # the last move was taken for a change

    def tick(self, day_ms: int) -> None:
        if self._day_ms is not None:
            self._age_s += abs(apart_ms(day_ms, self._day_ms)) / 1000
        self._day_ms = day_ms

    def may_wander_to(self, position_m: Position) -> bool:
        """A second position that is only a little off may be another station's or not: the locks must tell."""
        if self._position_m is None or self._velocity_mps is not None:
            return False
        return self._age_s <= _WANDER_S and _SAME_M < dist(position_m, self._position_m) <= _WANDER_M

    def jump_m(self, position_m: Position, *, wanders: bool = False) -> float:
        """How far away this position is if it is another station's, or else 0."""
        before_m, self._position_m = self._position_m, position_m
        age_s, self._age_s = self._age_s, 0.0
        if before_m is None or (position_m == before_m and not age_s):
            return 0.0
        move_m = tuple(now_m - then_m for now_m, then_m in zip(position_m, before_m, strict=True))
        moved_m, was_moving = hypot(*move_m), any(self._velocity_mps or ())
        self._jumped = not (wanders or self._is_motion(move_m, age_s))
        if self._jumped:
            self._mobile_s = 0.0
        elif moved_m and (was_moving or self._mobile_s > 0 or self._velocity_mps is None):
            self._mobile_s = _PARKED_S
        else:
            self._mobile_s -= age_s
        self._velocity_mps = tuple(part_m / (age_s or 1) for part_m in move_m)
        return moved_m if self._jumped else 0.0

    def _is_motion(self, move_m: Position, age_s: float) -> bool:
        moved_m, prompt, span_s = hypot(*move_m), age_s <= _PROMPT_S, max(age_s, 1.0)
        if moved_m <= (_CREEP_M if prompt else _SAME_M):
            return True
        reachable = moved_m <= _MAX_SPEED_MPS * span_s
        if self._velocity_mps is None or (self._jumped and prompt):  # there is no velocity to go by
            return prompt and reachable
        miss_m = dist(move_m, [part_mps * age_s for part_mps in self._velocity_mps])
        if self._mobile_s > 0:
            turning_mps = 2 * hypot(*self._velocity_mps) + _SETTING_OFF_MPS
            return miss_m <= _NOISE_M + span_s * min(_MAX_ACCELERATION_MPS2 * span_s / 2, turning_mps)
        # A second move the same way shows that the first was a base setting off.
        return reachable and miss_m < moved_m and (self._jumped or prompt)
