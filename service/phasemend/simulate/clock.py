"""The receiver's clock: a crystal that drifts with temperature, wanders, and is sometimes stepped."""

import math

import numpy as np

from phasemend.gnss.epoch import Floats
from phasemend.gnss.signals import LIGHT_MPS
from phasemend.simulate.scenario import ClockStep, Scenario

_THERMAL_S = 7200.0
_STEERING_S = 900.0  # keeps the wander bounded, so that ranges fit MSM however long the run
_WANDER_MPS_PER_SQRT_S = 0.02
_JITTER_M_PER_SQRT_S = 0.01
_STEP_M = LIGHT_MPS / 1000


class ReceiverClock:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._random = np.random.default_rng([scenario.seed, 3])
        self._wander_m = self._wander_mps = 0.0
        self._random_steps = 0

    def advance(self, t_s: Floats) -> tuple[Floats, Floats]:
        """Its offset in metres and its rate, at the next epochs."""
        scenario, interval_s = self._scenario, self._scenario.interval_s
        wander, jitter = self._random.standard_normal((2, t_s.size)) * scenario.noise_scale * math.sqrt(interval_s)
        steering_mps2 = -2 * self._wander_mps / _STEERING_S - self._wander_m / _STEERING_S**2
        change_mps = _WANDER_MPS_PER_SQRT_S * wander + steering_mps2 * interval_s
        wander_mps = self._wander_mps + change_mps.cumsum()
        wander_m = (
            self._wander_m + ((wander_mps - change_mps / 2) * interval_s + _JITTER_M_PER_SQRT_S * jitter).cumsum()
        )
        self._wander_m, self._wander_mps = wander_m[-1], wander_mps[-1]

        due = self._random.random(t_s.size) < scenario.clock_steps_per_minute * interval_s / 60
        random_steps = self._random_steps + (due & (t_s >= scenario.calm_s)).cumsum()
        self._random_steps = random_steps[-1]
        steps = random_steps % 2  # forth and back
        for fault in scenario.faults:
            if isinstance(fault, ClockStep):
                steps = steps + fault.milliseconds * (t_s >= fault.at_s)

        offset_m = scenario.clock_drift_mps * _THERMAL_S * np.sin(t_s / _THERMAL_S) + wander_m + _STEP_M * steps
        return offset_m, scenario.clock_drift_mps * np.cos(t_s / _THERMAL_S) + wander_mps
