"""Ephemerides on their way between workers. The supervisor only passes them on: each stream still tests a loan."""

import random
from dataclasses import dataclass, field

from phasemend.live.nav_feed import FeedKey
from phasemend.orbits.navigation import Shelf

LOANS = 4  # streams of other workers that a worker's streams may borrow from at one time


@dataclass(frozen=True, slots=True)
class Parcel:
    """The same both ways: from one worker, or from all the others."""

    wanted: frozenset[int] = frozenset()  # satellites that some stream has no ephemeris of its own for
    loans: list[Shelf] = field(default_factory=list)  # what a few streams have of those that the other side wants
    feeds: dict[FeedKey, Shelf] = field(default_factory=dict)  # those that have changed


class Exchange:
    def __init__(self) -> None:
        self._latest: dict[int, Parcel] = {}  # by worker
        self._feeds: dict[FeedKey, Shelf] = {}
        self._delivered: dict[int, dict[FeedKey, Shelf]] = {}

    def parcel_for(self, worker: int) -> Parcel:
        others = [parcel for number, parcel in self._latest.items() if number != worker]
        wants = self._latest.get(worker, Parcel()).wanted
        loans = [loan for parcel in others for loan in parcel.loans if not wants.isdisjoint(loan)]
        delivered = self._delivered.setdefault(worker, {})
        news = {key: shelf for key, shelf in self._feeds.items() if delivered.get(key) is not shelf}
        delivered |= news
        return Parcel(frozenset().union(*(parcel.wanted for parcel in others)), some(loans), news)

    def take(self, worker: int, parcel: Parcel) -> None:
        self._latest[worker] = parcel
        self._feeds |= parcel.feeds
        self._delivered.setdefault(worker, {}).update(parcel.feeds)

    def forget(self, worker: int) -> None:
        """Its successor gets every feed's ephemerides, those of its own feeds too."""
        self._latest.pop(worker, None)
        self._delivered.pop(worker, None)


def some(shelves: list[Shelf]) -> list[Shelf]:
    """By lot, so that a broken stream can't hide a sound one for long."""
    return random.sample(shelves, min(len(shelves), LOANS))
