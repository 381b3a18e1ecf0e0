"""Learns which messages a station sends after their epoch seemed to be over, so that later epochs wait for them.

A healthy stream has none, and waits for nothing.
"""

from collections import Counter
from dataclasses import dataclass
from math import gcd

from phasemend.formats.rtcm.headers import apart_ms

Slot = tuple[int, int]  # a message number, and which of that number in its epoch

_MAX_MISSES = 3  # a lost frame or two doesn't mean that the station has stopped sending it
_MAX_IN_TURN = 30  # after so many epochs the multiple-message bit is trusted again
_MAX_PERIOD_MS = 120_000
_MAX_SLOTS = 128


@dataclass(slots=True)
class _Habit:
    seen_day_ms: int
    period_ms: int = 0  # unknown until it has come twice; a station may send one system less often
    misses: int = 0
    in_turn: int = 0
    slow: bool = False  # it has come late although it was waited for, so the timeout was the cause

    def is_due(self, day_ms: int) -> bool:
        return not apart_ms(day_ms, self.seen_day_ms) % self.period_ms if self.period_ms else not self.misses

    def see(self, day_ms: int) -> None:
        self.period_ms = gcd(self.period_ms, apart_ms(day_ms, self.seen_day_ms))
        self.seen_day_ms, self.misses = day_ms, 0


class Stragglers:
    def __init__(self) -> None:
        self.awaited: set[Slot] = set()  # by the latest epoch
        self._habits: dict[Slot, _Habit] = {}

    @property
    def slow(self) -> bool:
        return any(self._habits[slot].slow for slot in self.awaited)

    def slow_at(self, day_ms: int, numbers: Counter[int]) -> bool:
        """As `slow`, for an epoch that hasn't begun and has so many messages of each number."""
        return any(
            habit.slow and habit.is_due(day_ms) and numbers[number] < which
            for (number, which), habit in self._habits.items()
        )

    def begin(self, day_ms: int) -> None:
        if not self._habits:
            return
        for slot in self.awaited:
            self._habits[slot].misses += 1
        self._habits = {
            slot: habit
            for slot, habit in self._habits.items()
            if habit.misses < _MAX_MISSES
            and (habit.slow or habit.in_turn < _MAX_IN_TURN)
            and abs(apart_ms(day_ms, habit.seen_day_ms)) <= _MAX_PERIOD_MS
        }
        self.awaited = {slot for slot, habit in self._habits.items() if habit.is_due(day_ms)}

    def came(self, slot: Slot, day_ms: int, *, in_turn: bool) -> bool:
        """It is in its epoch. True if that is only because it was waited for."""
        habit = self._habits.get(slot)
        if habit is None:
            return False
        habit.see(day_ms)
        habit.in_turn = habit.in_turn + 1 if in_turn else 0
        self.awaited.discard(slot)
        return habit.slow or not in_turn

    def came_late(self, slot: Slot, day_ms: int) -> None:
        if slot in self._habits:
            self._habits[slot].slow |= slot in self.awaited
            self.came(slot, day_ms, in_turn=False)
        elif len(self._habits) < _MAX_SLOTS:
            self._habits[slot] = _Habit(day_ms)
