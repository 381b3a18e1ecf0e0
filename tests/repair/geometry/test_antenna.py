"""The antenna's position stays near the truth, whatever Doppler does after a gap."""

import numpy as np
import pytest

from phasemend.gnss.signals import System
from phasemend.pipeline import Mended, Pipeline
from repair.runs import edited, run, samples_of

RETURN_S = 46


def worst_error_m(samples):
    pipeline, errors_m = Pipeline(near_gpst_ns=samples[0].epoch.gpst_ns), []
    for sample in samples:
        assert any(isinstance(output, Mended) for output in pipeline.feed(sample.rtcm()))
        if sample.t_s >= RETURN_S:
            errors_m.append(np.linalg.norm(pipeline.status().position_ecef_m - sample.truth.position_ecef_m))
    return max(errors_m)


def scaled(sample, by):
    return edited(sample, rate_mps=sample.epoch.rate_mps * by)


def with_gap(samples, gap_s, after):
    """As when another format takes over: every lock is lost."""
    kept = [sample for sample in samples if sample.t_s < RETURN_S - gap_s]
    for sample in (sample for sample in samples if sample.t_s >= RETURN_S):
        lock_ms = np.full(len(sample.epoch.key), round((sample.t_s - RETURN_S) * 1000))
        kept.append(after(edited(sample, lock_ms=lock_ms)))
    return kept


@pytest.fixture(scope="module")
def still():
    return samples_of(duration_s=60)


@pytest.mark.parametrize("gap_s", [0, 3, 12])
@pytest.mark.parametrize("by", [-1, 0])
def test_doppler_that_comes_back_reversed_or_as_zeros_does_not_move_the_antenna(still, gap_s, by):
    assert worst_error_m(with_gap(still, gap_s, lambda sample: scaled(sample, by))) < 20


def test_a_move_guessed_across_a_gap_gives_way_to_the_codes(still):
    """A car goes into a tunnel at speed, and comes out at rest."""
    samples = samples_of(duration_s=60, motion="car")[:RETURN_S] + still[RETURN_S:]
    assert worst_error_m(with_gap(samples, 28, lambda sample: sample)) < 20


@pytest.mark.parametrize(("before", "after"), [(1, -1), (-1, 1), (np.nan, -1)])
@pytest.mark.parametrize("systems", [list(System), [System.GALILEO]])
def test_a_change_of_sign_is_put_right_at_once(still, systems, before, after):
    def sent(sample):
        by = after if sample.t_s >= RETURN_S else before
        return scaled(sample, np.where(np.isin(sample.epoch.key >> 11, systems), by, 1))

    result = run([sent(sample) for sample in still])
    for sample in still[RETURN_S:]:
        assert result.epoch(sample.t_s).rate_mps == pytest.approx(sample.epoch.rate_mps, abs=0.01)
