"""After every signal of a band came back unresolved, we know their half cycles only relative to each other.

That band's datum is open until the receiver's first verdicts settle it.
"""

_UPPER_BAND_M = 0.21  # L1, E1, B1 and G1 are shorter
_OPEN_S = 30.0


def band_of(wavelength_m: float) -> int:
    return int(wavelength_m > _UPPER_BAND_M)


class OpenDatums:
    def __init__(self) -> None:
        self._since_s: dict[int, float] = {}

    def __bool__(self) -> bool:
        return bool(self._since_s)

    def is_open(self, wavelength_m: float) -> bool:
        return band_of(wavelength_m) in self._since_s

    def expire(self, time_s: float, resting_m: list[float]) -> None:
        """A datum matters only while arcs rest on it. `resting_m` are their wavelengths."""
        bands = self._since_s.keys() & map(band_of, resting_m)
        self._since_s = {band: self._since_s[band] for band in bands if time_s - self._since_s[band] <= _OPEN_S}

    def renew(self, bands: set[int], left_open: tuple[int, ...], time_s: float) -> None:
        """These bands have just been given a new datum."""
        for band in bands:
            self._since_s.pop(band, None)
            if band in left_open:
                self._since_s[band] = time_s

    def settle(self, verdicts: list[tuple[float, bool]]) -> set[int]:
        """Each verdict is a wavelength and whether the receiver disagrees. Returns the bands that were out."""
        votes: dict[int, int] = {}
        for wavelength_m, disagrees in verdicts:
            if self.is_open(wavelength_m):
                votes[band_of(wavelength_m)] = votes.get(band_of(wavelength_m), 0) + (1 if disagrees else -1)
        for band in votes:
            del self._since_s[band]
        return {band for band, lead in votes.items() if lead > 0}
