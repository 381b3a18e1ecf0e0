from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phasemend.formats.options import InputOptions
from phasemend.formats.reader import Reader
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.signals import key_of, satellite_of
from phasemend.simulate.receiver import satellites_in_view, simulate
from phasemend.simulate.scenario import Fade, Outage, Scenario, Slip

QUIET = Scenario(duration_s=10)
ROUGH = Scenario(
    motion="car", trees_per_minute=10, bridges_per_minute=2, slips_per_minute=20, clock_steps_per_minute=2, calm_s=2
)
SATELLITE = next(name for name in satellites_in_view(QUIET) if name[0] == "G")
SIGNAL, KEY = f"{SATELLITE} 1C", key_of(satellite_of(SATELLITE), "1C")


def run(*faults, **changes):
    return list(simulate(replace(QUIET, faults=faults, **changes)))


def slips_cycles(sample):
    return ((sample.epoch.phase_m - sample.truth.phase_m) / sample.epoch.wavelength_m).round(4)


def story(samples):
    """The signal's slip at each epoch, with L for lost, H for half unknown and B for broken."""
    words = []
    for sample in samples:
        epoch, rows = sample.epoch, np.flatnonzero(sample.epoch.key == KEY)
        flags = zip("LHB", (epoch.lost, epoch.half_unknown, sample.truth.broken), strict=True)
        marks = "".join(letter for letter, flag in flags if flag[rows].any())
        words.append(f"{slips_cycles(sample)[rows[0]]:g}{marks}" if rows.size else "-")
    return " ".join(words)


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        (Slip(3, -2, SIGNAL), "0L 0 0 -2B -2 -2 -2 -2 -2 -2"),
        (Slip(2.5, 1, SIGNAL, flagged=True), "0L 0 0 1LB 1 1 1 1 1 1"),
        (Slip(3, 0.5, SIGNAL, corrected_after_s=4), "0L 0 0 0.5B 0.5 0.5 0.5 1LB 1 1"),
        (Outage(2, 3, SIGNAL, 7), "0L 0 - - - 7LB 7 7 7 7"),
        (Outage(2, 2, SIGNAL, 7.5, half_unknown_s=3), "0L 0 - - 7.5LHB 7.5H 7.5H 8 8 8"),
        (Outage(2, 2, SIGNAL, 7, half_unknown_s=1, keeps_code=True), "0L 0 nan nan 7LHB 7 7 7 7 7"),
    ],
)
def test_a_scripted_fault_strikes_its_signal_alone(fault, expected):
    samples = run(fault)
    assert story(samples) == expected
    for sample in samples[1:]:
        others = sample.epoch.key != KEY
        assert not slips_cycles(sample)[others].any()
        assert not sample.epoch.lost[others].any()


def test_patterns_choose_systems_satellites_and_signals():
    sample = run(Slip(1, 1, f"E, C 2I, {SATELLITE}"))[1]
    key = sample.epoch.key
    expected = (key >> 11 == 2) | ((key >> 11 == 5) & (key & 31 == 1)) | (key >> 5 == KEY >> 5)
    assert (sample.truth.broken == expected).all()


def test_a_fault_that_strikes_nothing_is_an_error():
    with pytest.raises(ValueError, match="no signal that is in view"):
        run(Slip(1, 1, "G63"))


def test_a_bridge_takes_everything_and_only_data_signals_return_unsure():
    samples = run(Outage(2, 2, half_unknown_s=3), ephemerides=False)
    assert [sample.rtcm() for sample in samples[2:4]] == [b"", b""]
    back = samples[4]
    assert back.epoch.lost.all()
    assert 0 < back.epoch.half_unknown.sum() < back.epoch.key.size
    assert (slips_cycles(back) % 1).any()
    assert (samples[7].epoch.half_applied == (slips_cycles(back) % 1 != 0)).all()


def test_a_fade_sags_and_recovers():
    pairs = zip(run(), run(Fade(2, 6, 12, SIGNAL)), strict=True)
    sags_db = [(plain.epoch.cn0_dbhz - faded.epoch.cn0_dbhz).sum() for plain, faded in pairs]
    assert sags_db == pytest.approx([0, 0, 0, 3, 9, 12, 9, 3, 0, 0], abs=1e-3)


def test_doppler_and_ephemerides_can_be_wrong_or_missing():
    normal = run()[0]
    assert (run(doppler="reversed")[0].epoch.rate_mps == -normal.epoch.rate_mps).all()
    assert np.isnan(run(doppler="absent")[0].epoch.rate_mps).all()
    assert normal.ephemerides
    assert not any(sample.ephemerides for sample in run(ephemerides=False))


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from([0.2, 1, 5]))
def test_the_truth_accounts_for_every_jump(seed, interval_s):
    last, breaks = {}, 0
    for sample in simulate(replace(ROUGH, seed=seed, interval_s=interval_s, duration_s=60 * interval_s)):
        epoch, slips = sample.epoch, slips_cycles(sample)
        breaks += sample.truth.broken.sum()
        for row in np.flatnonzero(~np.isnan(slips)):
            slip, was_unknown = last.get(epoch.key[row], (slips[row], False))
            settled = was_unknown and not epoch.half_unknown[row]
            assert sample.truth.broken[row] or abs(slips[row] - slip) <= 0.5 * settled
            assert not (settled and slips[row] % 1 and not sample.truth.broken[row])
            last[epoch.key[row]] = slips[row], epoch.half_unknown[row]
    assert breaks


@pytest.mark.parametrize("interval_s", [0.05, 1])
def test_the_rtcm_decodes_to_the_epochs(interval_s):
    samples = list(simulate(replace(ROUGH, interval_s=interval_s, duration_s=100 * interval_s)))
    reader = Reader(InputOptions(), near_gpst_ns=ROUGH.start_gpst_ns)
    items = reader.feed(b"".join(sample.rtcm() for sample in samples), 0.0) + reader.flush()
    decoded = [item for item in items if isinstance(item, Epoch)]
    for found, sent in zip(decoded, [one.epoch for one in samples if one.epoch.key.size], strict=True):
        assert found.gpst_ns == sent.gpst_ns
        for name in ("key", "channel", "lost", "half_unknown", "code_m", "phase_m", "rate_mps"):
            assert np.allclose(getattr(found, name), getattr(sent, name), rtol=0, atol=1e-3, equal_nan=True), name


@pytest.mark.parametrize(
    "change", [{"interval_s": 0.01}, {"interval_s": 1 / 3}, {"signals": "G9Z"}, {"signals": ""}, {"seed": -1}]
)
def test_a_scenario_is_checked(change):
    with pytest.raises(ValueError, match=r"must|is not a signal"):
        Scenario(**change)
