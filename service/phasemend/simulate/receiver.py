"""The synthetic receiver. A scenario always gives the same samples, and a longer one starts with those of a shorter."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from phasemend.gnss.epoch import Epoch, Flags, Floats, Ints
from phasemend.gnss.signals import LIGHT_MPS, SYSTEM_LETTERS, key_of, satellite_name, signal_code, wavelengths_m
from phasemend.gnss.time import MS_NS
from phasemend.simulate.broadcast import Broadcast
from phasemend.simulate.clock import ReceiverClock
from phasemend.simulate.sample import Sample, Truth
from phasemend.simulate.scenario import Scenario
from phasemend.simulate.sky import MAX_BLOCK_S, Paths, Sky
from phasemend.simulate.surroundings import Surroundings
from phasemend.simulate.tracking import Tracking

_MAX_BLOCK_EPOCHS = 64
_L1_WAVELENGTH_M = LIGHT_MPS / 1575.42e6
_REFERENCE_CN0_DBHZ = 45.0
_NOISE = np.array([0.25, 0.0015, 0.02])  # code and phase in m, rate in m/s, at the reference C/N0
_MULTIPATH_M = 0.002  # on the phase, at the reference C/N0
_DIFFRACTION_M_PER_DB = 0.001
_DOPPLER_SIGNS = {"normal": 1.0, "reversed": -1.0, "absent": math.nan}


def simulate(scenario: Scenario) -> Iterator[Sample]:
    return _Receiver(scenario).samples()


def satellites_in_view(scenario: Scenario, at_s: float = 0.0) -> list[str]:
    """Their names, highest first, for choosing whom a fault strikes."""
    sky = Sky(scenario)
    paths = sky.paths(np.array([at_s], np.float64))
    found = sorted(zip(paths.elevation_rad[0].tolist(), sky.satellites[paths.index].tolist(), strict=True))
    mask_rad = math.radians(scenario.elevation_mask_deg)
    return [satellite_name(satellite) for elevation_rad, satellite in reversed(found) if elevation_rad >= mask_rad]


@dataclass(frozen=True, slots=True)
class _Block:
    """Fault-free measurements by epoch and signal. A signal that is not up holds anything."""

    paths: Paths
    place: Ints  # each signal's satellite in `paths`
    up: Flags
    clean: Floats  # by epoch, then code, phase and rate
    noise: Floats  # likewise
    cn0_dbhz: Floats
    clock_m: Floats


class _Receiver:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._sky, self._clock = Sky(scenario), ReceiverClock(scenario)
        cells = {
            key: index
            for index, satellite in enumerate(self._sky.satellites.tolist())
            for name in scenario.signals.split()
            if name[0] == SYSTEM_LETTERS[satellite >> 6] and (key := key_of(satellite, name[1:])) is not None
        }
        self._key = np.array(sorted(cells), np.int64)
        self._satellite_index = np.array([cells[key] for key in sorted(cells)])
        self._channel = self._sky.channels[self._satellite_index].astype(np.int64)
        self._wavelength_m = wavelengths_m(self._key, self._channel)
        self._random = random = np.random.default_rng([scenario.seed, 6])
        self._ambiguity_m = self._wavelength_m * (random.integers(-20, 21, self._key.size) + self._biases_cycles())
        self._cn0_offset_db = random.uniform(-1.5, 1.5, self._key.size)
        self._multipath_radps = math.tau / random.uniform(60, 400, self._key.size)
        self._multipath_rad = random.uniform(0, math.tau, self._key.size)
        self._tracking = Tracking(self._key, scenario.seed)
        self._surroundings = Surroundings(scenario, self._key, self._tracking)
        self._broadcast = Broadcast(self._sky.constellations, scenario.ephemeris_error_m)

    def samples(self) -> Iterator[Sample]:
        interval_ms = round(self._scenario.interval_s * 1000)
        size = min(_MAX_BLOCK_EPOCHS, int(MAX_BLOCK_S / self._scenario.interval_s))
        for first in count(0, size):
            times_ms = (first + np.arange(size)) * interval_ms
            block = self._measure(times_ms / 1000)
            for at, time_ms in enumerate(times_ms.tolist()):
                if time_ms / 1000 >= self._scenario.duration_s:
                    return
                yield self._sample(block, at, time_ms)

    def _biases_cycles(self) -> Floats:
        """The receiver delays each signal of a system by its own fraction of a cycle."""
        names = [SYSTEM_LETTERS[key >> 11] + signal_code(key) for key in self._key.tolist()]
        biases = {name: self._random.random() for name in sorted(set(names))}
        b1c_cycles = self._random.random()
        biases |= dict.fromkeys(("C1D", "C1P", "C1X"), b1c_cycles) | {
            "C2I": b1c_cycles + self._scenario.b1i_bias_cycles
        }
        return np.array([biases[name] for name in names])

    def _measure(self, tags_s: Floats) -> _Block:
        scenario = self._scenario
        clock_m, clock_mps = self._clock.advance(tags_s)
        paths = self._sky.paths(tags_s - clock_m / LIGHT_MPS)
        risen = np.isin(self._satellite_index, paths.index)
        place = np.searchsorted(paths.index, self._satellite_index) * risen
        elevation_rad = paths.elevation_rad[:, place]
        dispersion = (self._wavelength_m / _L1_WAVELENGTH_M) ** 2
        range_m, ionosphere_m = paths.range_m[:, place] + clock_m[:, None], paths.ionosphere_m[:, place] * dispersion
        rate_mps = paths.range_mps[:, place] + clock_mps[:, None] - paths.ionosphere_mps[:, place] * dispersion

        cn0_dbhz = 36 + 14 * np.sin(paths.elevation_rad)[:, place] + self._cn0_offset_db
        weakness = scenario.noise_scale * 10 ** ((_REFERENCE_CN0_DBHZ - cn0_dbhz) / 20)
        multipath_m = _MULTIPATH_M * weakness * np.sin(self._multipath_radps * tags_s[:, None] + self._multipath_rad)
        draws = np.zeros((tags_s.size, 4, self._key.size))
        draws[:, :, risen] = self._random.standard_normal((tags_s.size, 4, risen.sum()))
        phase_m = range_m - ionosphere_m + self._ambiguity_m + multipath_m
        return _Block(
            paths=paths,
            place=place,
            up=risen & (elevation_rad >= math.radians(scenario.elevation_mask_deg)),
            clean=np.stack([range_m + ionosphere_m, phase_m, rate_mps], axis=1),
            noise=draws[:, :3] * _NOISE[:, None] * weakness[:, None],
            cn0_dbhz=cn0_dbhz + 0.3 * min(scenario.noise_scale, 1) * draws[:, 3],
            clock_m=clock_m,
        )

    def _sample(self, block: _Block, at: int, time_ms: int) -> Sample:
        scenario, paths, up = self._scenario, block.paths, block.up[at]
        t_s, gpst_ns = time_ms / 1000, scenario.start_gpst_ns + time_ms * MS_NS
        if self._surroundings.due(t_s):
            self._surroundings.strike(t_s, up, paths.elevation_rad[at, block.place], paths.azimuth_rad[at, block.place])
        status = self._tracking.step(t_s, up)
        rows = np.flatnonzero(status.has_code)
        values, noise = block.clean[at].take(rows, axis=1), block.noise[at].take(rows, axis=1)
        cn0_dbhz = block.cn0_dbhz[at].take(rows)
        if status.fade_db is not None:
            fade_db = status.fade_db[rows]
            cn0_dbhz -= fade_db
            noise *= 10 ** (fade_db / 20)
            noise[1] += _DIFFRACTION_M_PER_DB * scenario.noise_scale * fade_db
        code_m, true_phase_m, rate_mps = values + noise
        key, wavelength_m = self._key[rows], self._wavelength_m[rows]
        epoch = Epoch(
            gpst_ns=gpst_ns,
            week_known=True,
            key=key,
            channel=self._channel[rows],
            wavelength_m=wavelength_m,
            code_m=code_m,
            phase_m=np.where(status.has_phase[rows], true_phase_m + status.slip_cycles[rows] * wavelength_m, np.nan),
            rate_mps=rate_mps * _DOPPLER_SIGNS[scenario.doppler],
            cn0_dbhz=cn0_dbhz,
            lost=status.lost[rows],
            half_unknown=status.half_unknown[rows],
            half_applied=status.half_applied[rows],
        )
        truth = Truth(
            phase_m=true_phase_m,
            broken=status.broken[rows],
            elevation_rad=paths.elevation_rad[at].take(block.place[rows]),
            position_ecef_m=paths.position_ecef_m[at],
            velocity_ecef_mps=paths.velocity_ecef_mps[at],
            clock_m=float(block.clock_m[at]),
        )
        report = scenario.ephemerides and self._broadcast.due(gpst_ns)
        ephemerides = self._broadcast.take(gpst_ns, list(dict.fromkeys((key >> 5).tolist()))) if report else ()
        return Sample(t_s, epoch, truth, ephemerides, np.rint(status.lock_s[rows] * 1000).astype(np.int64))
