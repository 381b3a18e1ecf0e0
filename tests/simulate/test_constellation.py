"""The simulator's orbits and the service's are written apart, so each checks the other."""

from datetime import datetime

import numpy as np
import pytest

from phasemend.gnss.signals import LIGHT_MPS, System
from phasemend.gnss.time import SECOND_NS, from_calendar
from phasemend.orbits.elements import satellite_state
from phasemend.simulate.constellation import EARTH_RADPS, constellation, turn

START_GPST_NS = from_calendar(datetime(2024, 6, 22, 23, 0))  # an hour before the week ends


@pytest.mark.parametrize("system", [System.GPS, System.GLONASS, System.GALILEO, System.BEIDOU])
def test_ephemerides_describe_the_true_orbits_and_clocks(system):
    truth = constellation(system, START_GPST_NS, seed=5)
    for t_s in (0, 890, 3605, 3620, 40_000):
        gpst_ns = START_GPST_NS + t_s * SECOND_NS
        states = truth.states(np.array([t_s], float))[:, 0]
        for index, position_m in enumerate(turn(states[:3], -EARTH_RADPS * t_s).T):
            found = satellite_state(truth.ephemeris(index, truth.toe_gpst_ns(gpst_ns), 0), gpst_ns)
            assert found.position_ecef_m == pytest.approx(position_m, abs=0.01)
            assert found.clock_s * LIGHT_MPS == pytest.approx(states[3, index], abs=0.001)
