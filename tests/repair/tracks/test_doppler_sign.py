"""Doppler's sign is judged for each system, and a few bad ranges don't turn it."""

from dataclasses import replace

import numpy as np
import pytest

from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import System, satellite_of
from phasemend.pipeline import Pipeline
from phasemend.repair.tracks.steps import Continuity
from repair.runs import highest, samples_of
from support import recording

THREE = [satellite_of(name) for name in highest("C", 3)]


def with_three_of_beidou(signals):
    epochs = [sample.epoch for sample in samples_of(duration_s=2, signals=signals)]
    seen = (epochs[0].key >> 11 != System.BEIDOU) | np.isin(epochs[0].key >> 5, THREE)
    return [replace(epoch, rate_mps=np.where(seen, epoch.rate_mps, np.nan)) for epoch in epochs]


def reversed_systems(epochs):
    continuity = Continuity()
    for epoch in epochs:
        continuity.step(epoch)
    return np.flatnonzero(continuity.reversed).tolist()


@pytest.mark.parametrize("signals", ["G1C C2I", "G1C C2I C1P C5P"])
def test_two_ranges_that_jump_to_where_the_other_sign_fits_do_not_reverse_a_system(signals):
    before, epoch = with_three_of_beidou(signals)
    jump_m = np.where(np.isin(epoch.key >> 5, THREE[:2]), 5000 - 2 * epoch.rate_mps, 0)
    epoch = replace(epoch, code_m=epoch.code_m + jump_m, phase_m=epoch.phase_m + jump_m)
    assert reversed_systems([before, epoch]) == []


@pytest.mark.parametrize("signals", ["G1C C2I", "G1C C2I C1P C5P"])
def test_three_satellites_that_agree_reverse_their_own_system_only(signals):
    epochs = with_three_of_beidou(signals)
    sign = np.where(epochs[0].key >> 11 == System.BEIDOU, -1, 1)
    assert reversed_systems([replace(epoch, rate_mps=sign * epoch.rate_mps) for epoch in epochs]) == [System.BEIDOU]


def test_a_noisy_phone_chips_doppler_passes_unchanged():
    pipeline = Pipeline()
    outputs = pipeline.feed(recording("car-phone-chip/rover.obs.gz")) + pipeline.flush()
    assert len(outputs) > 740
    assert "reversed_doppler" not in [output.code for output in outputs if isinstance(output, Notice)]
