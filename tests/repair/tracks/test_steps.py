"""Whatever happens to time, frames, the station or repair itself, unbroken lock time means continuous phase."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from phasemend.formats.rtcm.frames import frame_size
from phasemend.orbits.navigation import Navigation
from phasemend.pipeline import Mended, Pipeline
from phasemend.simulate.scenario import Outage, Slip
from repair.runs import Run, edited, highest, moved, run, samples_of

L1 = f"{highest('G')[0]} 1C"


@cache
def calm():
    return samples_of(duration_s=30, motion="walk")


def frames_of(data):
    at = 0
    while at < len(data):
        size = frame_size(data[at : at + 3])
        yield data[at : at + size]
        at += size


def assert_restarted_at(result, index):
    before, first, *_, last = (one.epoch for one in result.mended[index - 1 :])
    assert before.lock_ms.all()
    assert not first.lock_ms.any()
    assert first.lost.all()
    np.testing.assert_array_equal(first.phase_m, result.mended[index].received.phase_m)
    assert (last.lock_ms == (last.gpst_ns - first.gpst_ns) // 10**6).all()
    assert result.notices.count("arcs_restarted") == 1


@pytest.mark.parametrize("by_s", [-3600, -18, -1.5, 45, 3600, 86_400 * 2])
def test_a_jump_of_time_restarts_every_arc(by_s):
    result = run(calm()[:20] + moved(calm()[20:], by_s), may_restart=True)
    assert_restarted_at(result, 20)
    assert {event.cause for event in result.mended[20].events} == {"time_jump"}


def test_a_recording_played_twice_restarts_every_arc():
    assert_restarted_at(run(calm() * 2, may_restart=True), 30)


def test_a_repeated_epoch_comes_out_once_and_breaks_nothing():
    result = run(calm(), data=b"".join(sample.rtcm() * 2 for sample in calm()))
    assert [one.data for one in result.mended] == [one.data for one in run(calm()).mended]


def test_the_repairer_drops_a_repeat_and_still_sees_the_slip_in_it():
    samples = samples_of(duration_s=30, faults=(Slip(21, 4, L1),))
    result = run(samples[:21])
    repairer, repeat = result.pipeline.repairer, replace(samples[21].epoch, gpst_ns=samples[20].epoch.gpst_ns)
    assert repairer.mend(repeat) is None
    rest = [Mended(sample.epoch, *repairer.mend(sample.epoch), b"") for sample in samples[21:]]
    score = Run(samples, result.pipeline, result.outputs + rest).score
    assert (score.broken, score.wrong) == (1, 0)


def test_an_epoch_out_of_turn_promises_nothing_false():
    samples = samples_of(duration_s=30, faults=(Slip(20, 4, L1, flagged=True),))
    result = run(
        samples, data=b"".join(samples[at].rtcm() for at in [*range(20), 21, 20, *range(22, 30)]), may_restart=True
    )
    arc_error_m = {}
    for one in result.mended:
        (sample,) = (sample for sample in samples if sample.epoch.gpst_ns == one.epoch.gpst_ns)
        errors_m = one.epoch.phase_m - sample.truth.phase_m
        for key, lock_ms, error_m in zip(one.epoch.key, one.epoch.lock_ms, errors_m, strict=True):
            if lock_ms == 0:
                arc_error_m[key] = error_m
            assert np.isnan(error_m) or error_m == pytest.approx(arc_error_m[key], abs=0.005)


@pytest.mark.parametrize("count", [1, 4, 12])
@pytest.mark.parametrize("fault", [Slip(20, 2, L1), Slip(20, 2, L1, flagged=True), Outage(19.2, 0.5)])
def test_a_slip_inside_dropped_epochs_is_not_passed_on(fault, count):
    samples = samples_of(duration_s=26 + count, motion="walk", faults=(fault,))
    result = run(samples, data=b"".join(sample.rtcm() for sample in samples[:20] + samples[20 + count :]))
    assert result.score.broken > 0
    assert result.score.wrong == 0


def test_a_few_dropped_epochs_break_few_arcs():
    result = run(calm(), data=b"".join(sample.rtcm() for sample in calm()[:20] + calm()[23:]))
    assert result.score.wrong == 0
    assert (result.epoch(29).lock_ms == 29_000).mean() > 0.8


@pytest.mark.parametrize("seed", range(3))
def test_frames_dropped_at_random_promise_nothing_false(seed):
    random = np.random.default_rng(seed)
    samples = samples_of(seed=seed, duration_s=50, motion="walk", trees_per_minute=8)
    frames = frames_of(b"".join(sample.rtcm() for sample in samples))
    result = run(samples, data=b"".join(frame for frame in frames if random.random() > 0.1))
    assert result.score.broken > 0
    assert result.score.wrong == 0


def test_a_change_of_station_restarts_every_arc_and_keeps_the_calibration():
    samples = samples_of(duration_s=45)
    result = run(samples[:40] + [edited(sample, station_id=7) for sample in samples[40:]], may_restart=True)
    assert_restarted_at(result, 40)
    assert result.epoch(40).station_id == 7
    assert result.pipeline.calibration().biases


class FailingNavigation(Navigation):
    failing = False

    def select(self, *arguments):
        if self.failing:
            self.failing = False
            raise ZeroDivisionError
        return super().select(*arguments)


def test_a_failure_inside_repair_restarts_every_arc_and_the_stream_goes_on():
    samples = samples_of(duration_s=70, faults=(Outage(20, 2, L1, 9), Outage(60, 2, L1, 5)))
    navigation, outputs = FailingNavigation(), []
    pipeline = Pipeline(navigation=navigation, near_gpst_ns=samples[0].epoch.gpst_ns)
    for sample in samples:
        navigation.failing |= sample.t_s == 27
        outputs += pipeline.feed(sample.rtcm())
    result = Run(samples, pipeline, outputs)
    assert len(result.mended) == len(samples)
    assert result.notices.count("arcs_restarted") == 1
    failed = next(one for one in result.mended if any(event.cause == "restart" for event in one.events))
    assert not failed.epoch.lock_ms.any()
    np.testing.assert_array_equal(failed.epoch.phase_m, failed.received.phase_m)
    assert result.score.wrong == 0
    assert result.cell(L1, 69).lock_s > 20, "the outage after the failure is mended"
