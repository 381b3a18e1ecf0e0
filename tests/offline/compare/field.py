"""A simulated rover and its base."""

from dataclasses import replace
from functools import cache

from phasemend.formats.rtcm.base import BaseDescription, base_frames
from phasemend.simulate.receiver import simulate
from phasemend.simulate.scenario import Outage, Scenario

# A bridge every 9 s gives the engine too little time to fix, unless the phase is mended.
BRIDGES = tuple(Outage(at_s=at_s, duration_s=1) for at_s in range(16, 70, 9))
ROVER = Scenario(duration_s=70, motion="walk", signals="G1C G2L R1C E1C E7Q", faults=BRIDGES, noise_scale=0.5)
BASE = replace(ROVER, motion="still", latitude_deg=47.001, noise_scale=0, faults=(), ephemerides=False)


@cache
def samples(scenario):
    return list(simulate(scenario))


def log(scenario):
    return b"".join(sample.rtcm() for sample in samples(scenario))


def place(scenario=BASE):
    return tuple(samples(scenario)[0].truth.position_ecef_m.tolist())


def stated(position_ecef_m):
    return base_frames(BaseDescription(position_ecef_m=position_ecef_m))
