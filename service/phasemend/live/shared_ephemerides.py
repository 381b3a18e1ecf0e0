"""A stream borrows the ephemerides that it lacks from the streams beside it.

Any of those may be a replay, a simulator or broken. So a peer's ephemeris is taken, and kept, only while it
explains the stream's own codes, and it never displaces one of the stream's own.
"""

from collections.abc import Collection

import numpy as np

from phasemend.gnss.ephemeris import Ephemeris
from phasemend.gnss.epoch import Epoch, Floats
from phasemend.gnss.time import SECOND_NS
from phasemend.orbits.navigation import Navigation, current
from phasemend.orbits.position import locate
from phasemend.orbits.sky import RANGE, Sky, empty_views

_REVIEW_NS = 10 * SECOND_NS
_PEERS_A_REVIEW = 4  # they take turns, so that a stream's cost doesn't grow with their number
_MISFIT_M = 100.0  # above the atmosphere's delays and multipath
_SYSTEM_OFFSET_M = 200.0  # a receiver's bias between systems
_FEWEST_AGREEING = 6  # four would fit any position and clock
_MOST_MISFITS = 3  # reviews running that fail to confirm an ephemeris

Ephemerides = dict[int, Ephemeris]  # by satellite


class SharedEphemerides:
    def __init__(self, navigation: Navigation, peers: Collection[Navigation]) -> None:
        """`peers` may change, and holds `navigation` too."""
        self._navigation, self._peers = navigation, peers
        self._reviewed_gpst_ns: int | None = None
        self.wanted: set[int] = set()  # satellites in view that the stream has no ephemeris of its own for
        self._head_start_ns = (len(peers) - 1) * SECOND_NS % _REVIEW_NS  # so that streams review in different seconds
        self._turn = 0
        self._misfits: dict[int, int] = {}
        self._start: tuple[Floats | None, float] = None, 0.0  # the last position and clock, which shorten the next fit

    def take(self, epoch: Epoch) -> None:
        if len(self._peers) < 2 or not len(epoch.key):
            return
        if self._reviewed_gpst_ns is None or abs(epoch.gpst_ns - self._reviewed_gpst_ns) >= _REVIEW_NS:
            self._reviewed_gpst_ns, self._head_start_ns = epoch.gpst_ns - self._head_start_ns, 0
            self._review(epoch)

    def _review(self, epoch: Epoch) -> None:
        navigation, when = self._navigation, (epoch.gpst_ns, epoch.week_known)
        chosen = {satellite: navigation.select_own(satellite, *when) for satellite in set((epoch.key >> 5).tolist())}
        own = {satellite: one for satellite, one in chosen.items() if one}
        wanted = self.wanted = chosen.keys() - own.keys()
        shared = self._still_sound(epoch, own, wanted)
        for peer in self._next_peers(wanted) if wanted else ():
            offer: Ephemerides = {}
            for satellite in wanted & peer.heard.keys():
                held = [shared[satellite]] if satellite in shared else []
                best = current([*held, *peer.heard[satellite].values()], *when)
                if best and best.healthy and best not in held:
                    offer[satellite] = best
            if offer:
                for satellite in self._agreeing(shared | offer | own, epoch) & offer.keys():
                    shared[satellite], self._misfits[satellite] = offer[satellite], 0
        navigation.set_borrowed(shared)

    def _still_sound(self, epoch: Epoch, own: Ephemerides, wanted: set[int]) -> Ephemerides:
        """A satellite that is absent keeps its ephemeris, which is needed to bridge the gap."""
        shared = self._navigation.borrowed
        if in_use := wanted & shared.keys():
            agreeing = self._agreeing(shared | own, epoch)
            self._misfits |= {one: 0 if one in agreeing else self._misfits[one] + 1 for one in in_use}
        return {satellite: one for satellite, one in shared.items() if self._misfits[satellite] < _MOST_MISFITS}

    def _next_peers(self, wanted: set[int]) -> list[Navigation]:
        able = [one for one in self._peers if one is not self._navigation and not one.heard.keys().isdisjoint(wanted)]
        first, self._turn = self._turn, self._turn + _PEERS_A_REVIEW
        return [able[(first + step) % len(able)] for step in range(min(len(able), _PEERS_A_REVIEW))]

    def _agreeing(self, ephemerides: Ephemerides, epoch: Epoch) -> set[int]:
        """The satellites whose codes fit one position and clock, given these orbits."""
        trial = Navigation()
        trial.set_borrowed(ephemerides)
        rows = np.flatnonzero(np.isfinite(epoch.code_m))
        satellites, first = np.unique(epoch.key[rows] >> 5, return_index=True)
        sky, views = Sky(trial), empty_views()
        sky.select(satellites, epoch.gpst_ns, epoch.week_known)
        if not (fix := locate(sky, epoch, *self._start)):
            self._start = None, 0.0
            return set()
        position_m, clock_m = self._start = fix
        sky.look(satellites, epoch.gpst_ns, clock_m, position_m, views)
        misfit_m = epoch.code_m[rows[first]] - views[satellites, RANGE] - clock_m
        for system in set((satellites >> 6).tolist()):
            if (near := (satellites >> 6 == system) & (np.abs(misfit_m) < _SYSTEM_OFFSET_M)).any():
                misfit_m[satellites >> 6 == system] -= np.sort(misfit_m[near])[np.count_nonzero(near) // 2]
        agreeing = set(satellites[np.abs(misfit_m) < _MISFIT_M].tolist())
        return agreeing if len(agreeing) >= _FEWEST_AGREEING else set()
