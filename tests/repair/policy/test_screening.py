"""Screening on the simulator: what it leaves out, and that it does nothing else."""

import numpy as np
import pytest

from phasemend.formats.rtcm.encoder import encode_epoch
from phasemend.gnss.signals import satellite_of
from phasemend.repair.policy.constants import SCREENING
from phasemend.simulate.scenario import SINGLE_BAND, Outage
from repair.runs import IN_VIEW, edited, highest, row_of, run, samples_of

(GPS,) = highest("G")
L1 = f"{GPS} 1C"


def walk(*faults, **scenario):
    return samples_of(duration_s=80, signals=SINGLE_BAND, motion="walk", faults=faults, **scenario)


def bent(samples, column, by_m, satellites=(GPS,)):
    """`by_m` gives the error from the time and the satellite's place in `satellites`."""

    def bend(sample):
        values = getattr(sample.epoch, column).copy()
        for place, name in enumerate(satellites):
            values[sample.epoch.key >> 5 == satellite_of(name)] += by_m(sample.t_s, place)
        return edited(sample, **{column: values})

    return list(map(bend, samples))


def reflected(samples):
    return bent(samples, "code_m", lambda t_s, _: 40 * (30 <= t_s < 40))


def has(result, column, t_s):
    epoch = result.epoch(t_s)
    return bool(np.isfinite(getattr(epoch, column)[row_of(epoch, L1)]))


def test_it_is_off_by_default():
    result = run(reflected(walk()))
    assert has(result, "code_m", 35)
    assert not result.events("screened")


def test_reflected_code_is_left_out_and_its_arc_goes_on():
    result = run(reflected(walk()), screen=True)
    assert [has(result, "code_m", t_s) for t_s in (29, 30, 39, 79)] == [True, False, False, True]
    assert result.unbroken(L1)
    assert [event.satellite for event in result.events("screened")] == [GPS]
    assert sum(result.pipeline.status().screened.values()) >= 10


def test_a_row_with_nothing_left_is_not_encoded():
    epoch = run(reflected(walk()), screen=True).epoch(35)
    assert set(epoch.key) - set(epoch.observed().key) == {epoch.key[row_of(epoch, L1)]}
    assert encode_epoch(epoch) == encode_epoch(epoch.observed())


def test_wandering_phase_is_left_out_and_its_code_stays():
    samples = bent(walk(), "phase_m", lambda t_s, _: np.interp(t_s, [30, 35, 40], [0, 0.1, 0]))
    result = run(samples, screen=True)
    assert [has(result, "phase_m", t_s) for t_s in (29, 35, 79)] == [True, False, True]
    assert has(result, "code_m", 35)


def test_a_steady_drift_such_as_the_ionospheres_is_no_stray():
    result = run(bent(walk(), "phase_m", lambda t_s, _: 0.012 * t_s), screen=True)
    assert all(has(result, "phase_m", t_s) for t_s in range(30, 80))


def test_a_break_while_left_out_shows_when_the_phase_returns():
    result = run(reflected(walk(Outage(31, 2, L1, 3.5, keeps_code=True))), screen=True)
    first_s, cell = result.first_out(L1, 30)
    assert cell.lock_s == 0
    assert result.cell(L1, 79).lock_s == 79 - first_s


def test_enough_satellites_stay_for_a_position():
    samples = bent(walk(), "code_m", lambda t_s, place: 30 * place * (t_s >= 30), IN_VIEW[:-1])
    assert np.isfinite(run(samples, screen=True).epoch(32).code_m).sum() == SCREENING.code_satellites


@pytest.mark.parametrize("seed", range(3))
def test_no_value_changes_and_nothing_looks_ahead(seed):
    samples = reflected(walk(seed=seed, trees_per_minute=20))
    plain, screened, early = run(samples), run(samples, screen=True), run(samples[:50], screen=True)
    assert screened.events("screened")
    for before, after in zip(plain.mended, screened.mended, strict=True):
        for column in ("code_m", "phase_m", "rate_mps", "cn0_dbhz"):
            kept = np.isfinite(values := getattr(after.epoch, column))
            assert (values[kept] == getattr(before.epoch, column)[kept]).all()
    assert [encode_epoch(one.epoch) for one in early.mended] == [
        encode_epoch(one.epoch) for one in screened.mended[:50]
    ]


@pytest.mark.parametrize("scenario", [{}, {"interval_s": 30, "duration_s": 1800}, {"ephemerides": False}])
def test_a_clean_station_loses_next_to_nothing(scenario):
    result = run(samples_of(**scenario), screen=True)
    strong = [
        (sample.epoch.cn0_dbhz >= 35, one.epoch) for sample, one in zip(result.samples, result.mended, strict=True)
    ]
    missing = np.concatenate([np.isnan(epoch.code_m + epoch.phase_m)[rows] for rows, epoch in strong])
    assert missing.mean() < 0.01
