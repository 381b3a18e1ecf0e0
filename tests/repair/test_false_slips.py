"""Where the model fails and the phase is sound, no slip may be invented."""

from dataclasses import replace

import pytest

from phasemend.gnss.ephemeris import GlonassEphemeris
from phasemend.simulate.scenario import SINGLE_BAND
from repair.runs import moved, run, samples_of


@pytest.mark.parametrize("by_s", [0.001, 0.02, 1, 18])
def test_time_tags_that_skip_ahead_of_the_measurements_never_bend_the_phase(by_s):
    """The phase itself is continuous, so an arc may go on unshifted or break, but has no slip to mend."""
    samples = samples_of(duration_s=30, motion="walk")
    result = run(samples[:20] + moved(samples[20:], by_s), may_restart=True)
    assert len(result.mended) == 30
    assert result.score.wrong == 0


@pytest.mark.parametrize("motion", ["walk", "car"])
@pytest.mark.parametrize("rate_hz", [1, 2, 5, 10])
def test_a_system_without_ephemerides_is_not_bent_on_a_moving_antenna(rate_hz, motion):
    samples = [
        replace(sample, ephemerides=tuple(one for one in sample.ephemerides if not isinstance(one, GlonassEphemeris)))
        for sample in samples_of(duration_s=19, interval_s=1 / rate_hz, signals=SINGLE_BAND, motion=motion)
    ]
    assert run(samples).score.wrong == 0


@pytest.mark.parametrize("motion", ["walk", "car"])
def test_a_clean_moving_stream_without_ephemerides_keeps_its_arcs(motion):
    score = run(samples_of(duration_s=50, motion=motion, ephemerides=False)).score
    assert (score.wrong, score.needless) == (0, 0)
